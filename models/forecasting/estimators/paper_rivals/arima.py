"""Seasonal ARIMA on the daily series of each clock hour, by statsmodels."""

import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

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
        """By maximum likelihood, which passes over gaps."""
        mean = float(np.nanmean(series))
        centred = (series - mean) / (np.nanstd(series) or 1.0)
        model = _sarimax(
            centred,
            order=order[:3],
            seasonal_order=(*order[3:], _WEEK),
            simple_differencing=True,
            concentrate_scale=True,
        )
        ar, ma = np.ones(1), np.ones(1)
        # An order that does not converge or has too few days just loses on the validation days.
        with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError, IndexError):
            if np.nan_to_num(model.endog).any():
                found = model.fit(cov_type="none", factr=1e10, optim_complex_step=False, disp=False)
                if np.isfinite(found.params).all():
                    ar, ma = found.polynomial_reduced_ar, found.polynomial_reduced_ma
        week_back = np.r_[1.0, np.zeros(_WEEK - 1), -1.0]
        differences = [[1.0, -1.0]] * order.differences + [week_back] * order.weekly_differences
        return cls(order, mean, reduce(np.convolve, differences, ar).tolist(), ma.tolist())

    def forecast(self, windows: Floats) -> Floats:
        """The day after each row of whole weeks."""
        centred = windows - self.mean
        values = np.hstack([_lead_in(centred), centred, np.full((len(windows), 1), np.nan)])
        model = _sarimax(
            np.zeros(values.shape[1]),
            order=(len(self.ar) - 1, 0, len(self.ma) - 1),
            enforce_stationarity=False,
            enforce_invertibility=False,
        )
        model.update([*np.negative(self.ar[1:]), *self.ma[1:], 1.0])
        forecasts = np.full(len(windows), np.nan)
        for row in np.flatnonzero(~np.isnan(windows[:, -_WEEK - SPARE_DAYS :]).all(1)):
            forecasts[row] = model.ssm.clone(values[row]).filter().forecasts[0, -1] + self.mean
        return forecasts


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


def _sarimax(series: Floats, **options: Any) -> Any:
    from statsmodels.tsa.statespace.sarimax import SARIMAX  # it takes a second to load

    return SARIMAX(series, **options)
