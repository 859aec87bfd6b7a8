"""Following a lasting change of level or shape, sooner than a model trained before it can."""

from dataclasses import replace

import numpy as np

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import Floats
from ...uncertainty.shaped import SPREAD_SCORES
from ..features.history import clip_forecast, fill_unknown, mean_of_known
from ..features.weather_table import is_weather_driven
from .forecasts import Forecasts
from .recent_days import RecentDays

_LOAD_DAYS, _LOAD_EXCESS, _LOAD_GAIN = 3, 2.5, 0.5
_PLANT_DAYS, _PLANT_EXCESS, _PLANT_GAIN = 4, 1.3, 0.6
"""On so many days, errors are this many times the usual, and the rival's this share of them."""
_WIDENING = (0.8, 2.5)


def follow_changes(forecasts: Forecasts, target: Target, settings: Settings) -> Forecasts:
    """Hourly forecasts, with a simple rival's on the days on which it has plainly done better.

    For load, the rival repeats the newest day of the same kind. For wind and PV that are forecast
    from the weather, it scales the forecast by what the last days gave of theirs.
    """
    if not forecasts.days or (target.kind != "load" and not is_weather_driven(target)):
        return forecasts
    recent = RecentDays.of(forecasts, target, settings)
    is_changed, rival = (_load_rival if target.kind == "load" else _plant_rival)(recent)
    rival = clip_forecast(target, fill_unknown(rival, forecasts.values))
    values = np.where(is_changed[:, None], rival, forecasts.values)
    return replace(forecasts, values=values, spread=_widened_spread(forecasts, recent))


def _widened_spread(forecasts: Forecasts, recent: RecentDays) -> Floats | None:
    """A network is too sure of itself, by as much as its recent errors exceeded its spread."""
    if forecasts.spread is None:
        return None
    density = np.exp(-(SPREAD_SCORES**2) / 2)
    expected = recent.look_up(forecasts.days, np.abs(forecasts.spread) @ density / density.sum())
    errors = np.abs(recent.forecasts - recent.actuals)
    is_pair = np.isfinite(errors + expected)
    found, foreseen = (np.where(is_pair, x, 0).sum((1, 2)) for x in (errors, expected))
    factor = np.where(foreseen > 0, found / np.maximum(foreseen, 1e-12), 1.0)
    return forecasts.spread * np.clip(factor, *_WIDENING)[:, None, None]


def _load_rival(recent: RecentDays) -> tuple[np.ndarray, Floats]:
    errors, naive_errors = (recent.daily_errors(f) for f in (recent.forecasts, recent.naive))
    newest, naive_newest = (recent.newest(e, _LOAD_DAYS) for e in (errors, naive_errors))
    # A young model has too short a record, and the naive forecast's stands in for it.
    any_day = mean_of_known(np.abs(recent.naive - recent.actuals))
    usual = fill_unknown(recent.median(errors[:, :-7]), recent.median(any_day))
    # A fall takes a day longer to believe: it may be two days off that no calendar knows.
    has_risen = recent.newest(mean_of_known(recent.actuals - recent.forecasts), 1)[:, 0] > 0
    is_changed = np.where(has_risen, newest[:, 1:].min(1), newest.min(1)) > _LOAD_EXCESS * usual
    # The rival's day must itself lie after the change, which last weekend may not.
    is_changed &= recent.of_like_day(errors) > _LOAD_EXCESS * usual
    return is_changed & (naive_newest[:, -1] < _LOAD_GAIN * newest[:, -1]), recent.naive_ahead


def _plant_rival(recent: RecentDays) -> tuple[np.ndarray, Floats]:
    errors = recent.daily_errors(recent.forecasts)
    forecasts, actuals = (
        recent.newest(np.where(np.isnan(recent.actuals), np.nan, values), _PLANT_DAYS)
        for values in (recent.forecasts, recent.actuals)
    )
    ratio = mean_of_known(actuals, (1, 2)) / np.maximum(mean_of_known(forecasts, (1, 2)), 1e-12)
    ratio = np.clip(ratio, 0, 10)
    own, scaled = (
        mean_of_known(np.abs(f - actuals), (1, 2))
        for f in (forecasts, forecasts * ratio[:, None, None])
    )
    is_changed = (own > _PLANT_EXCESS * recent.median(errors)) & (scaled < _PLANT_GAIN * own)
    return is_changed, recent.ahead * ratio[:, None]
