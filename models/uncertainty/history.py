"""The out-of-sample errors that each day's forecast may learn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...conf.settings import Settings
from ..series.time_grid import Floats, TimeGrid
from ..series.timeline import Timeline

Indices = NDArray[np.int64]


class ForecastRecord(Protocol):
    """Out-of-sample forecasts of one series, such as `forecasting.day_ahead.Forecasts`."""

    @property
    def days(self) -> Sequence[date]: ...

    @property
    def values(self) -> Floats:
        """Days by clock steps."""
        ...

    @property
    def actual(self) -> Floats:
        """Days by clock steps; a step that is NaN here teaches nothing."""
        ...

    @property
    def band_scale(self) -> Floats:
        """For each day, how much larger than usual its errors are expected to be."""
        ...

    @property
    def spread(self) -> Floats | None:
        """Days by clock steps by `shaped.SPREAD_SCORES`: the model's own quantiles, less its
        median."""
        ...


def align(record: ForecastRecord, days: Sequence[date]) -> tuple[Floats, Floats, Floats]:
    """The record's values, actuals and band scales on `days`, which include its own."""
    row_of = {day: row for row, day in enumerate(days)}
    rows = [row_of[day] for day in record.days]
    values, actual = np.full((2, len(days), record.values.shape[1]), np.nan)
    band_scale = np.ones(len(days))
    values[rows], actual[rows], band_scale[rows] = record.values, record.actual, record.band_scale
    return values, actual, band_scale


def align_spread(record: ForecastRecord, days: Sequence[date]) -> Floats | None:
    """The record's spread on `days`; NaN on those that it lacks."""
    if record.spread is None:
        return None
    row_of = {day: row for row, day in enumerate(record.days)}
    padded = np.vstack([record.spread, np.full_like(record.spread[:1], np.nan)])
    return padded[[row_of.get(day, -1) for day in days]]


def one_step_an_hour(rows: int, steps_per_hour: int) -> Indices:
    """For each row, the place within the hour that it is judged by; it moves on from row to row.

    The errors of an hour's steps are so alike that the others would cost time and add little.
    """
    return np.arange(rows) % steps_per_hour


def look_back(values: NDArray[Any], length: int, missing: object) -> NDArray[Any]:
    """From days by steps to days by steps by age, where age 0 is the day before."""
    padded = np.vstack([np.full((length, values.shape[1]), missing, values.dtype), values[:-1]])
    return np.ascontiguousarray(sliding_window_view(padded, length, axis=0)[..., ::-1])


@dataclass(frozen=True, eq=False)
class Windows:
    """For each day, the days before it as they were known at its issue time.

    Both arrays are days by clock steps by age. NaN is unknown.
    """

    forecasts: Floats
    actuals: Floats

    @classmethod
    def collect(
        cls, history: Timeline, forecast: Floats, days: Sequence[date], settings: Settings
    ) -> "Windows":
        time_grid = TimeGrid.of(settings)
        length = settings.uncertainty.window_days
        grid = np.where(
            np.isfinite(forecast), time_grid.step_starts(days), np.datetime64("NaT", "us")
        )
        moments = time_grid.issue_times(days)[:, None, None]
        actuals = history.as_of(look_back(grid, length, "NaT"), moments)
        return cls(look_back(forecast, length, np.nan), actuals)

    @property
    def errors(self) -> Floats:
        return self.forecasts - self.actuals

    def first_news(self) -> tuple[Floats, Indices]:
        """Days by clock steps: each step's actual as first seen, and the index of the day that saw
        it."""
        day_count, step_count, length = self.actuals.shape
        actual = np.full((day_count, step_count), np.nan)
        seen_on = np.full((day_count, step_count), day_count)
        for wait in range(min(length, day_count - 1), 0, -1):
            seen = self.actuals[wait:, :, wait - 1]
            is_seen = np.isfinite(seen)
            np.copyto(actual[:-wait], seen, where=is_seen)
            np.copyto(seen_on[:-wait], np.arange(wait, day_count)[:, None], where=is_seen)
        return actual, seen_on
