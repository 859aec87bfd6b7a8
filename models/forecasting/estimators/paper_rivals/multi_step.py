"""Recursive forecasting: each hour's forecast becomes an input for the next."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Self

import numpy as np

from ....series.site_data import Target
from ....series.time_grid import Floats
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

_LAG_DAYS = 8
_LAGS = 24 * _LAG_DAYS
_PENALTIES = tuple(10.0**power for power in np.arange(-5, 1, 0.5))


class MultiStep(Forecaster):
    """One-hour-ahead ridge regressions on the last eight days, one for each clock hour.

    They step from the last known hour to the end of tomorrow, and bridge gaps in the same way.
    """

    name = "multi_step"
    _penalty: float
    _coefficients: Floats
    """Clock hours by lags, oldest first, and then the intercept."""

    def fit(self, target: Target, training: Training) -> None:
        days = training.validation_days
        history, actual = self._history(target, days), actual_values(target, self.time_grid, days)
        candidates = self._learn(target, training.train_days, _PENALTIES)
        errors = [
            np.nansum(np.abs(_recurse(target, history, each) - actual)) for each in candidates
        ]
        # Without validation data all errors are zero, and the strongest penalty is the safe one.
        best = len(errors) - 1 - int(np.argmin(errors[::-1]))
        self._penalty, self._coefficients = _PENALTIES[best], candidates[best]

    def refit(self, target: Target, days: Sequence[date]) -> Self:
        fresh = type(self)(self.settings)
        fresh._penalty = self._penalty
        [fresh._coefficients] = self._learn(target, days, [self._penalty])
        return fresh

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        return _recurse(target, self._history(target, days), self._coefficients)

    def dump_state(self) -> dict[str, bytes]:
        state = {"penalty": self._penalty, "coefficients": self._coefficients.tolist()}
        return {"model.json": json.dumps(state).encode()}

    def load_state(self, files: Mapping[str, bytes]) -> None:
        state = json.loads(files["model.json"])
        self._penalty, self._coefficients = state["penalty"], np.array(state["coefficients"])

    def _history(self, target: Target, days: Sequence[date]) -> Floats:
        hours = past_hours(self.time_grid, days, _LAG_DAYS + SPARE_DAYS)
        return known_values(target.history, self.time_grid, days, hours)

    def _learn(
        self, target: Target, days: Sequence[date], penalties: Sequence[float]
    ) -> list[Floats]:
        """Coefficients for each penalty, learnt one hour ahead."""
        actual = actual_values(target, self.time_grid, days)
        before = target.history.truth(past_hours(self.time_grid, days, _LAG_DAYS))
        window = np.concatenate([before, actual[:, None]], 1)
        series = fill_unknown(window, mean_of_known(before, 1)[:, None]).reshape(-1, _LAGS + 24)
        by_hour = []
        for hour in range(24):
            lags = series[:, hour : hour + _LAGS]
            is_usable = ~np.isnan(lags.sum(1) + actual[:, hour])
            require_days(self.name, target, hour, int(is_usable.sum()))
            by_hour.append(_ridge(lags[is_usable], actual[is_usable, hour], penalties))
        return list(np.stack(by_hour, 1))


def _ridge(lags: Floats, actual: Floats, penalties: Sequence[float]) -> Floats:
    """Penalties by coefficients. A penalty is relative to the lags' variance, so it has no unit."""
    centred = lags - lags.mean(0)
    variances, directions = np.linalg.eigh(centred.T @ centred)
    reach = directions.T @ (centred.T @ (actual - actual.mean()))
    unit = variances.mean() or 1.0
    slopes = [directions @ (reach / (variances + penalty * unit)) for penalty in penalties]
    return np.array([np.append(each, actual.mean() - each @ lags.mean(0)) for each in slopes])


def _recurse(target: Target, history: Floats, coefficients: Floats) -> Floats:
    """The day after `history` (days by past days by 24), each unknown hour forecast in its turn."""
    window = np.concatenate([history, np.full((len(history), 1, 24), np.nan)], 1)
    window[:, :_LAG_DAYS] = fill_unknown(history[:, :_LAG_DAYS], mean_of_known(history, 1)[:, None])
    series = window.reshape(len(window), window.shape[1] * 24)
    for step in range(_LAGS, series.shape[1]):
        unknown = np.isnan(series[:, step])
        slopes, intercept = coefficients[step % 24, :-1], coefficients[step % 24, -1]
        forecast = (series[unknown, step - _LAGS : step] * slopes).sum(1) + intercept
        series[unknown, step] = clip_forecast(target, forecast)
    return series[:, -24:]
