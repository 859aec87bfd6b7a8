"""What the scheduler is told about the hours that it plans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...conf.errors import InputError
from ...conf.settings import Settings
from ..series.local_time import to_local
from ..series.time_grid import HOUR, Floats, TimeGrid, Times, to_datetime64
from ..series.timeline import Timeline

if TYPE_CHECKING:
    from ..uncertainty import SiteOutlook

_LARGEST_KW = 1e8


@dataclass(frozen=True, eq=False)
class Chance:
    """How far one hour's net load may exceed its forecast, and how surely to cover that."""

    excess_kw: Floats
    """Actual minus forecast net load, ascending."""
    probabilities: Floats
    confidence_pct: float


@dataclass(frozen=True, eq=False)
class DayInputs:
    """Consecutive real hours, usually one local day, with what is expected of each."""

    times_utc: Times
    timezone: str
    net_load_kw: Floats
    """Load less wind and PV."""
    reserve_kw: Floats
    down_reserve_kw: Floats | None = None
    price_usd_per_kwh: Floats | None = None
    """Day-ahead prices. The grid's tariff stands in for a NaN."""
    chances: Sequence[Chance] | None = None
    """For the binary form of the chance constraint; `reserve_kw` holds their quantiles."""

    def __post_init__(self) -> None:
        if not len(self.times_utc):
            raise InputError("There are no hours to plan.")
        for name, values in self._by_hour().items():
            if len(values) != len(self.times_utc):
                raise InputError(f"{name} has {len(values)} values for {len(self.hours)} hours.")
        for index in np.flatnonzero(np.diff(self.times_utc) != HOUR):
            before, after = self.hours[index : index + 2]
            raise InputError(
                f"{after.isoformat()} follows {before.isoformat()}; give every hour once, in order."
            )
        self._check_range("net_load_kw", self.net_load_kw, -_LARGEST_KW)
        self._check_range("reserve_kw", self.reserve_kw, 0)
        if self.down_reserve_kw is not None:
            self._check_range("down_reserve_kw", self.down_reserve_kw, 0)

    @classmethod
    def from_outlook(
        cls, outlook: "SiteOutlook", prices: Timeline | None, settings: Settings
    ) -> "DayInputs":
        """The outlook's hours at the configured confidence, with prices as known when issued."""
        confidence_pct = settings.schedule.confidence_pct
        times = outlook.hours["time_utc"].to_numpy()
        time_grid = TimeGrid(settings.timezone, settings.issue_hour)
        issued = time_grid.issue_times(outlook.hours["day"].to_list())
        return cls(
            times,
            settings.timezone,
            outlook.net_load_kw,
            outlook.reserve_kw(confidence_pct),
            outlook.down_reserve_kw(confidence_pct),
            prices and prices.as_of(times, issued),
            [Chance(s.values, s.probabilities, confidence_pct) for s in outlook.shortfalls],
        )

    @cached_property
    def hours(self) -> list[datetime]:
        """The start of each hour in local time."""
        return to_local(self.times_utc, self.timezone)

    def since(self, moment: datetime) -> "DayInputs":
        """The hour that begins at `moment` and those after it."""
        found = np.flatnonzero(self.times_utc == to_datetime64(moment))
        if not len(found):
            raise InputError(
                f"No hour begins at {moment.isoformat()}; choose one from "
                f"{self.hours[0].isoformat()} to {self.hours[-1].isoformat()}."
            )
        return self.select(slice(found[0], None))

    def select(self, hours: slice) -> "DayInputs":
        return replace(self, **{name: row[hours] for name, row in self._by_hour().items()})

    def _by_hour(self) -> dict[str, Sequence]:
        given = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: row for name, row in given.items() if name != "timezone" and row is not None}

    def _check_range(self, name: str, values: Floats, lowest: float) -> None:
        values = np.asarray(values)
        for index in np.flatnonzero(~((values >= lowest) & (values <= _LARGEST_KW))):
            raise InputError(
                f"{name} is {values[index]:g} at {self.hours[index].isoformat()}; "
                f"give a number from {lowest:,.0f} to {_LARGEST_KW:,.0f}."
            )
