"""What the scheduler is told about the steps that it plans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ....conf.compatibility import keeps_released_names
from ....conf.errors import InputError
from ....conf.settings import Settings
from ...series.local_time import to_local
from ...series.time_grid import Floats, TimeGrid, Times, to_datetime64
from ...series.timeline import Timeline

if TYPE_CHECKING:
    from ...uncertainty import SiteOutlook

_LARGEST_KW = 1e8


@dataclass(frozen=True, eq=False)
class Chance:
    """How far one step's net load may exceed its forecast, and how surely to cover that."""

    excess_kw: Floats
    """Actual minus forecast net load, ascending."""
    probabilities: Floats
    confidence_pct: float


@keeps_released_names
@dataclass(frozen=True, eq=False)
class DayInputs:
    """Consecutive real steps, usually one local day, with what is expected of each.

    Every array has a value for each of `times_utc`, the steps' starts. Power is a step's mean.

    Raises:
        InputError: A step is missing or out of order, or a value is no number in its range.
    """

    times_utc: Times
    timezone: str
    net_load_kw: Floats
    """Load less wind and PV."""
    reserve_kw: Floats
    down_reserve_kw: Floats | None = None
    price_per_kwh: Floats | None = None
    """Day-ahead prices. The grid's tariff stands in for a NaN."""
    chances: Sequence[Chance] | None = None
    """For the binary form of the chance constraint; `reserve_kw` holds their quantiles."""
    step_minutes: int = 60
    currency: str = "USD"
    pv_kw: Floats | None = None
    wind_kw: Floats | None = None
    """With `pv_kw`, what can be curtailed. Without them, only a negative net load can be."""
    adder_per_kwh: float = 0
    """The part of `price_per_kwh` that exports do not earn."""

    def __post_init__(self) -> None:
        if not len(self.times_utc):
            raise InputError("There are no steps to plan.")
        for name, values in self._by_step().items():
            if len(values) != len(self.times_utc):
                raise InputError(
                    f"{name} has {len(values)} values for {len(self.times_utc)} steps."
                )
        for index in np.flatnonzero(
            np.diff(self.times_utc) != np.timedelta64(self.step_minutes, "m")
        ):
            before, after = self.local_times[index : index + 2]
            raise InputError(
                f"{after.isoformat()} follows {before.isoformat()}; give every step of "
                f"{self.step_minutes} minutes once, in order."
            )
        self._check_range("net_load_kw", self.net_load_kw, -_LARGEST_KW)
        self._check_range("reserve_kw", self.reserve_kw, 0)
        for name in ("down_reserve_kw", "pv_kw", "wind_kw"):
            if (values := getattr(self, name)) is not None:
                self._check_range(name, values, 0)

    @classmethod
    def from_outlook(
        cls,
        outlook: "SiteOutlook",
        prices: Timeline | None,
        settings: Settings,
        issued_at: datetime | None = None,
    ) -> "DayInputs":
        """The outlook's steps at the configured confidence, with prices as known when issued.

        By default that is each day's own issue time.
        """
        confidence_pct = settings.schedule.confidence_pct
        times = outlook.steps["time_utc"].to_numpy()
        days = outlook.steps["day"].to_list()
        issued = to_datetime64(issued_at) if issued_at else TimeGrid.of(settings).issue_times(days)
        generation_kw = {kind: each.revised.clip(0) for kind, each in outlook.targets.items()}
        return cls(
            times,
            settings.timezone,
            outlook.net_load_kw,
            outlook.reserve_kw(confidence_pct),
            outlook.down_reserve_kw(confidence_pct),
            prices and prices.as_of(times, issued),
            [Chance(s.values, s.probabilities, confidence_pct) for s in outlook.shortfalls],
            settings.step_minutes,
            settings.currency,
            generation_kw.get("pv"),
            generation_kw.get("wind"),
            settings.adder_per_kwh,
        )

    @property
    def generation_kw(self) -> dict[str, Floats]:
        given = {"pv_kw": self.pv_kw, "wind_kw": self.wind_kw}
        return {name: np.asarray(kw, float) for name, kw in given.items() if kw is not None}

    @cached_property
    def local_times(self) -> list[datetime]:
        """The start of each step in local time."""
        return to_local(self.times_utc, self.timezone)

    @property
    def hours(self) -> list[datetime]:
        """The released name of `local_times`."""
        return self.local_times

    @property
    def time_grid(self) -> TimeGrid:
        return TimeGrid(self.timezone, step_minutes=self.step_minutes)

    def by_hour(self) -> "DayInputs":
        """The means of each hour, for steps that make up whole hours."""
        count = self.time_grid.steps_per_hour
        if count == 1:
            return self
        means = {
            name: np.reshape(row, (-1, count)).mean(1)
            for name, row in self._by_step().items()
            if name not in ("times_utc", "chances")
        }
        return replace(
            self, times_utc=self.times_utc[::count], chances=None, step_minutes=60, **means
        )

    def since(self, moment: datetime) -> "DayInputs":
        """The step that begins at `moment` and those after it."""
        found = np.flatnonzero(self.times_utc == to_datetime64(moment))
        if not len(found):
            raise InputError(
                f"No step begins at {moment.isoformat()}; choose one from "
                f"{self.local_times[0].isoformat()} to {self.local_times[-1].isoformat()}."
            )
        return self.select(slice(found[0], None))

    def select(self, hours: slice) -> "DayInputs":
        return replace(self, **{name: row[hours] for name, row in self._by_step().items()})

    def _by_step(self) -> dict[str, Sequence]:
        given = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {
            name: row
            for name, row in given.items()
            if not isinstance(row, str | int | float | None)
        }

    def _check_range(self, name: str, values: Floats, lowest: float) -> None:
        values = np.asarray(values)
        for index in np.flatnonzero(~((values >= lowest) & (values <= _LARGEST_KW))):
            raise InputError(
                f"{name} is {values[index]:g} at {self.local_times[index].isoformat()}; "
                f"give a number from {lowest:,.0f} to {_LARGEST_KW:,.0f}."
            )
