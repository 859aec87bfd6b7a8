"""Weather and the operator's forecast as features."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ...series.time_grid import Floats, TimeGrid
from ...series.timeline import Timeline
from ...series.units import WEATHER_NAMES
from ...series.weather.variables import DIRECTION
from .history import fill_unknown, known_values, mean_of_known, newest_known, past_hours

_MOST_BRIDGED_HOURS = 6
_HEATING_BELOW_C = (5, 13)
_COOLING_ABOVE_C = (17, 23)


def covariate_of_day(timeline: Timeline, time_grid: TimeGrid, days: Sequence[date]) -> Floats:
    """A covariate's 24 clock hours, as known at the issue time.

    A few missing hours are interpolated; a day that lacks more is all NaN.
    """
    return bridge_hours(known_values(timeline, time_grid, days, time_grid.hour_starts(days)))


def weather_features(
    weather: Timeline, time_grid: TimeGrid, days: Sequence[date]
) -> dict[str, Floats]:
    """The day's weather, and the weather in which the newest known values were measured."""
    if weather.name not in WEATHER_NAMES.values():
        return _further_features(weather, time_grid, days)
    today = covariate_of_day(weather, time_grid, days)
    week = known_values(weather, time_grid, days, past_hours(time_grid, days, 7))
    yesterday = fill_unknown(newest_known(week.swapaxes(1, 2), 1)[..., 0], today)
    both = np.concatenate([yesterday, today], axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(both, 24, axis=1)[:, 1:]
    last_known_hour = max(time_grid.issue_hour - 1, 0)
    views = {
        "now": today,
        "last_4_hours": windows[..., -4:].mean(-1),
        "last_24_hours": windows.mean(-1),
        "day_mean": today.mean(1, keepdims=True),
        "yesterday": yesterday,
        "yesterday_mean": yesterday.mean(1, keepdims=True),
        "at_issue": yesterday[:, [last_known_hour]],
    }
    features = views | {
        "hour_before": _shift(today, 1),
        "hour_after": _shift(today, -1),
        "day_max": today.max(1, keepdims=True),
        "day_min": today.min(1, keepdims=True),
        "week_mean": fill_unknown(mean_of_known(week, (1, 2)), today.mean(1))[:, None],
    }
    if weather.name == "temperature_c":
        for view, celsius in views.items():
            features |= {f"{view}_below_{c}": np.maximum(c - celsius, 0) for c in _HEATING_BELOW_C}
            features |= {f"{view}_above_{c}": np.maximum(celsius - c, 0) for c in _COOLING_ABOVE_C}
    return {f"{weather.name}_{view}": values for view, values in features.items()}


def _further_features(
    weather: Timeline, time_grid: TimeGrid, days: Sequence[date]
) -> dict[str, Floats]:
    """Few for each variable, since there may be dozens of them."""
    today = known_values(weather, time_grid, days, time_grid.hour_starts(days))
    if weather.unit == DIRECTION:
        waves = {"sin": np.sin(np.radians(today)), "cos": np.cos(np.radians(today))}
        return {f"{weather.name}_{name}": bridge_hours(wave) for name, wave in waves.items()}
    today = bridge_hours(today)
    eve = known_values(weather, time_grid, days, past_hours(time_grid, days, 1)[:, 0])
    change = today - fill_unknown(eve, today)
    return {f"{weather.name}_now": today, f"{weather.name}_over_yesterday": change}


def operator_features(
    forecast: Timeline, history: Timeline, time_grid: TimeGrid, days: Sequence[date]
) -> dict[str, Floats]:
    """The operator's forecast and its known errors, in the target's unit."""
    today = covariate_of_day(forecast, time_grid, days)
    hours = past_hours(time_grid, days, 28)
    errors = known_values(forecast, time_grid, days, hours) - known_values(
        history, time_grid, days, hours
    )
    by_hour = newest_known(errors.swapaxes(1, 2), 7)
    by_time = newest_known(errors.reshape(len(days), 28 * 24), 24)
    past_errors = {
        "same_hour_1": by_hour[..., -1],
        "same_hour_2": by_hour[..., -2],
        "same_hour_week": mean_of_known(by_hour),
        "same_hour_month": mean_of_known(errors, 1),
        "same_weekday": mean_of_known(errors[:, ::7], 1),
        "newest": by_time[:, -1:],
        "last_4_hours": mean_of_known(by_time[:, -4:])[:, None],
        "last_24_hours": mean_of_known(by_time)[:, None],
    }
    eve = known_values(forecast, time_grid, days, past_hours(time_grid, days, 1)[:, 0])
    return {
        "operator": today,
        "operator_hour_before": _shift(today, 1),
        "operator_hour_after": _shift(today, -1),
        "operator_day_mean": today.mean(1, keepdims=True),
        "operator_day_max": today.max(1, keepdims=True),
        "operator_yesterday": fill_unknown(eve, today),
        "operator_yesterday_mean": fill_unknown(eve, today).mean(1, keepdims=True),
    } | {f"operator_error_{name}": fill_unknown(error, 0.0) for name, error in past_errors.items()}


def _shift(values: Floats, hours: int) -> Floats:
    return values[:, np.clip(np.arange(24) - hours, 0, 23)]


def bridge_hours(values: Floats) -> Floats:
    missing = np.isnan(values).sum(1)
    bridged = np.where((missing > _MOST_BRIDGED_HOURS)[:, None], np.nan, values)
    for row in np.flatnonzero((missing > 0) & (missing <= _MOST_BRIDGED_HOURS)):
        known = np.flatnonzero(~np.isnan(values[row]))
        bridged[row] = np.interp(np.arange(24), known, values[row, known])
    return bridged
