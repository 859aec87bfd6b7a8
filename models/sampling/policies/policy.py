"""What a sampling policy is, and those that need no learning."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...series.time_grid import Floats
from ..mdp import Mdp, Reads, pick_highest
from ..meters import Hour, MeterData, spread


@dataclass(frozen=True, eq=False)
class Feedback:
    """A decision, and how the forecast that followed it turned out."""

    state: Floats
    wanted: Reads
    forecast_kw: Floats
    load_kw: Floats
    """NaN where the policy may not know it."""


@dataclass(eq=False)
class Policy(ABC):
    """Chooses meters each hour. The decision process holds it to the budget."""

    @abstractmethod
    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        """The meters to read in `hour`."""

    def learn(self, feedback: Feedback) -> None:  # noqa: B027 - most policies need no reward
        """Take in the outcome of the decision of the hour before."""

    def review(self, mdp: Mdp, hour: Hour) -> None:  # noqa: B027
        """Take in what the reads of `hour`, just ended, did to the forecaster."""


@dataclass(eq=False)
class EvenPolicy(Policy):
    """The same number of reads each hour, the longest unread first, ties by lot."""

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        return pick_highest(mdp.staleness_hours + rng.random(mdp.meters), mdp.even_quota(hour))


@dataclass(eq=False)
class ProportionalPolicy(Policy):
    """The same number of reads each hour, shared out by each meter's size times its variability."""

    rates: Floats
    """Reads an hour."""
    owed: Floats

    @classmethod
    def start(cls, offline: MeterData, budget: float) -> Self:
        """The weight is the standard deviation of the load's hourly change, in kW."""
        weights = spread(np.diff(offline.load_kw, axis=0))
        rates = np.ones_like(weights)
        for _ in weights:  # what a meter cannot take goes to the others
            is_open = (rates < 1) | (rates == 1).all()
            left = budget * len(weights) - np.count_nonzero(~is_open)
            rates[is_open] = np.minimum(left * weights / weights[is_open].sum(), 1)[is_open]
        return cls(rates, np.zeros_like(rates))

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        self.owed += self.rates
        reads = pick_highest(self.owed + 1e-3 * rng.random(mdp.meters), mdp.even_quota(hour))
        self.owed -= reads
        self.owed = np.clip(self.owed - self.owed.mean(), -2, 2)
        return reads


@dataclass(eq=False)
class UnlimitedPolicy(Policy):
    """Every meter in every hour: the ceiling."""

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        return np.ones(mdp.meters, bool)
