"""From a clock hour's features and values to an agent's states and actions, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ...clock import Floats
from .environment import Episode
from .networks import NetworkStack

# Directions with less variance than this (of standardised features) stay small, as in ridge.
_DAMPING = 0.1
_LARGEST_DEVIATION = 6.0


@dataclass(frozen=True)
class Inputs:
    """Features, and the naive forecast that agents correct: forecast = (anchor + change) * scale.

    The arrays' first axes are days by 24 clock hours, or just days once an hour is picked.
    """

    features: Floats
    anchor: Floats
    scale: Floats

    def __getitem__(self, index: Any) -> "Inputs":
        return Inputs(self.features[index], self.anchor[index], self.scale[index])

    def is_known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.features).any(-1) & ~np.isnan(self.anchor * self.scale)


@dataclass(frozen=True)
class HourScaling:
    """Fitted on training days only. States are decorrelated; actions have unit spread."""

    feature_mean: Floats
    feature_spread: Floats
    rotation: Floats
    change_mean: Floats
    change_spread: Floats

    @classmethod
    def fitted(cls, inputs: Inputs, actual: Floats) -> "HourScaling":
        mean, spread = inputs.features.mean(0), inputs.features.std(0)
        # What never varied in training teaches nothing, so it is ignored if it varies later.
        spread = np.where(spread > 1e-9 * np.abs(mean), spread, np.inf)
        standard = (inputs.features - mean) / spread
        variances, directions = np.linalg.eigh(standard.T @ standard / len(standard))
        change = actual / inputs.scale - inputs.anchor
        rotation = directions / np.sqrt(variances + _DAMPING)
        return cls(mean, spread, rotation, change.mean(keepdims=True), change.std(keepdims=True))

    def states(self, inputs: Inputs) -> NDArray[np.float32]:
        standard = (inputs.features - self.feature_mean) / self.feature_spread
        standard = np.clip(standard, -_LARGEST_DEVIATION, _LARGEST_DEVIATION)
        return (standard @ self.rotation).astype(np.float32)

    def episode(self, inputs: Inputs, actual: Floats) -> Episode:
        values = actual / inputs.scale
        spread = self.change_spread.item() or 1.0
        level = np.abs(values).mean() or 1.0
        exact_actions = (values - inputs.anchor - self.change_mean) / spread
        return Episode(self.states(inputs), exact_actions, values / level, spread / level)

    def forecast(self, actor: NetworkStack, inputs: Inputs) -> Floats:
        actions = actor(torch.from_numpy(self.states(inputs)).T[None])[0, 0].numpy()
        return (inputs.anchor + self.change_mean + self.change_spread * actions) * inputs.scale
