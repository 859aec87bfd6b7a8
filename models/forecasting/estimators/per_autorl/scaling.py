"""From a clock hour's features and values to an agent's states and actions, and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....series.time_grid import Floats
from .environment import Episode
from .observations import Observations

# Directions with less than this share of the features' variance stay small, as in ridge regression.
_DAMPED_SHARE = 0.05
_LARGEST_DEVIATION = 6.0


@dataclass(frozen=True)
class HourScaling:
    """Fitted on training days only. States are decorrelated; actions have unit spread."""

    feature_mean: Floats
    feature_spread: Floats
    rotation: Floats
    change_mean: Floats
    change_spread: Floats

    @classmethod
    def fitted(cls, inputs: Observations, actual: Floats) -> "HourScaling":
        mean, spread = inputs.features.mean(0), inputs.features.std(0)
        # What never varied in training teaches nothing, so it is ignored if it varies later.
        spread = np.where(spread > 1e-9 * np.abs(mean), spread, np.inf)
        standard = (inputs.features - mean) / spread
        variances, directions = np.linalg.eigh(standard.T @ standard / len(standard))
        change = actual / inputs.scale - inputs.anchor
        rotation = directions / np.sqrt(variances + _DAMPED_SHARE * len(variances))
        return cls(mean, spread, rotation, change.mean(keepdims=True), change.std(keepdims=True))

    def states(self, inputs: Observations) -> NDArray[np.float32]:
        standard = (inputs.features - self.feature_mean) / self.feature_spread
        standard = np.clip(standard, -_LARGEST_DEVIATION, _LARGEST_DEVIATION)
        return (standard @ self.rotation).astype(np.float32)

    def episode(self, inputs: Observations, actual: Floats) -> Episode:
        values = actual / inputs.scale
        spread = self.change_spread.item() or 1.0
        level = np.abs(values).mean() or 1.0
        exact_actions = (values - inputs.anchor - self.change_mean) / spread
        return Episode(self.states(inputs), exact_actions, values / level, spread / level)

    def forecast(self, inputs: Observations, actions: Floats) -> Floats:
        return (inputs.anchor + self.change_mean + self.change_spread * actions) * inputs.scale
