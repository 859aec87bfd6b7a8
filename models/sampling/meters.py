"""What the meters would tell if all were read, and the calendar of their hours."""

import hashlib
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...conf.errors import InputError
from ...conf.sampling import ReadKind, SamplingSettings
from ..series.time_grid import HOUR, Floats, TimeGrid, Times, day_range

if TYPE_CHECKING:
    from ..grid.customers import Profiles
    from ..grid.simulation import Simulation

_SATURDAY = 5


@dataclass(frozen=True, slots=True)
class Hour:
    """An hour's place in the local calendar, which is known in advance."""

    number: int
    """Hours since 1970, which seeds the hour's random draws."""
    day: date
    of_day: int
    """The hour on the clock."""
    elapsed: int
    """Real hours since the day began."""
    left: int
    """Real hours until the day ends, this one included."""

    @property
    def is_weekend(self) -> bool:
        return self.day.weekday() >= _SATURDAY


def list_hours(time_grid: TimeGrid, first_number: int, count: int) -> list[Hour]:
    """The calendar of `count` consecutive hours from the given one."""
    start, end = (
        time_grid.local_day(datetime.fromtimestamp(3600 * number, UTC))
        for number in (first_number, first_number + count + 1)
    )
    hours = []
    for (day,), rows in time_grid.hours(day_range(start, end)).group_by("day", maintain_order=True):
        numbers = rows["time_utc"].dt.epoch("s") // 3600
        hours += [
            Hour(number, day, of_day, elapsed, len(rows) - elapsed)
            for elapsed, (number, of_day) in enumerate(zip(numbers, rows["hour"], strict=True))
        ]
    return [hour for hour in hours if 0 <= hour.number - first_number < count]


@dataclass(frozen=True, eq=False)
class MeterData:
    """Readings and net loads on consecutive hours, hours by meters; NaN where unknown."""

    time_grid: TimeGrid
    times: Times
    meters: list[str]
    readings: Floats
    """Angles in degrees or net loads in kW, as `kind` says."""
    load_kw: Floats
    hops: Floats | None = None
    """Branches from each meter to each meter and, in a last column, to the reference bus."""
    kind: ReadKind = "angle"

    @classmethod
    def from_simulation(cls, simulation: "Simulation", time_grid: TimeGrid) -> "MeterData":
        """A meter on each bus but the reference. Hours without a solution are left unknown."""
        network = simulation.flow.network
        customers = network.customers
        angle_deg = simulation.flow.angle_deg[:, customers]
        return cls(
            time_grid=time_grid,
            times=simulation.times,
            meters=[f"bus {network.buses[position]}" for position in customers],
            readings=angle_deg,
            load_kw=np.where(np.isnan(angle_deg), np.nan, simulation.demand.load_kw[:, customers]),
            hops=network.hops()[np.ix_(customers, np.append(customers, network.reference))],
        )

    @classmethod
    def from_loads(cls, profiles: "Profiles") -> "MeterData":
        """A meter that reports kW for each profile."""
        load_kw = profiles.load
        return cls(profiles.time_grid, profiles.times, profiles.names, load_kw, load_kw, kind="kw")

    @property
    def first_number(self) -> int:
        """The first hour, counted from 1970."""
        return int(self.times[0].astype("datetime64[h]").astype(np.int64))

    def span(self) -> tuple[datetime, datetime]:
        first = datetime.fromtimestamp(3600 * self.first_number, UTC)
        return first, first + timedelta(hours=len(self.times) - 1)

    def calendar(self) -> list[Hour]:
        """The hours, and one more: the hour that the last forecast is for."""
        return list_hours(self.time_grid, self.first_number, len(self.times) + 1)

    def read_in_kw(self) -> "MeterData":
        return self if self.kind == "kw" else replace(self, readings=self.load_kw, kind="kw")

    def noise(self, settings: SamplingSettings) -> Floats:
        """The standard deviation of each meter's reading error."""
        if self.kind == "angle":
            return np.full(len(self.meters), settings.angle_noise_deg)
        first_kw = np.abs(self.load_kw[: 24 * settings.offline_days])
        known_hours = np.maximum(np.isfinite(first_kw).sum(axis=0), 1)
        return settings.power_noise_pct / 100 * np.nansum(first_kw, axis=0) / known_hours

    def as_read(self, settings: SamplingSettings, seed: int) -> "MeterData":
        """Simulated values, as meters of the settings' kind and noise would report them."""
        data = self.read_in_kw() if settings.reads == "kw" else self
        errors = np.random.default_rng([seed, 7]).normal(size=data.readings.shape)
        return replace(data, readings=data.readings + data.noise(settings) * errors)

    def known_kw(self, rows: int | slice, reads: NDArray[np.bool_]) -> Floats:
        """The loads that may be learnt from after their hours; NaN for the others.

        With angles these are all, as in the paper. A meter that reports kW tells nothing unread.
        """
        if self.kind == "angle":
            return self.load_kw[rows]
        return np.where(reads, self.readings[rows], np.nan)

    def part(self, start: int, stop: int | None = None) -> "MeterData":
        rows = slice(start, stop)
        return replace(
            self, times=self.times[rows], readings=self.readings[rows], load_kw=self.load_kw[rows]
        )

    def until(self, moment: datetime) -> "MeterData":
        """With unknown values for the hours that have ended since the last one."""
        missing = max((moment - self.span()[1]) // timedelta(hours=1) - 1, 0)
        unknown = np.full((missing, len(self.meters)), np.nan)
        return replace(
            self,
            times=self.times[0] + HOUR * np.arange(len(self.times) + missing),
            readings=np.vstack([self.readings, unknown]),
            load_kw=np.vstack([self.load_kw, unknown]),
        )

    def split(
        self, offline_days: int, online_days: int | None = None
    ) -> tuple["MeterData", "MeterData"]:
        """The first whole local days, and those after them. The second part may be empty."""
        starts = [row for row, hour in enumerate(self.calendar()) if hour.elapsed == 0]
        if len(starts) <= offline_days:
            raise InputError(
                f"The meter data hold {max(len(starts) - 1, 0)} whole days, and training takes "
                f"{offline_days}. Give more data or lower sampling.offline_days."
            )
        last = offline_days + (online_days or len(starts))
        stop = starts[last] if last < len(starts) else None
        return self.part(starts[0], starts[offline_days]), self.part(starts[offline_days], stop)

    def filled(self) -> "MeterData":
        """For training: gaps bridged by straight lines. Raises InputError if gaps prevail."""
        is_known = np.isfinite(self.readings + self.load_kw)
        if sparse := [
            self.meters[column] for column in np.flatnonzero(is_known.mean(axis=0) < 0.5)
        ]:
            raise InputError(
                f"Meters {', '.join(sparse[:10])} lack a reading in over half of the "
                f"{len(self.times)} offline hours. Start later with --first-day, leave them "
                "out with --series, or lower sampling.load_scale if a power flow did not converge."
            )
        return replace(self, readings=bridge(self.readings), load_kw=bridge(self.load_kw))

    def fingerprint(self) -> str:
        parts = (self.times, self.readings, self.load_kw)
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]


def spread(values: Floats) -> Floats:
    """Each column's standard deviation, kept above zero so that one can divide by it."""
    deviations = values.std(axis=0)
    return np.maximum(deviations, 1e-6 * deviations.max() + 1e-12)


def bridge(values: Floats) -> Floats:
    """Each column's gaps, filled by straight lines."""
    rows = np.arange(len(values))
    known = [(np.isfinite(column), column) for column in values.T]
    return np.column_stack([np.interp(rows, rows[mask], column[mask]) for mask, column in known])
