"""`rl_paper`: the paper's policy network and its random-horizon REINFORCE (eq. 6-8)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from ....conf.sampling import SamplingSettings
from ...series.time_grid import Floats
from ..mdp import Mdp, Reads, share_reward, total_reward
from ..meters import Hour
from .policy import Feedback, Policy

Stage = tuple[Floats, Reads, Floats]
"""An hour's states, actions and rewards, one for each meter."""

_ONLINE_STEP = 0.001
_LONGEST_STEP = 0.5


def draw_horizons(discount: float, rng: np.random.Generator) -> tuple[int, int]:
    """T and T' of eq. 7-8, both counted from zero."""
    return int(rng.geometric(1 - discount)) - 1, int(rng.geometric(1 - discount**0.5)) - 1


@dataclass(eq=False)
class ReinforcePolicy(Policy):
    """An MLP with tanh units gives each meter's probability of being read."""

    sizes: NDArray[np.int64]
    parameters: Floats
    """Layer after layer: a row for each input and a last one for the biases."""
    discount: float
    updates: int = 0

    @classmethod
    def start(cls, settings: SamplingSettings, budget: float, seed: int) -> Self:
        """Small random weights, and a bias that reads at about the budget's rate."""
        sizes = np.array([3, *[settings.policy_units] * settings.policy_layers, 1])
        count = sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))
        parameters = np.random.default_rng([seed, 5]).normal(0, 0.1, count)
        parameters[-1] = logit(min(budget, 0.99))
        return cls(sizes, parameters, settings.discount)

    def probabilities(self, state: Floats) -> Floats:
        return self._activate(state)[-1][:, 0]

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        return rng.random(mdp.meters) < self.probabilities(mdp.state())

    def learn(self, feedback: Feedback) -> None:
        """The online update of the paper's section 4.2.2."""
        reward = total_reward(feedback.forecast_kw, feedback.load_kw)
        weights = share_reward(reward, feedback.state) / (1 - self.discount)
        self._move(_ONLINE_STEP * self.score(feedback.state, feedback.wanted, weights))

    def estimate_gradient(self, stages: Sequence[Stage], first: int) -> Floats:
        """Eq. 7-8, summed over the meters, from T + T' + 1 stages; `first` is T."""
        kept = stages[first:]
        if not kept:
            return np.zeros_like(self.parameters)
        values = self.discount ** (np.arange(len(kept)) / 2) @ [rewards for _, _, rewards in kept]
        state, actions, _ = kept[0]
        return self.score(state, actions, values / (1 - self.discount))

    def ascend(self, gradient: Floats) -> None:
        """Eq. 6 with step 1/l, on a return that is divided by the two horizons' mean lengths.

        Undivided it is some 800 rewards, and the first steps drive the policy to never reading.
        """
        self.updates += 1
        self._move(gradient * (1 - self.discount) * (1 - self.discount**0.5) / self.updates)

    def score(self, state: Floats, actions: Reads, weights: Floats) -> Floats:
        """The gradient of the weighted sum of the actions' log probabilities."""
        *inputs, output = self._activate(state)
        by_output = weights[:, None] * (actions[:, None] - output)
        parts = []
        for layer, values in zip(self._layers()[::-1], inputs[::-1], strict=True):
            parts += [by_output.sum(axis=0), (values.T @ by_output).ravel()]
            by_output = by_output @ layer[:-1].T * (1 - values**2)
        return np.concatenate(parts[::-1])

    def _move(self, step: Floats) -> None:
        """Eq. 4 has no lower bound, so one bad hour could otherwise undo all that was learnt."""
        self.parameters += step / max(float(np.linalg.norm(step)) / _LONGEST_STEP, 1.0)

    def _layers(self) -> list[Floats]:
        layers, start = [], 0
        for inputs, outputs in pairwise(self.sizes.tolist()):
            stop = start + (inputs + 1) * outputs
            layers.append(self.parameters[start:stop].reshape(-1, outputs))
            start = stop
        return layers

    def _activate(self, state: Floats) -> list[Floats]:
        *hidden, last = self._layers()
        values = [state]
        for layer in hidden:
            values.append(np.tanh(values[-1] @ layer[:-1] + layer[-1]))
        return [*values, expit(values[-1] @ last[:-1] + last[-1])]
