"""One issue time, and the same clock time on the days before it."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....conf.settings import Settings
from ...series.time_grid import TimeGrid, Times, day_range, to_datetime64
from ...uncertainty.history import Indices
from ..features.calendar import days_off

_PROFILE_DAYS = 35
"""The oldest situation still has this many days before it."""


@dataclass(frozen=True, eq=False)
class Situations:
    """Situation 0 is the issue time, and situation n the same clock time n days before.

    A *cell* counts clock steps from the start of `days`.
    """

    time_grid: TimeGrid
    issued_at: datetime
    steps: pl.DataFrame
    """The real steps ahead, with the columns of `TimeGrid.steps`."""
    days: list[date]
    is_day_off: NDArray[np.bool_]
    starts: Times
    """When each cell begins."""
    cells: Indices
    """Situations by leads."""

    @classmethod
    def at(cls, issued_at: datetime, hours: int, past_days: int, settings: Settings) -> Self:
        """The first lead is the step that `issued_at` lies in."""
        time_grid = TimeGrid.of(settings)
        today = time_grid.local_day(issued_at)
        first = today - timedelta(days=past_days + _PROFILE_DAYS)
        days, steps, starts = _calendar(time_grid, first, today + timedelta(days=hours // 24 + 2))
        now = int(
            steps["time_utc"].to_numpy().searchsorted(to_datetime64(time_grid.floor(issued_at)))
        )
        ahead = steps.slice(now, hours * time_grid.steps_per_hour)
        days_before = (
            ahead["day_index"].to_numpy().astype(np.int64) - np.arange(past_days + 1)[:, None]
        )
        cells = days_before * time_grid.steps_per_day + ahead["clock_step"].to_numpy()
        return cls(time_grid, issued_at, ahead, days, days_off(settings, days), starts, cells)

    @property
    def shifts(self) -> Indices:
        """A column: how many cells each situation lies before the issue time."""
        return self.cells[:1, :1] - self.cells[:, :1]

    @property
    def moments(self) -> Times:
        """A column: when each situation was."""
        moments = self.starts[self.cells[:, :1]]
        moments[0] = to_datetime64(self.issued_at)
        return moments


@lru_cache(maxsize=4)
def _calendar(
    time_grid: TimeGrid, first: date, last: date
) -> tuple[list[date], pl.DataFrame, Times]:
    days = day_range(first, last)
    return days, time_grid.steps(days), time_grid.step_starts(days).ravel()
