"""What a sampling policy is, and the two that need no learning."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..series.time_grid import Floats
from .mdp import Mdp, Reads, pick_highest
from .meters import Hour


@dataclass(frozen=True, eq=False)
class Feedback:
    """A decision, and how the forecast that followed it turned out."""

    state: Floats
    wanted: Reads
    forecast_kw: Floats
    load_kw: Floats


@dataclass(eq=False)
class Policy(ABC):
    """Chooses meters each hour. The decision process holds it to the budget."""

    @abstractmethod
    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        """The meters to read in `hour`."""

    def learn(self, feedback: Feedback) -> None:  # noqa: B027 - most policies need no reward
        """Take in the outcome of the last decision."""


@dataclass(eq=False)
class EvenPolicy(Policy):
    """The same number of reads each hour, the longest unread first, ties by lot."""

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        return pick_highest(mdp.staleness_hours + rng.random(mdp.meters), mdp.even_quota(hour))


@dataclass(eq=False)
class UnlimitedPolicy(Policy):
    """Every meter in every hour: the ceiling."""

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        return np.ones(mdp.meters, bool)
