"""Seasonal ARIMA on the daily series of each clock hour."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ....series.site_data import Target
from ....series.time_grid import Floats, day_range
from ...features.history import (
    SPARE_DAYS,
    actual_values,
    clip_forecast,
    fill_unknown,
    known_values,
    mean_of_known,
    past_hours,
)
from ...forecaster import Forecaster, Training
from ..enough_days import require_days

_WEEK = 7
_WINDOW_DAYS = 26 * _WEEK
_LEAD_IN_DAYS = 3 * _WEEK  # longer than any polynomial below


class Order(NamedTuple):
    """(p, d, q)(P, D, Q), with a season of one week."""

    ar: int
    differences: int
    ma: int
    weekly_ar: int = 0
    weekly_differences: int = 0
    weekly_ma: int = 0


_ORDERS = (
    Order(1, 0, 0),
    Order(2, 0, 1),
    Order(0, 1, 1),
    Order(2, 1, 1),
    Order(3, 0, 1, 1, 0, 1),
    Order(1, 0, 1, 0, 1, 1),
    Order(3, 0, 1, 0, 1, 1),
    Order(1, 1, 2, 0, 1, 1),
)


@dataclass(frozen=True)
class SeasonalArima:
    """`ar(B) (value - mean) = ma(B) shock`, where B is a day back and `ar` has the differences."""

    order: Order
    mean: float
    ar: list[float]
    ma: list[float]

    @classmethod
    def fitted(cls, series: Floats, order: Order) -> "SeasonalArima":
        """By conditional least squares. Gaps are interpolated, and their shocks do not count."""
        is_known, mean = ~np.isnan(series), float(np.nanmean(series))
        centred = (series - mean) / (np.nanstd(series) or 1.0)
        filled = np.interp(np.arange(len(series)), np.flatnonzero(is_known), centred[is_known])
        start = filled[: len(filled) // _WEEK * _WEEK][:_WINDOW_DAYS]
        padded = np.concatenate([_lead_in(start[None])[0], filled])

        def shocks(free: Floats) -> Floats:
            ar, ma = _polynomials(order, free)
            moving_average = np.convolve(padded, ar)[_LEAD_IN_DAYS : len(padded)]
            return np.asarray(lfilter([1.0], ma, moving_average))[is_known]

        count = order.ar + order.ma + order.weekly_ar + order.weekly_ma
        free = least_squares(shocks, np.linspace(0.5, 0.3, count), ftol=1e-6, max_nfev=60).x
        ar, ma = _polynomials(order, free)
        return cls(order, mean, ar.tolist(), ma.tolist())

    def forecast(self, windows: Floats) -> Floats:
        """The day after each row of whole weeks. Unknown days take their own forecasts."""
        centred = windows - self.mean
        values = np.hstack([_lead_in(centred), centred, np.full((len(windows), 1), np.nan)])
        shocks = np.zeros_like(values)
        ar, ma = np.array(self.ar[:0:-1]), np.array(self.ma[:0:-1])
        for day in range(_LEAD_IN_DAYS, values.shape[1]):
            expected = (shocks[:, day - len(ma) : day] * ma).sum(1)
            expected -= (values[:, day - len(ar) : day] * ar).sum(1)
            values[:, day] = fill_unknown(values[:, day], expected)
            shocks[:, day] = values[:, day] - expected
        is_stale = np.isnan(windows[:, -_WEEK - SPARE_DAYS :]).all(1)
        return np.where(is_stale, np.nan, values[:, -1] + self.mean)


class Arima(Forecaster):
    """A seasonal ARIMA for each clock hour, its order chosen on the validation days."""

    name = "arima"
    _models: list[SeasonalArima]

    def fit(self, target: Target, training: Training) -> None:
        days = training.validation_days
        windows, actual = self._windows(target, days), actual_values(target, self.time_grid, days)
        self._models = []
        for hour, series in enumerate(self._series(target, training.train_days)):
            candidates = [SeasonalArima.fitted(series, order) for order in _ORDERS]
            forecasts = clip_forecast(
                target, np.array([each.forecast(windows[hour]) for each in candidates])
            )
            errors = np.nansum(np.abs(forecasts - actual[:, hour]), 1)
            self._models.append(candidates[errors.argmin()])
            training.progress(f"Fitting arima for {target.kind}", hour + 1, 24)

    def refit(self, target: Target, days: Sequence[date]) -> Self:
        fresh = type(self)(self.settings)
        fresh._models = [
            SeasonalArima.fitted(series, model.order)
            for series, model in zip(self._series(target, days), self._models, strict=True)
        ]
        return fresh

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        hours = zip(self._models, self._windows(target, days), strict=True)
        return clip_forecast(target, np.stack([model.forecast(past) for model, past in hours], 1))

    def dump_state(self) -> dict[str, bytes]:
        return {"model.json": json.dumps([asdict(model) for model in self._models]).encode()}

    def load_state(self, files: Mapping[str, bytes]) -> None:
        self._models = [
            SeasonalArima(**model | {"order": Order(*model["order"])})
            for model in json.loads(files["model.json"])
        ]

    def _windows(self, target: Target, days: Sequence[date]) -> list[Floats]:
        """For each clock hour, days by past days."""
        hours = past_hours(self.time_grid, days, _WINDOW_DAYS)
        return [
            known_values(target.history, self.time_grid, days, hours[..., at]) for at in range(24)
        ]

    def _series(self, target: Target, days: Sequence[date]) -> Floats:
        """Clock hours by consecutive days; NaN on days that are not among `days`."""
        span, wanted = day_range(min(days), max(days)) if days else [], set(days)
        series = actual_values(target, self.time_grid, span).T
        series[:, [day not in wanted for day in span]] = np.nan
        for hour, values in enumerate(series):
            require_days(self.name, target, hour, int((~np.isnan(values)).sum()))
        return series


def _lead_in(windows: Floats) -> Floats:
    """Days to stand before each row of whole weeks: the means of its weekdays."""
    weeks = windows.reshape(len(windows), windows.shape[1] // _WEEK, _WEEK)
    weekdays = fill_unknown(mean_of_known(weeks, 1), mean_of_known(windows)[:, None])
    return np.tile(weekdays, _LEAD_IN_DAYS // _WEEK)


def _polynomials(order: Order, free: Floats) -> tuple[Floats, Floats]:
    """The whole AR and MA polynomials. Any `free` values give a stationary, invertible model."""
    ends = np.cumsum([order.ar, order.ma, order.weekly_ar])
    ar, ma, weekly_ar, weekly_ma = map(_stable_polynomial, np.split(free, ends))
    difference = np.array([1.0, -1.0])
    factors = [ar, _weekly(weekly_ar), *[difference] * order.differences]
    factors += [_weekly(difference)] * order.weekly_differences
    return reduce(np.convolve, factors), np.convolve(ma, _weekly(weekly_ma))


def _stable_polynomial(free: Floats) -> Floats:
    """The Durbin-Levinson recursion, on partial autocorrelations that tanh keeps below 1."""
    polynomial = np.ones(1)
    for correlation in np.tanh(free):
        longer = np.append(polynomial, 0.0)
        polynomial = longer - correlation * longer[::-1]
    return polynomial


def _weekly(polynomial: Floats) -> Floats:
    spread = np.zeros((len(polynomial) - 1) * _WEEK + 1)
    spread[::_WEEK] = polynomial
    return spread
