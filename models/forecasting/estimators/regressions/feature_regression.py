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
from ...features.feature_table import FeatureTable
from ...features.history import actual_values, clip_forecast, fill_unknown, mean_of_known
from ...features.weather_table import build_table, is_weather_table
from ...forecaster import Forecaster, Training


@dataclass(frozen=True)
class Examples:
    """Standardised features (days by 24 by features) and the outputs wanted for them."""

    features: Floats
    outputs: Floats
    """Days by 24; NaN where the hour is not to be learnt from."""
    is_dark: NDArray[np.bool_]

    @property
    def is_usable(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.outputs)

    def less(self, explained: Floats) -> "Examples":
        """The same examples, wanting only what `explained` leaves."""
        return Examples(self.features, self.outputs - explained, self.is_dark)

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
        self._tune(train, self._examples(target, days, self._table(target, days)))

    def refit(self, target: Target, days: Sequence[date]) -> Self:
        fresh = type(self)(self.settings)
        fresh._choices = self._choices
        fresh._learn(fresh._start_from(target, days, self._names))
        return fresh

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        state = self._table(target, days)
        if not days or not set(self._names) <= set(state.names):
            return np.full((len(days), 24), np.nan)
        features, is_complete = self._standardise(state)
        forecast = state.to_forecast(self._outputs(features))
        forecast = np.where(state.may_be_negative, forecast, np.maximum(forecast, 0))
        forecast = np.where(state.is_dark, 0.0, forecast)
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

    @property
    def _is_weather_driven(self) -> bool:
        return is_weather_table(self._names)

    def _table(self, target: Target, days: Sequence[date]) -> FeatureTable:
        return build_table(target, self.settings, days, self._names)

    def _start_from(
        self, target: Target, days: Sequence[date], tuned_on: Sequence[str] | None = None
    ) -> Examples:
        """Choose and standardise the features on `days`, and give their examples."""
        state = build_table(target, self.settings, days, tuned_on)
        self._names = state.learnable_names()
        self._arrays = {}
        if self._is_weather_driven:
            self._arrays["is_skewed"] = _is_skewed(self._chosen(state)[~state.is_dark])
        values = self._chosen(state)
        # The same weather means the same at any hour, so all hours share its mean.
        axes = (0, 1) if self._is_weather_driven else 0
        mean = fill_unknown(mean_of_known(values, axes), 0.0)
        # One spread for all hours: PV's own at dawn is so small that spring would overflow it.
        spread = np.sqrt(fill_unknown(mean_of_known((values - mean) ** 2, (0, 1)), 0.0))
        inverse_spread = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0.0)
        reach = np.nan_to_num(np.abs(values - mean) * inverse_spread).max((0, 1))
        self._arrays |= {"mean": mean, "inverse_spread": inverse_spread, "limit": 2 * reach}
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
        return Examples(features, np.where(is_complete, outputs, np.nan), state.is_dark)

    def _chosen(self, state: FeatureTable) -> Floats:
        values = state.values[..., [state.names.index(name) for name in self._names]]
        if (is_skewed := self._arrays.get("is_skewed")) is not None:
            values[..., is_skewed] = np.sqrt(np.maximum(values[..., is_skewed], 0))
        return values

    def _rows_for_all_hours(self, examples: Examples) -> NDArray[np.bool_]:
        """The examples for a model that all hours share. On weather, night teaches it nothing."""
        is_lit = examples.is_usable & ~examples.is_dark
        return is_lit if self._is_weather_driven and is_lit.any() else examples.is_usable

    def _standardise(self, state: FeatureTable) -> tuple[Floats, NDArray[np.bool_]]:
        """The features, held near the range that was learnt from, and which hours have them all."""
        values = self._chosen(state)
        scores = (values - self._arrays["mean"]) * self._arrays["inverse_spread"]
        limit = self._arrays["limit"]
        return np.clip(np.nan_to_num(scores), -limit, limit), ~np.isnan(values.sum(-1))


def _is_skewed(rows: Floats) -> NDArray[np.bool_]:
    """Which features are mostly near zero with rare large values, as rain is."""
    excess = rows - mean_of_known(rows, 0)
    is_skewed = mean_of_known(excess**3, 0) > 2 * mean_of_known(excess**2, 0) ** 1.5
    return is_skewed & (np.fmin.reduce(rows, axis=0, initial=np.inf) >= 0)
