"""What the regressions on the feature table have in common."""

import json
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from .....conf.errors import InputError
from ....series.site_data import Target
from ....series.time_grid import Floats
from ...features.calendar import DAYS_TO_LEARN_SEASONS, SEASON_FEATURES
from ...features.feature_table import FeatureTable, build_features
from ...features.history import actual_values, clip_forecast, fill_unknown, mean_of_known
from ...forecaster import Forecaster, Training


@dataclass(frozen=True)
class Examples:
    """Standardised features (days by 24 by features) and the outputs wanted for them."""

    features: Floats
    outputs: Floats
    """Days by 24; NaN where the hour is not to be learnt from."""

    @property
    def is_usable(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.outputs)

    def less(self, explained: Floats) -> "Examples":
        """The same examples, wanting only what `explained` leaves."""
        return Examples(self.features, self.outputs - explained)

    def mean_error(self, outputs: Floats) -> float:
        """The mean absolute error of `outputs`; zero without examples."""
        return float(fill_unknown(mean_of_known(np.abs(outputs - self.outputs), (0, 1)), 0.0))


class FeatureRegression(Forecaster):
    """A regression on the feature table. A subclass tunes `_choices` and learns `_arrays`."""

    _names: list[str]
    _choices: dict[str, Any]
    _arrays: dict[str, NDArray[Any]]

    @abstractmethod
    def _tune(self, train: Examples, validation: Examples) -> None:
        """Set `_choices`, and learn from `train` with them."""

    @abstractmethod
    def _learn(self, examples: Examples) -> None:
        """Fill `_arrays`, given `_choices`."""

    @abstractmethod
    def _outputs(self, features: Floats) -> Floats:
        """Days by 24, for standardised features."""

    def fit(self, target: Target, training: Training) -> None:
        self._choices = {}
        train = self._start_from(target, training.train_days)
        days = training.validation_days
        self._tune(train, self._examples(target, days, build_features(target, self.settings, days)))

    def refit(self, target: Target, days: Sequence[date]) -> Self:
        fresh = type(self)(self.settings)
        fresh._choices = self._choices
        fresh._learn(fresh._start_from(target, days))
        return fresh

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        state = build_features(target, self.settings, days)
        if not days or not set(self._names) <= set(state.names):
            return np.full((len(days), 24), np.nan)
        features, is_complete = self._standardise(state)
        forecast = state.to_forecast(self._outputs(features))
        has_run_backwards = (state.feature("same_hour_min") < 0).any(1, keepdims=True)
        forecast = np.where(has_run_backwards, forecast, np.maximum(forecast, 0))
        if target.kind == "pv":
            forecast = np.where(state.feature("same_hour_max") <= 0, 0.0, forecast)
        return clip_forecast(target, np.where(is_complete, forecast, np.nan))

    def dump_state(self) -> dict[str, bytes]:
        arrays = {name: np.ascontiguousarray(array) for name, array in self._arrays.items()}
        return {
            "model.json": json.dumps({"features": self._names, "choices": self._choices}).encode(),
            "model.safetensors": safetensors.numpy.save(arrays),
        }

    def load_state(self, files: Mapping[str, bytes]) -> None:
        description = json.loads(files["model.json"])
        self._names, self._choices = description["features"], description["choices"]
        self._arrays = safetensors.numpy.load(files["model.safetensors"])

    def _start_from(self, target: Target, days: Sequence[date]) -> Examples:
        """Choose and standardise the features on `days`, and give their examples."""
        state = build_features(target, self.settings, days)
        has_seasons = len(days) >= DAYS_TO_LEARN_SEASONS
        self._names = [name for name in state.names if has_seasons or name not in SEASON_FEATURES]
        values = state.values[..., [state.names.index(name) for name in self._names]]
        mean = fill_unknown(mean_of_known(values, 0), 0.0)
        # One spread for all hours: PV's own at dawn is so small that spring would overflow it.
        spread = np.sqrt(fill_unknown(mean_of_known((values - mean) ** 2, (0, 1)), 0.0))
        inverse_spread = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0.0)
        reach = np.nan_to_num(np.abs(values - mean) * inverse_spread).max((0, 1))
        self._arrays = {"mean": mean, "inverse_spread": inverse_spread, "limit": 2 * reach}
        examples = self._examples(target, days, state)
        if not examples.is_usable.any():
            raise InputError(
                f"No day from {days[0]} to {days[-1]} has {target.history.name} together with all "
                "of its weather and operator's forecast. Add data, or leave one of them out."
            )
        return examples

    def _examples(self, target: Target, days: Sequence[date], state: FeatureTable) -> Examples:
        features, is_complete = self._standardise(state)
        outputs = state.to_output(actual_values(target, self.time_grid, days))
        return Examples(features, np.where(is_complete, outputs, np.nan))

    def _standardise(self, state: FeatureTable) -> tuple[Floats, NDArray[np.bool_]]:
        """The features, held near the range that was learnt from, and which hours have them all."""
        values = state.values[..., [state.names.index(name) for name in self._names]]
        scores = (values - self._arrays["mean"]) * self._arrays["inverse_spread"]
        limit = self._arrays["limit"]
        return np.clip(np.nan_to_num(scores), -limit, limit), ~np.isnan(values.sum(-1))
