"""Past steps as they turned out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from ....conf.errors import InputError
from ....conf.settings import Settings
from ....conf.site import SiteSettings
from ...planning.prices import draw_prices
from ...planning.scenarios.valuation.terminal_value import bridge_gaps
from ...plant.conditions import Conditions
from ...plant.flexible_loads import Job, find_jobs
from ...plant.instructions import EXPORT_PRICE, IMPORT_PRICE
from ...plant.state import PlantState
from ...series.local_time import to_local
from ...series.site_data import SiteData
from ...series.time_grid import UTC_TIME, Floats, TimeGrid, Times, to_datetime64
from ...simulation.settlement import Readings
from ...tariffs.calendar import Flags
from ...tariffs.demand import billing_month

_END_OF_TIME = datetime.fromisoformat("2399-01-01T00:00Z")
_BACKUP_DAYS = 28


class NoReadingsError(InputError):
    """No day of a period has the readings that a bill needs."""


@dataclass(frozen=True, eq=False)
class Past:
    """Steps with their metered net load and their prices, less the days with a long gap."""

    settings: Settings
    data: SiteData
    prices: pl.DataFrame
    """`time_utc` and, on a grid, the prices of imports and exports."""
    net_load_kw: Floats
    """Short gaps are bridged by a straight line."""
    generation_kw: Mapping[str, Floats]
    bridged_steps: int
    left_out_days: Sequence[date]
    price_warnings: Sequence[str]
    earlier_load_kw: Floats
    """For a backup: the load of the weeks before the first step."""

    @classmethod
    def between(
        cls,
        data: SiteData,
        settings: Settings,
        start: datetime,
        end: datetime,
        known_at: datetime = _END_OF_TIME,
    ) -> Self:
        """The steps from `start` up to `end`, as they were known at `known_at`.

        Raises:
            NoReadingsError: Every day has a gap of over `schedule.replay.max_gap_hours`.
            InputError: A price is missing, and nothing can stand in for it.
        """
        time_grid, longest_hours = TimeGrid.of(settings), settings.schedule.replay.max_gap_hours
        longest = int(longest_hours * time_grid.steps_per_hour)
        # With a margin, a short gap at either end is bridged like any other.
        margin = (longest + 1) * time_grid.step
        wider = _steps(start - margin, end + margin, time_grid)
        rows = np.arange(longest + 1, len(wider) - longest - 1)
        is_missing = np.isnan(data.until(known_at).net_load_kw(wider))
        days = np.array([time.date() for time in to_local(wider[rows], settings.timezone)])
        left_out = sorted(set(days[_is_in_long_run(is_missing[rows], longest)]))
        if not len(rows := rows[~np.isin(days, left_out)]):
            raise NoReadingsError(
                f"Every day from {time_grid.local_day(start)} to "
                f"{time_grid.local_day(end - time_grid.step)} lacks readings for more than "
                f"{longest_hours:g} hours on end, so none can be billed. Choose other days, or "
                "raise schedule.replay.max_gap_hours."
            )
        times, known_kw = wider[rows], data.readings_kw(wider, known_at)
        prices = pl.DataFrame({"time_utc": pl.Series(times).cast(UTC_TIME)})
        found = draw_prices(data.price_per_kwh, times, known_at, 0, settings)
        if settings.site.grid:
            buying, selling = found.expected.import_per_kwh, found.expected.export_per_kwh
            prices = prices.with_columns(**{IMPORT_PRICE: buying, EXPORT_PRICE: selling})
        readings_kw = {name: bridge_gaps(kw)[rows] for name, kw in known_kw.items()}
        first = start - timedelta(days=_BACKUP_DAYS * bool(settings.site.backup))
        load, earlier = data.targets["load"].metered, _steps(first, start, time_grid)
        return cls(
            settings,
            data,
            prices,
            readings_kw.pop("net_load_kw"),
            readings_kw,
            int(is_missing[rows].sum()),
            left_out,
            found.warnings(slice(None), times, settings),
            bridge_gaps(load.as_of(earlier, to_datetime64(start))),
        )

    @property
    def time_grid(self) -> TimeGrid:
        return TimeGrid.of(self.settings)

    @cached_property
    def times_utc(self) -> Times:
        return self.prices["time_utc"].to_numpy()

    @cached_property
    def local_times(self) -> list[datetime]:
        return to_local(self.times_utc, self.settings.timezone)

    @cached_property
    def days(self) -> list[date]:
        return sorted({time.date() for time in self.local_times})

    @property
    def end(self) -> datetime:
        return self.prices["time_utc"][-1] + self.time_grid.step

    @cached_property
    def stretches(self) -> list[slice]:
        """The runs of consecutive steps."""
        gaps = np.flatnonzero(np.diff(self.times_utc) > np.timedelta64(self.time_grid.step)) + 1
        return [slice(*edges) for edges in pairwise([0, *gaps.tolist(), len(self.prices)])]

    def jobs(self, delivered_kwh: Mapping[str, float]) -> list[Job]:
        """The flexible loads' windows, less those that close on a day that is left out."""
        site, jobs = self.settings.site, []
        for rows in self.stretches:
            start, done_kwh = self.local_times[rows.start], {} if rows.start else delivered_kwh
            own = find_jobs(site, self.time_grid, start, rows.stop, done_kwh, rows.start)
            jobs += [job for job in own if job.end <= rows.stop or rows.stop == len(self.prices)]
        return jobs

    @property
    def first_state(self) -> PlantState:
        return PlantState().complete(self.settings.site, self.local_times[0])

    @cached_property
    def months(self) -> list[str]:
        """Each step's billing month."""
        return [billing_month(time, self.settings.site.billing_day) for time in self.local_times]

    @cached_property
    def load_kw(self) -> Floats:
        return self.net_load_kw + sum(self.generation_kw.values())

    def conditions(self, site: SiteSettings, knows_load: bool = False) -> Conditions:
        """The backup covers the load that came, or else the earlier days' at the confidence."""
        load_kw, count = self.load_kw[None], len(self.prices)
        if site.backup and not knows_load:
            whole_kw = np.r_[self.earlier_load_kw, self.load_kw]
            per_day = self.time_grid.steps_per_day
            # A day whose hours of backup would reach to the present is not yet known.
            days_back = np.arange(-(-site.backup.hours // 24), _BACKUP_DAYS + 1)[:, None]
            steps = np.arange(count + site.backup.hours * self.time_grid.steps_per_hour)
            load_kw = whole_kw[len(self.earlier_load_kw) + steps - per_day * days_back]
        confidence_pct = self.settings.schedule.confidence_pct
        return Conditions.of(
            site, self.times_utc, self.time_grid, self.generation_kw, load_kw, confidence_pct
        )

    def select(self, rows: slice) -> Self:
        earlier_kw = np.r_[self.earlier_load_kw, self.load_kw[: rows.start]]
        return replace(
            self,
            prices=self.prices[rows],
            net_load_kw=self.net_load_kw[rows],
            generation_kw={name: kw[rows] for name, kw in self.generation_kw.items()},
            earlier_load_kw=earlier_kw[len(earlier_kw) - len(self.earlier_load_kw) :],
        )

    def meter(self, times: Times) -> Readings:
        rows = self.times_utc.searchsorted(times)
        readings_kw = {"net_load_kw": self.net_load_kw, **self.generation_kw}
        return {name: kw[rows] for name, kw in readings_kw.items()}


def _steps(start: datetime, end: datetime, time_grid: TimeGrid) -> Times:
    return np.arange(to_datetime64(start), to_datetime64(end), np.timedelta64(time_grid.step))


def _is_in_long_run(is_missing: Flags, longest: int) -> Flags:
    runs = np.cumsum(~is_missing)
    return is_missing & (np.bincount(runs, is_missing)[runs] > longest)
