"""Steps as a tariff sees them: their season, kind of day and time of day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...conf.site import GridSettings
from ...conf.site.times import DayKind, Window, is_day_of, minutes_of

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_QUARTER_MINUTES = 15


@dataclass(frozen=True, eq=False)
class TariffCalendar:
    """Arrays are steps by the quarter hours within a step, since a window may open within one."""

    months: Integers
    day_kinds: Integers
    """The weekday from 0, and 7 more on a holiday."""
    minutes: Integers

    @classmethod
    def of(cls, grid: GridSettings, local_times: Sequence[datetime], step_minutes: int) -> Self:
        fields = [(t.month, t.weekday(), 60 * t.hour + t.minute) for t in local_times]
        months, kinds, minutes = np.array(fields, np.int64).reshape(-1, 3).T[..., None]
        if grid.holidays:
            years = {time.year for time in local_times}
            days = set().union(*(grid.holidays.of_year(year) for year in years))
            kinds = kinds + 7 * np.array([time.date() in days for time in local_times])[:, None]
        offsets = np.arange(0, step_minutes, _QUARTER_MINUTES) if grid.windows else np.zeros(1, int)
        return cls(months, kinds, minutes + offsets)

    @cached_property
    def hours(self) -> Integers:
        return self.minutes // 60 % 24

    def in_month(self, month: int) -> Self:
        """The same days and times, as if they all lay in one season."""
        return replace(self, months=np.full_like(self.months, month))

    def is_day(self, kinds: tuple[DayKind, ...]) -> Flags:
        return _days_of(kinds)[self.day_kinds]

    def is_in(self, window: Window) -> Flags:
        start, end = minutes_of(window.start), minutes_of(window.end)
        is_open = (start <= self.minutes) ^ (end <= self.minutes) ^ (end < start)
        is_season = np.zeros(13, bool)
        is_season[list(window.months) or slice(None)] = True
        return is_open & self.is_day(window.days) & is_season[self.months]


@lru_cache(maxsize=64)
def _days_of(kinds: tuple[DayKind, ...]) -> Flags:
    return np.array([is_day_of(kinds, kind % 7, kind >= 7) for kind in range(14)])
