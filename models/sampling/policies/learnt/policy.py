"""How `rl` draws and paces its reads, and learns from them each midnight."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from ....series.time_grid import Floats
from ...mdp import Mdp, Reads, pick_highest
from ...meters import Hour
from ..policy import Policy
from .credit import ReadCredits
from .network import ReadNetwork
from .state import FEATURES, describe_meters, expect_gains

OFFLINE_RATE, ONLINE_RATE = 0.02, 0.005

_PACING = 2 / 3
"""The log odds that an hour's quota adds if it is left unspent."""
_BIAS_RATE = 0.01
_USUAL_GAIN_RATE = 0.01
_USUAL_CREDIT_RATE = 0.1
_MOST_CREDIT = 20.0
_ENTROPY = 0.18
_ODDS, _OF_DAY, _METER, _CREDIT = range(FEATURES, FEATURES + 4)


@dataclass(eq=False)
class LearntPolicy(Policy):
    """REINFORCE with a reward for each read, against the baseline of the marginal read's reward.

    Needs the Kalman forecaster. Its reads can then serve any other.
    """

    network: ReadNetwork
    credits: ReadCredits
    rate: float
    bias: float
    """Added to every score, and moved until the day's reads meet the budget."""
    choices: Floats
    """This hour's meters by their state, log odds, hour of day, number and credit."""
    reads: Floats
    """Such rows for the reads that have not been learnt from, oldest first."""
    credited: int = 0
    """How many of them have their whole credit."""
    usual_gain: float = 0.0
    usual_credit: float = 0.0

    @classmethod
    def start(cls, meters: int, budget: float, seed: int, rate: float) -> Self:
        network, no_rows = ReadNetwork.start(meters, seed), np.zeros((0, _CREDIT + 1))
        bias = float(logit(min(budget, 0.99)))
        return cls(network, ReadCredits.start(meters), rate, bias, no_rows, no_rows)

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        gains, meters = expect_gains(mdp.kalman(), hour), mdp.meters
        self.usual_gain = _track(self.usual_gain, gains[2] / meters, _USUAL_GAIN_RATE)
        quota = max(mdp.reads_per_day, 1) / (hour.elapsed + hour.left)
        state = describe_meters(gains, self.usual_gain, mdp.staleness_hours, quota / meters, hour)
        pacing = _PACING * (mdp.reads_left / quota - hour.left)
        odds = self.network.score(state, hour.of_day) + self.bias + pacing
        self.bias += _BIAS_RATE * pacing
        self.choices = np.column_stack(
            [state, odds, np.full(meters, hour.of_day), np.arange(meters), np.zeros(meters)]
        ).astype(float)
        # One draw for all: a load is a difference of angles, so neighbours must be tried together.
        count = np.count_nonzero(odds > rng.logistic())
        fewest = mdp.reads_left - meters * (hour.left - 1)
        lots = 1e-9 * rng.random(meters)
        return pick_highest(odds + lots, min(max(int(count), fewest), mdp.reads_left))

    def review(self, mdp: Mdp, hour: Hour) -> None:
        kalman = mdp.kalman()
        if not self.rate or (step := kalman.correction) is None:
            return
        unanswered = self.choices[(mdp.staleness_hours == 0) & ~step.is_read]  # these earn nothing
        self.reads = np.vstack([unanswered, self.reads, self.choices[step.is_read]])
        self.credited += len(unanswered)
        credits = self.credits.follow(kalman, step, (hour.of_day + 1) % 24)
        self.reads[self.credited : self.credited + len(credits), _CREDIT] = credits
        self.credited += len(credits)
        if hour.left == 1 and self.credited:
            self._learn_from(self.reads[: self.credited])
            self.reads, self.credited = self.reads[self.credited :], 0

    def forget_reads(self) -> None:
        """Before the process jumps to another day."""
        self.reads, self.credited = self.reads[:0], 0
        self.credits = ReadCredits.start(len(self.credits.directions) // 2)

    def _learn_from(self, reads: Floats) -> None:
        credit, odds = reads[:, _CREDIT], reads[:, _ODDS]
        self.usual_credit = _track(self.usual_credit, float(credit.mean()), _USUAL_CREDIT_RATE)
        rewards = np.minimum(credit / (self.usual_credit + 1e-30), _MOST_CREDIT) - _ENTROPY * odds
        # The slope of a read's log probability, which is also how near it came to not being made.
        doubt = expit(-odds)
        baseline = doubt @ rewards / (doubt.sum() + 1e-30)
        of_day, meters = reads[:, _OF_DAY:_CREDIT].T.astype(np.intp)
        self.network.ascend(
            reads[:, :FEATURES], of_day, meters, (rewards - baseline) * doubt, self.rate
        )


def _track(mean: float, value: float, rate: float) -> float:
    return mean + rate * (value - mean) if mean else value
