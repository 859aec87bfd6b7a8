"""`rl`'s network in PyTorch. Weights and Adam's moments are arrays, so that they can be stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray

from ....series.time_grid import Floats
from .state import FEATURES

_UNITS = 32
_SIZES = (FEATURES * _UNITS, _UNITS, _UNITS, FEATURES, 24)


@dataclass(eq=False)
class ReadNetwork:
    """One tanh layer beside a linear term, and a bias for each hour of day and each meter."""

    weights: Floats
    moments: Floats
    steps: int = 0

    @classmethod
    def start(cls, meters: int, seed: int) -> Self:
        """All meters and hours start with nearly one score."""
        rng, weights = np.random.default_rng([seed, 8]), np.zeros(sum(_SIZES) + meters)
        hidden = sum(_SIZES[:2])
        weights[:hidden] = rng.uniform(-1, 1, hidden) / FEATURES**0.5
        weights[hidden : hidden + _UNITS] = rng.uniform(-0.1, 0.1, _UNITS) / _UNITS**0.5
        return cls(weights, np.zeros((2, len(weights))))

    def __getstate__(self) -> dict[str, Any]:
        """A copy's tensors must be views of its own weights."""
        return {name: value for name, value in vars(self).items() if name != "_layers"}

    def score(self, state: Floats, of_day: int) -> Floats:
        """Each meter's log odds of being read, before pacing."""
        return _forward(self._layers, state, of_day, slice(None)).numpy()

    def ascend(
        self,
        state: Floats,
        of_day: NDArray[np.intp],
        meters: NDArray[np.intp],
        slopes: Floats,
        rate: float,
    ) -> None:
        """One step of Adam. `slopes` are those of the reward in each row's score."""
        weights = torch.from_numpy(self.weights).requires_grad_()
        optimiser = torch.optim.Adam([weights], rate, maximize=True)
        first, second = torch.from_numpy(self.moments)
        step = torch.tensor(float(self.steps))
        optimiser.state[weights] = {"step": step, "exp_avg": first, "exp_avg_sq": second}
        scores = _forward(_split(weights), state, of_day, meters)
        (torch.from_numpy(slopes) * scores).mean().backward()
        optimiser.step()
        self.steps += 1

    @cached_property
    def _layers(self) -> tuple[torch.Tensor, ...]:
        return _split(torch.from_numpy(self.weights))


def _split(weights: torch.Tensor) -> tuple[torch.Tensor, ...]:
    hidden, *others = weights.split([*_SIZES, len(weights) - sum(_SIZES)])
    return hidden.view(FEATURES, _UNITS), *others


def _forward(
    layers: tuple[torch.Tensor, ...], state: Floats, of_day: Any, meters: Any
) -> torch.Tensor:
    hidden, bias, output, linear, by_hour, by_meter = layers
    inputs = torch.from_numpy(state)
    units = torch.addmm(bias, inputs, hidden).tanh()
    return units @ output + inputs @ linear + by_hour[of_day] + by_meter[meters]
