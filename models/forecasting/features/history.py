"""The inputs that all forecasters share, each as it was known at its day's issue time."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid, Times, day_range
from ...series.timeline import Timeline

SPARE_DAYS = 28
"""How much further back a window may reach when data are late or missing."""


def actual_values(target: Target, time_grid: TimeGrid, days: Sequence[date]) -> Floats:
    """What happened, days by 24 clock hours; NaN where it is unknown or was repaired."""
    return target.history.truth(time_grid.hour_starts(days))


def past_hours(time_grid: TimeGrid, days: Sequence[date], day_count: int) -> Times:
    """The clock hours of the `day_count` days before each day: days by past days by 24."""
    if not days:
        return np.empty((0, day_count, 24), "datetime64[us]")
    first = min(days)
    grid = time_grid.hour_starts(day_range(first - timedelta(days=day_count), max(days)))
    starts = np.array([(day - first).days for day in days])
    return grid[starts[:, None] + np.arange(day_count)]


def known_values(
    timeline: Timeline, time_grid: TimeGrid, days: Sequence[date], hours: Times
) -> Floats:
    """The values of `hours`, whose first axis is `days`, as known at each day's issue time."""
    moments = time_grid.issue_times(days).reshape(-1, *[1] * (hours.ndim - 1))
    return timeline.as_of(hours, moments)


def newest_known(values: Floats, count: int) -> Floats:
    """The last `count` values along the last axis that are not NaN, padded in front with NaN."""
    order = np.argsort(~np.isnan(values), axis=-1, kind="stable")
    return np.take_along_axis(values, order[..., -count:], axis=-1)


def same_hour_history(
    target: Target, time_grid: TimeGrid, days: Sequence[date], count: int = 7
) -> Floats:
    """The last `count` known values of each clock hour, oldest first: days by 24 by `count`.

    This is the state of Li, Wang and Yang. An hour that is not known yet, or is missing, moves the
    window back by a day.
    """
    hours = past_hours(time_grid, days, count + SPARE_DAYS)
    return newest_known(known_values(target.history, time_grid, days, hours).swapaxes(1, 2), count)


def mean_of_known(values: Floats, axis: int | tuple[int, ...] = -1) -> Floats:
    """The mean of what is not NaN; NaN, without a warning, where nothing is."""
    count = (~np.isnan(values)).sum(axis)
    return np.where(count > 0, np.nansum(values, axis) / np.maximum(count, 1), np.nan)


def fill_unknown(values: Floats, substitute: Floats | float) -> Floats:
    """`values`, with `substitute` (broadcast) where they are NaN."""
    return np.where(np.isnan(values), substitute, values)


def clip_forecast(target: Target, values: Floats) -> Floats:
    """Forecasts within what can happen: at most the capacity, and wind and PV at least zero.

    Load has no floor here, because a meter with PV behind it runs backwards.
    """
    floor = -np.inf if target.kind == "load" else 0.0
    return np.clip(values, floor, np.inf if target.capacity is None else target.capacity)
