"""Whether a model has stopped fitting its series.

A hard week is hard for the naive forecast too, so errors count against that one's. But a rescaled
meter fools both alike, so a step in the series' level counts as well.
"""

from dataclasses import dataclass

import numpy as np

from ....conf.settings import Settings
from ...series.medians import median_of_known
from ...series.site_data import Target
from ...series.time_grid import Floats
from ..features.weather_table import is_weather_driven
from .forecasts import Forecasts
from .recent_days import RecentDays

_FEWEST_USUAL_DAYS = 14
_STEP_DAYS = (3, 4)
_LEAST_STEP = 0.2
_STEP_SPREADS = 3.0
_WEEK_DAYS = 6
_LEAST_PLANT_STEP = 0.22
_PLANT_MARGIN = 1.25


@dataclass(frozen=True)
class Drift:
    recent_mae: float
    ratio: float
    """The recent error over the naive forecast's, as a multiple of what that share was before."""
    has_lost_skill: bool
    level_factor: float | None
    """By how much the series has stepped, if it has."""

    @property
    def is_alarming(self) -> bool:
        return self.has_lost_skill or self.level_factor is not None


def measure_drift(
    own: Forecasts, target: Target, settings: Settings, last: int = 1
) -> list[Drift | None]:
    """At the issue times of the `last` days of a model's own hourly forecasts.

    None while too few days are known.
    """
    recent, options = RecentDays.of(own, target, settings, last), settings.operations
    is_own = np.isin(recent.past_days, [day.toordinal() for day in own.fallbacks], invert=True)
    both = np.where(np.isnan(recent.naive), np.nan, recent.forecasts)
    errors, naive_errors = (recent.daily_errors(f) for f in (both, recent.naive))
    drifts: list[Drift | None] = []
    for row in range(len(errors)):
        days = np.flatnonzero(np.isfinite(errors[row] + naive_errors[row]) & is_own[row])
        before, now = days[: -options.drift_window_days], days[-options.drift_window_days :]
        ours, naive = errors[row], naive_errors[row]
        if len(before) < min(_FEWEST_USUAL_DAYS, 2 * len(now)) or not ours[before].any():
            drifts.append(None)
            continue
        # After a calm week, the naive forecast's luck is no fault of the model.
        hardness = max(naive[now].mean() / max(naive[before].mean(), 1e-12), 1)
        # By the median, since one holiday or storm is no drift.
        ratio = min(ours[now].mean(), np.median(ours[now])) / ours[before].mean() / hardness
        step = _level_step(recent, row, days, target)
        is_lost = bool(ratio > options.drift_ratio)
        drifts.append(Drift(float(ours[now].mean()), float(ratio), is_lost, step))
    return drifts


def _level_step(recent: RecentDays, row: int, days: np.ndarray, target: Target) -> float | None:
    """The factor by which the last days lie off the week before, if it stands out."""
    actuals = recent.actuals[row, days]
    if len(days) < _FEWEST_USUAL_DAYS:
        return None
    if target.kind == "load":
        return _load_step(actuals, recent.is_off[row, days])
    if is_weather_driven(target):
        forecasts = np.where(np.isnan(actuals), np.nan, recent.forecasts[row, days])
        sums = (np.nansum(_weeks(x), (1, 2)) for x in (actuals, forecasts))
        levels = _log_ratio(*sums)
    else:  # a week's best hour is near the plant's size, whatever the weather of the others
        levels = _log_ratio(np.nanmax(_weeks(actuals), (1, 2)), np.ones(1))
    steps = levels[_WEEK_DAYS:] - levels[:-_WEEK_DAYS]
    earlier = np.abs(steps[:-_WEEK_DAYS])
    if len(earlier) < _WEEK_DAYS:
        return None
    is_step = abs(steps[-1]) > max(_LEAST_PLANT_STEP, _PLANT_MARGIN * np.nanmax(earlier, initial=0))
    return float(np.exp(steps[-1])) if is_step else None


def _weeks(by_day: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(by_day, _WEEK_DAYS, axis=0)


def _load_step(actuals: Floats, is_off: np.ndarray) -> float | None:
    """A rescaled meter moves every hour alike, from one day to the next."""
    for count in _STEP_DAYS:
        earlier = slice(-count - 14, -count)
        usual = (_median_day(actuals[earlier][is_off[earlier] == kind]) for kind in (True, False))
        ratios = _log_ratio(actuals, np.where(is_off[:, None], *usual))[-count - 14 :]
        levels = median_of_known(ratios, axis=1, if_none=0.0)
        before, after = levels[:-count], levels[-count:]
        step = np.median(after) - np.median(before[-5:])
        jump = np.sign(step) * (after[:2].mean() - before[-2:].mean())
        spread = np.abs(before - np.median(before)).mean()
        if min(abs(step), jump) > _LEAST_STEP and abs(step) > _STEP_SPREADS * spread:
            return float(np.exp(step))
    return None


def _median_day(days: Floats) -> Floats:
    if not len(days):
        return np.full(24, np.nan)
    return median_of_known(days, axis=0)


def _log_ratio(values: Floats, reference: Floats) -> Floats:
    is_alike = values * reference > 0
    return np.log(np.where(is_alike, values, np.nan) / np.where(is_alike, reference, np.nan))
