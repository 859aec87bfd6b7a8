"""LightGBM, boosting from the ridge regression."""

from collections.abc import Mapping

import lightgbm
import numpy as np

from ....series.time_grid import Floats
from .feature_regression import Examples
from .ridge import Ridge

_MOST_TREES = 800
_PATIENCE_TREES = 60
_TREES_ON_WEATHER = 500
_PARAMETERS = {
    "objective": "l1",
    "learning_rate": 0.04,
    "num_leaves": 31,
    "min_data_in_leaf": 48,
    "feature_fraction": 0.3,
    "extra_trees": True,
    "max_bin": 63,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,  # the trees are too small to gain from more, and runs stay repeatable
    "verbose": -1,
}


class BoostedTrees(Ridge):
    """One set of trees for all hours. Starting from the ridge lets it follow a new peak.

    On a weather table the trees stand alone: there, a ridge for each hour has too few examples.
    """

    name = "lightgbm"
    _booster: lightgbm.Booster

    def dump_state(self) -> dict[str, bytes]:
        return super().dump_state() | {"trees.txt": self._booster.model_to_string().encode()}

    def load_state(self, files: Mapping[str, bytes]) -> None:
        super().load_state(files)
        self._booster = lightgbm.Booster(model_str=files["trees.txt"].decode())

    def _tune(self, train: Examples, validation: Examples) -> None:
        if self._is_weather_driven:
            # Validation days of another season would stop the learning far too early.
            self._choices["trees"] = _TREES_ON_WEATHER
            self._learn(train)
            return
        super()._tune(train, validation)
        self._booster = lightgbm.train(
            _PARAMETERS | {"seed": self.settings.seed},
            self._dataset(train),
            _MOST_TREES,
            valid_sets=[self._dataset(validation)],
            callbacks=[lightgbm.early_stopping(_PATIENCE_TREES, verbose=False)],
        )
        self._choices["trees"] = max(self._booster.best_iteration, 1)

    def _learn(self, examples: Examples) -> None:
        if not self._is_weather_driven:
            self._learn_ridge(examples)
        parameters = _PARAMETERS | {"seed": self.settings.seed}
        self._booster = lightgbm.train(parameters, self._dataset(examples), self._choices["trees"])

    def _outputs(self, features: Floats) -> Floats:
        columns = self._columns(features)
        correction = self._booster.predict(columns.reshape(-1, columns.shape[-1]), num_threads=1)
        return self._ridge_outputs(features) + np.asarray(correction).reshape(-1, 24)

    def _ridge_outputs(self, features: Floats) -> Floats:
        if self._is_weather_driven:
            return np.zeros(features.shape[:2])
        return super()._ridge_outputs(features)

    def _columns(self, features: Floats) -> Floats:
        # Standardising took each hour's own mean away; trees shared by all hours need it back.
        uncentred = features + self._arrays["mean"] * self._arrays["inverse_spread"]
        hours = np.broadcast_to(np.arange(24.0), features.shape[:2])
        return np.dstack([uncentred, hours, self._ridge_outputs(features)])

    def _dataset(self, examples: Examples) -> lightgbm.Dataset:
        rows = self._rows_for_all_hours(examples)
        return lightgbm.Dataset(
            self._columns(examples.features)[rows], self._residuals(examples).outputs[rows]
        )
