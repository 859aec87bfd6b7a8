"""The weeks before each forecast: what was forecast, what came, and what a naive forecast said."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ....conf.settings import Settings
from ...series.medians import median_of_known
from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid, day_range
from ..features.calendar import days_off
from ..features.history import known_values, mean_of_known, past_hours
from .forecasts import Forecasts

RECENT_DAYS = 70

_LEAST_HOURS = 16
_FEWEST_DAYS = 7


@dataclass(frozen=True, eq=False)
class RecentDays:
    """The first axis is the day forecast, and the second the days before it, oldest first.

    All is as known at that day's issue time. The naive forecast of an hour is its newest value on a
    day of the same kind, working or off.
    """

    past_days: NDArray[np.int64]
    """Their ordinals."""
    forecasts: Floats
    actuals: Floats
    naive: Floats
    is_whole: NDArray[np.bool_]
    """Which past days have most of their hours, both forecast and read."""
    is_off: NDArray[np.bool_]
    is_off_ahead: NDArray[np.bool_]
    ahead: Floats
    """The day's own forecast."""
    naive_ahead: Floats

    @classmethod
    def of(cls, forecasts: Forecasts, target: Target, settings: Settings, last: int = 0) -> Self:
        """For all days of hourly `forecasts`, or only the `last` few."""
        time_grid, days = TimeGrid.of(settings), forecasts.days[-last:]
        calendar = day_range(min(forecasts.days) - timedelta(days=RECENT_DAYS), max(days))
        own = np.array([(day - calendar[0]).days for day in forecasts.days])
        values = np.full((len(calendar), 24), np.nan)
        values[own] = forecasts.values
        rows = own[-last:, None] + np.arange(-RECENT_DAYS, 1)
        is_off = (days_off(settings, calendar) & (target.kind == "load"))[rows]
        actuals = known_values(
            target.history, time_grid, days, past_hours(time_grid, days, RECENT_DAYS)
        )

        naive = np.empty((*rows.shape, 24))
        newest, each = np.full((len(days), 2, 24), np.nan), np.arange(len(days))
        for age, kind in enumerate(is_off.T.astype(int)):
            naive[:, age] = newest[each, kind]
            if age < RECENT_DAYS:
                newest[each, kind] = np.where(
                    np.isnan(actuals[:, age]), naive[:, age], actuals[:, age]
                )
        past = values[rows[:, :-1]]
        is_whole = np.isfinite(past + actuals).sum(-1) >= _LEAST_HOURS
        return cls(
            calendar[0].toordinal() + rows[:, :-1],
            past,
            actuals,
            naive[:, :-1],
            is_whole,
            is_off[:, :-1],
            is_off[:, -1],
            values[rows[:, -1]],
            naive[:, -1],
        )

    def look_up(self, days: Sequence[date], hourly: Floats) -> Floats:
        """Values of `days`, which are in order, on each row's past days; NaN on other days."""
        ordinals = np.array([day.toordinal() for day in days])
        rows = np.searchsorted(ordinals, self.past_days).clip(max=len(days) - 1)
        return np.where((ordinals[rows] == self.past_days)[..., None], hourly[rows], np.nan)

    def daily_errors(self, forecasts: Floats) -> Floats:
        """The MAE of each whole past day."""
        return np.where(self.is_whole, mean_of_known(np.abs(forecasts - self.actuals)), np.nan)

    def newest(self, values: Floats, count: int) -> Floats:
        """Those of the newest whole days; NaN if there are fewer."""
        order = np.argsort(self.is_whole, axis=1, kind="stable")[:, -count:]
        rows = np.arange(len(order))[:, None]
        chosen = values[rows, order]
        chosen[~self.is_whole[rows, order]] = np.nan
        return chosen

    def of_like_day(self, daily: Floats) -> Floats:
        """That of the newest whole day of the same kind as the day ahead."""
        is_like = self.is_whole & (self.is_off == self.is_off_ahead[:, None])
        newest = daily[np.arange(len(daily)), -1 - is_like[:, ::-1].argmax(1)]
        return np.where(is_like.any(1), newest, np.nan)

    @staticmethod
    def median(daily: Floats) -> Floats:
        """Over the past days; NaN if too few are known."""
        medians = median_of_known(daily, axis=1)
        return np.where(np.isfinite(daily).sum(1) >= _FEWEST_DAYS, medians, np.nan)
