"""A policy and a forecaster running through the hours, and how they are trained offline."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from ...conf.errors import InputError
from ...conf.sampling import ForecasterName, PolicyName, SamplingSettings
from ..series.time_grid import Floats
from .forecaster import MeterForecaster
from .gru_gp import GruGpForecaster
from .integer_program import IntegerProgramPolicy
from .kalman import KalmanForecaster
from .leader import LeaderPolicy
from .mdp import Mdp, Reads, count_daily_reads, share_reward, total_reward
from .meters import Hour, MeterData
from .policy import EvenPolicy, Feedback, Policy, UnlimitedPolicy
from .reinforce import ReinforcePolicy, Stage, draw_horizons
from .variance import VariancePolicy

_MOST_METERS = 400
_HOURS_BEFORE_1970 = 2**31  # seeds cannot be negative


@dataclass(frozen=True, eq=False)
class Trace:
    """What happened in each hour, hours by meters. Forecasts were made an hour before."""

    reads: Reads
    angle_deg: Floats
    load_kw: Floats
    first_stage_variance_kw2: Floats


@dataclass(eq=False)
class Sampler:
    """The whole state of an online run. Draws depend on the seed and the hour alone, so a run
    that is stored and continued equals one that never stopped."""

    mdp: Mdp
    policy: Policy
    seed: int
    last_state: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    last_wanted: Reads = field(default_factory=lambda: np.zeros(0, bool))

    def run(self, data: MeterData, listed: Mapping[int, Reads] | None = None) -> Trace:
        """Go through `data`. Hours whose number is in `listed` read those meters instead."""
        hours, forecaster = data.calendar(), self.mdp.forecaster
        shape = data.load_kw.shape
        trace = Trace(np.zeros(shape, bool), np.zeros(shape), np.zeros(shape), np.zeros(shape))
        for row, (angles_deg, load_kw) in enumerate(zip(data.angle_deg, data.load_kw, strict=True)):
            trace.angle_deg[row], trace.load_kw[row] = forecaster.angle_deg, forecaster.load_kw
            trace.first_stage_variance_kw2[row] = forecaster.first_stage_variance_kw2()
            if len(self.last_wanted):
                self.policy.learn(
                    Feedback(self.last_state, self.last_wanted, forecaster.load_kw, load_kw)
                )
            trace.reads[row] = self._step(angles_deg, (hours[row], hours[row + 1]), listed or {})
        return trace

    def look_ahead(self, hours: list[Hour], listed: Mapping[int, Reads]) -> Reads:
        """The reads of all but the last of `hours`, supposing that meters say what is forecast."""
        twin = copy.deepcopy(self)
        return np.array(
            [twin._step(twin.mdp.forecaster.angle_deg, pair, listed) for pair in pairwise(hours)]
        )

    def _step(
        self, angles_deg: Floats, hours: tuple[Hour, Hour], listed: Mapping[int, Reads]
    ) -> Reads:
        rng = np.random.default_rng([self.seed, _HOURS_BEFORE_1970 + hours[0].number])
        self.last_state = self.mdp.state()
        self.last_wanted = listed.get(hours[0].number, self.policy.decide(self.mdp, hours[0], rng))
        return self.mdp.step(self.last_wanted, angles_deg, hours, rng)


class Trainer:
    """Fits one forecaster on the offline days, and starts any number of policies from it."""

    def __init__(
        self, offline: MeterData, forecaster: ForecasterName, settings: SamplingSettings, seed: int
    ) -> None:
        if len(offline.meters) > _MOST_METERS:
            raise InputError(
                f"The sampler takes up to {_MOST_METERS} meters, as its time grows with their "
                f"cube, and here are {len(offline.meters)}. Run it for one feeder at a time."
            )
        self._offline, self._settings, self._seed = offline.filled(), settings, seed
        self._hours = offline.calendar()
        self.forecaster: MeterForecaster = (
            KalmanForecaster.fit(self._offline)
            if forecaster == "kalman"
            else GruGpForecaster.fit(self._offline, settings, seed)
        )

    def start(self, name: PolicyName, budget: float) -> tuple[Sampler, list[float]]:
        """A sampler at the first online hour, and `rl`'s mean reward in each offline episode."""
        meters = len(self._offline.meters)
        reads = 25 * meters if name == "unlimited" else count_daily_reads(budget, meters)
        policies = {
            "even": EvenPolicy,
            "ip": lambda: IntegerProgramPolicy.start(self._offline, reads),
            "ftl": LeaderPolicy,
            "rl": lambda: ReinforcePolicy.start(self._settings, budget, self._seed),
            "variance": lambda: VariancePolicy.start(meters, budget),
            "unlimited": UnlimitedPolicy,
        }
        policy = policies[name]()
        rewards = self._train(policy, reads) if isinstance(policy, ReinforcePolicy) else []
        return Sampler(self._resume(len(self._offline.times), reads), policy, self._seed), rewards

    @cached_property
    def _midnights(self) -> dict[int, Mdp]:
        """By row, the process at each midnight if every meter has been read until then."""
        mdp = Mdp.start(copy.deepcopy(self.forecaster), self._offline)
        everyone, rng = np.ones(mdp.meters, bool), np.random.default_rng(self._seed)
        midnights = {}
        for row, hours in enumerate(pairwise(self._hours)):
            mdp.step(everyone, self._offline.angle_deg[row], hours, rng)
            if hours[1].elapsed == 0:
                midnights[row + 1] = copy.deepcopy(mdp)
        return midnights

    def _resume(self, row: int, reads_per_day: int) -> Mdp:
        mdp = copy.deepcopy(self._midnights[row])
        return replace(mdp, reads_per_day=reads_per_day, reads_left=reads_per_day)

    def _train(self, policy: ReinforcePolicy, reads_per_day: int) -> list[float]:
        """Each episode starts at a random midnight that leaves it room, if any does."""
        rng, means = np.random.default_rng([self._seed, 6]), []
        for _ in range(self._settings.episodes):
            horizons = draw_horizons(policy.discount, rng)
            length = sum(horizons) + 1
            roomy = [row for row in self._midnights if row + length < len(self._offline.times)]
            start = rng.choice(roomy) if roomy else min(self._midnights)
            mdp = self._resume(start, reads_per_day)
            stages = list(islice(self._play(mdp, policy, start, rng), length))
            policy.ascend(policy.estimate_gradient(stages, horizons[0]))
            means.append(float(np.mean([rewards.sum() for _, _, rewards in stages])))
        return means

    def _play(
        self, mdp: Mdp, policy: Policy, start: int, rng: np.random.Generator
    ) -> Iterator[Stage]:
        data, hours = self._offline, self._hours
        for row in range(start, len(data.times) - 1):
            state, wanted = mdp.state(), policy.decide(mdp, hours[row], rng)
            mdp.step(wanted, data.angle_deg[row], (hours[row], hours[row + 1]), rng)
            reward = total_reward(mdp.forecaster.load_kw, data.load_kw[row + 1])
            yield state, wanted, share_reward(reward, state)
