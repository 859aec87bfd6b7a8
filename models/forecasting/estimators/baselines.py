"""The plain forecasters that every other has to beat."""

import json
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import Floats, day_range
from ..features.covariates import covariate_of_day
from ..features.history import (
    actual_values,
    clip_forecast,
    fill_unknown,
    known_values,
    mean_of_known,
    newest_known,
    past_hours,
    same_hour_history,
)
from ..forecaster import Forecaster, Training

_BIAS_DAYS = 28


class _Untrained(Forecaster):
    """A forecaster with nothing to learn."""

    def fit(self, target: Target, training: Training) -> None:
        pass

    def dump_state(self) -> dict[str, bytes]:
        return {}

    def load_state(self, files: Mapping[str, bytes]) -> None:
        pass


class Untrainable(_Untrained):
    """Stands for a model whose training failed."""

    def __init__(self, settings: Settings, name: str) -> None:
        super().__init__(settings)
        self.name = name

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        return np.full((len(days), 24), np.nan)


class SeasonalNaive(_Untrained):
    """The same hour of last week for load, and of the last known day for wind and PV."""

    name = "seasonal_naive"

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        weeks = known_values(
            target.history, self.time_grid, days, past_hours(self.time_grid, days, 35)
        )
        forecast = newest_known(weeks.swapaxes(1, 2), 1)[..., 0]
        if target.kind == "load":
            same_weekday = newest_known(weeks[:, ::7].swapaxes(1, 2), 1)[..., 0]
            forecast = fill_unknown(same_weekday, forecast)
        return clip_forecast(target, forecast)


class OperatorForecast(_Untrained):
    """The grid operator's own forecast, as published by the issue time."""

    name = "operator"

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        if target.operator_forecast is None:
            return np.full((len(days), 24), np.nan)
        return clip_forecast(
            target, covariate_of_day(target.operator_forecast, self.time_grid, days)
        )


class CorrectedOperatorForecast(OperatorForecast):
    """The operator's forecast less its mean error in that clock hour of the last four weeks."""

    name = "operator_corrected"

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        if target.operator_forecast is None or not days:
            return super().predict(target, days)
        earlier = day_range(min(days) - timedelta(days=_BIAS_DAYS), max(days))
        rows = np.array([(day - min(days)).days for day in days])[:, None] + np.arange(_BIAS_DAYS)
        hours = past_hours(self.time_grid, days, _BIAS_DAYS)
        errors = super().predict(target, earlier)[rows]
        errors -= known_values(target.history, self.time_grid, days, hours)
        bias = fill_unknown(mean_of_known(errors.swapaxes(1, 2)), 0.0)
        return clip_forecast(target, super().predict(target, days) - bias)


class PerHourLinear(Forecaster):
    """For each clock hour, least squares on its last seven known values: the paper's MLR."""

    name = "linear"
    _coefficients: Floats

    def fit(self, target: Target, training: Training) -> None:
        self._learn(target, training.train_days)

    def refit(self, target: Target, days: Sequence[date]) -> Forecaster:
        fresh = PerHourLinear(self.settings)
        fresh._learn(target, days)
        return fresh

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        return clip_forecast(target, (self._inputs(target, days) * self._coefficients).sum(-1))

    def dump_state(self) -> dict[str, bytes]:
        return {"coefficients.json": json.dumps(self._coefficients.tolist()).encode()}

    def load_state(self, files: Mapping[str, bytes]) -> None:
        self._coefficients = np.array(json.loads(files["coefficients.json"]))

    def _inputs(self, target: Target, days: Sequence[date]) -> Floats:
        lags = same_hour_history(target, self.time_grid, days)
        lags = fill_unknown(lags, mean_of_known(lags)[..., None])
        return np.concatenate([lags, np.ones((len(days), 24, 1))], axis=-1)

    def _learn(self, target: Target, days: Sequence[date]) -> None:
        inputs, actual = self._inputs(target, days), actual_values(target, self.time_grid, days)
        is_usable = ~np.isnan(inputs.sum(-1) + actual)
        self._coefficients = np.array(
            [
                # The cut-off drops directions with next to no data, such as PV's first light.
                np.linalg.lstsq(inputs[rows, hour], actual[rows, hour], rcond=1e-8)[0]
                for hour, rows in enumerate(is_usable.T)
            ]
        )
