"""`ftl`: a reconstruction of the paper's follow-the-leader policy."""

from dataclasses import dataclass, field

import numpy as np

from ...series.time_grid import Floats
from ..mdp import Mdp, Reads, pick_highest
from ..meters import Hour
from .policy import Feedback, Policy

_FEATURES = 4  # the three of the state, and a constant
_RIDGE = 1e-3


@dataclass(eq=False)
class LeaderPolicy(Policy):
    """Reads where a linear model of the state expects a read to save the most load error.

    Each hour the model's parameters are those with the least squared error over all hours so far.
    The choice is perturbed, or it would never learn what reading another meter does.
    """

    gram: Floats = field(default_factory=lambda: _RIDGE * np.eye(2 * _FEATURES))
    moment: Floats = field(default_factory=lambda: np.zeros(2 * _FEATURES))

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        effect_of_reading = np.linalg.solve(self.gram, self.moment)[_FEATURES:]
        saving_kw = -_add_constant(mdp.state()) @ effect_of_reading
        scores = saving_kw / (saving_kw.std() + 1e-12) + rng.gumbel(size=mdp.meters)
        return pick_highest(scores, mdp.even_quota(hour))

    def learn(self, feedback: Feedback) -> None:
        features = _add_constant(feedback.state)
        error_kw = np.abs(feedback.forecast_kw - feedback.load_kw)
        is_known = np.isfinite(error_kw)
        rows = np.concatenate([features, features * feedback.wanted[:, None]], axis=1)[is_known]
        self.gram += rows.T @ rows
        self.moment += error_kw[is_known] @ rows


def _add_constant(state: Floats) -> Floats:
    return np.concatenate([state, np.ones((len(state), 1))], axis=1)
