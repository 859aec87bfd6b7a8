"""The shape of a day-ahead forecast within its hours. It leaves each hour's mean as it is."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from ...conf.settings import Settings
from ..series.site_data import Target
from ..series.time_grid import Floats, TimeGrid, day_range
from .features.calendar import days_off
from .features.history import known_values

_MEMORY_DAYS = 56
_HALF_LIFE_DAYS = 21
_MOST_PATTERN_SPREADS = 3  # an odd day counts for no more than this many usual ones


def shape_hours(target: Target, settings: Settings, days: Sequence[date], hourly: Floats) -> Floats:
    """From days by 24 clock hours to days by clock steps.

    A smooth curve through the hourly means gives the ramps. To it comes the pattern that the curve
    missed on recent days of the same kind, such as a pump that starts at a quarter past.
    """
    time_grid = TimeGrid.of(settings)
    if time_grid.steps_per_hour == 1 or not days:
        return np.repeat(hourly, time_grid.steps_per_hour, axis=1)
    deviation = _curve(hourly, time_grid.steps_per_hour) + _pattern(target, settings, days)
    means = hourly[..., None]
    # Shrunk where it would leave what can happen; clipping would move the mean.
    room_below = np.where((means < 0) | _has_exports(target, hourly), np.inf, means)
    room = np.where(deviation < 0, room_below, (target.capacity or np.inf) - means)
    share = np.clip(room / np.maximum(np.abs(deviation), 1e-12), 0, 1).min(-1, keepdims=True)
    return (means + share * deviation).reshape(len(days), -1)


def _has_exports(target: Target, hourly: Floats) -> np.ndarray:
    return (hourly.min(1) < 0)[:, None, None] & (target.kind == "load")


def _curve(hourly: Floats, steps_per_hour: int) -> Floats:
    """Each step's distance from its hour's mean on a parabola through three hours' means."""
    padded = np.concatenate([hourly[..., :1], hourly, hourly[..., -1:]], axis=-1)
    before, after = (np.nan_to_num(side - hourly) for side in (padded[..., :-2], padded[..., 2:]))
    place = (np.arange(steps_per_hour) + 0.5) / steps_per_hour - 0.5
    slope, bend = (after - before)[..., None] / 2, (after + before)[..., None] / 2
    return slope * place + bend * (place**2 - (place**2).mean())


def _pattern(target: Target, settings: Settings, days: Sequence[date]) -> Floats:
    """Days by 24 by steps: the mean miss of the curve, shrunk by how much of it may be chance."""
    time_grid = TimeGrid.of(settings)
    calendar = day_range(min(days) - timedelta(days=_MEMORY_DAYS), max(days))
    own = np.array([(day - calendar[0]).days for day in days])
    past = own[:, None] - np.arange(1, _MEMORY_DAYS + 1)
    values = known_values(target.readings, time_grid, days, time_grid.step_starts(calendar)[past])
    values = values.reshape(*past.shape, 24, -1)
    means = values.mean(-1)
    misses = values - means[..., None] - _curve(means, time_grid.steps_per_hour)

    kinds = days_off(settings, calendar) & (target.kind == "load")
    weights = (kinds[past] == kinds[own, None]) * 0.5 ** (np.arange(_MEMORY_DAYS) / _HALF_LIFE_DAYS)
    weights = (weights[..., None] * np.isfinite(means))[..., None]
    weights /= np.maximum(weights.sum(1, keepdims=True), 1e-12)
    misses = np.nan_to_num(misses)
    sizes = np.abs(misses).mean(-1, keepdims=True)
    cap = _MOST_PATTERN_SPREADS * (weights * sizes).sum(1, keepdims=True)
    misses *= np.minimum(cap / np.maximum(sizes, 1e-12), 1)

    pattern = (weights * misses).sum(1)
    chance = (weights**2 * (misses - pattern[:, None]) ** 2).sum((1, 3))
    trust = 1 - chance / np.maximum((pattern**2).sum(-1), 1e-12)
    return pattern * np.maximum(trust, 0)[..., None]
