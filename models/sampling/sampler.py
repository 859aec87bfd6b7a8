"""A policy and a forecaster running through the hours."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..series.time_grid import Floats
from .forecasters.kalman import KalmanForecaster
from .mdp import Mdp, Reads
from .meters import Hour, MeterData
from .policies.policy import Feedback, Policy

_HOURS_BEFORE_1970 = 2**31  # seeds cannot be negative


@dataclass(frozen=True, eq=False)
class Trace:
    """What happened in each hour, hours by meters. Forecasts were made an hour before."""

    reads: Reads
    load_kw: Floats
    variance_kw2: Floats
    total_kw: Floats
    """By hour, all customers' load as estimated after its reads; NaN if the forecaster has none."""


@dataclass(eq=False)
class Sampler:
    """The whole state of an online run. Draws depend on the seed and the hour alone, so a run
    that is stored and continued equals one that never stopped."""

    mdp: Mdp
    policy: Policy
    seed: int
    last_state: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    last_wanted: Reads = field(default_factory=lambda: np.zeros(0, bool))

    def run(
        self,
        data: MeterData,
        listed: Mapping[int, Reads] | None = None,
        hours: list[Hour] | None = None,
    ) -> Trace:
        """Go through `data`. Hours whose number is in `listed` read those meters instead.

        `hours` are those of `data.calendar()`, if they are at hand.
        """
        hours, forecaster = hours or data.calendar(), self.mdp.forecaster
        shape = data.load_kw.shape
        trace = Trace(
            np.zeros(shape, bool), np.zeros(shape), np.zeros(shape), np.full(shape[0], np.nan)
        )
        for row, pair in enumerate(pairwise(hours)):
            forecast_kw, state, wanted = forecaster.load_kw, self.last_state, self.last_wanted
            trace.load_kw[row], trace.variance_kw2[row] = forecast_kw, forecaster.variance_kw2()
            trace.reads[row] = self._step(data.readings[row], pair, listed or {})
            known_kw = data.known_kw(row, trace.reads[row])
            forecaster.learn_loads(known_kw)
            if len(wanted):
                self.policy.learn(Feedback(state, wanted, forecast_kw, known_kw))
            self.policy.review(self.mdp, pair[0])
            if isinstance(forecaster, KalmanForecaster):
                trace.total_kw[row] = forecaster.last_total_kw
        return trace

    def look_ahead(self, hours: list[Hour], listed: Mapping[int, Reads]) -> Reads:
        """The reads of all but the last of `hours`, supposing that meters say what is forecast."""
        twin = copy.deepcopy(self)
        return np.array(
            [twin._step(twin.mdp.forecaster.readings, pair, listed) for pair in pairwise(hours)]
        )

    def _step(self, actual: Floats, hours: tuple[Hour, Hour], listed: Mapping[int, Reads]) -> Reads:
        rng = np.random.default_rng([self.seed, _HOURS_BEFORE_1970 + hours[0].number])
        self.last_state = self.mdp.state()
        self.last_wanted = listed.get(hours[0].number, self.policy.decide(self.mdp, hours[0], rng))
        return self.mdp.step(self.last_wanted, actual, hours, rng)
