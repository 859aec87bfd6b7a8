"""Fitting a forecaster and training policies on the offline days."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from ...conf.errors import InputError
from ...conf.sampling import ForecasterName, PolicyName, SamplingSettings
from .forecasters.forecaster import MeterForecaster
from .forecasters.gru_gp import GruGpForecaster
from .forecasters.kalman import KalmanForecaster
from .mdp import Mdp, count_daily_reads, share_reward, total_reward
from .meters import MeterData
from .policies.integer_program import IntegerProgramPolicy
from .policies.leader import LeaderPolicy
from .policies.learnt.policy import OFFLINE_RATE, ONLINE_RATE, LearntPolicy
from .policies.policy import EvenPolicy, Policy, ProportionalPolicy, UnlimitedPolicy
from .policies.reinforce import ReinforcePolicy, Stage, draw_horizons
from .policies.variance import VariancePolicy
from .sampler import Sampler

_MOST_METERS = 400
NEED_KALMAN: tuple[PolicyName, ...] = ("rl_untrained", "rl", "variance")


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
            GruGpForecaster.fit(self._offline, settings, seed)
            if forecaster == "gru_gp"
            else KalmanForecaster.fit(self._offline, settings)
        )

    def start(self, name: PolicyName, budget: float) -> tuple[Sampler, list[float]]:
        """A sampler at the first online hour, and a learnt policy's reward in each episode."""
        meters = len(self._offline.meters)
        reads = 25 * meters if name == "unlimited" else count_daily_reads(budget, meters)
        policies = {
            "even": EvenPolicy,
            "ip": lambda: IntegerProgramPolicy.start(self._offline, reads),
            "ftl": LeaderPolicy,
            "proportional": lambda: ProportionalPolicy.start(self._offline, budget),
            "rl_paper": lambda: ReinforcePolicy.start(self._settings, budget, self._seed),
            "rl_untrained": lambda: LearntPolicy.start(meters, budget, self._seed, rate=0),
            "rl": lambda: LearntPolicy.start(meters, budget, self._seed, OFFLINE_RATE),
            "variance": lambda: VariancePolicy.start(meters, budget, self._offline.kind == "kw"),
            "unlimited": UnlimitedPolicy,
        }
        policy = policies[name]()
        rewards = []
        if isinstance(policy, ReinforcePolicy):
            rewards = self._train_as_paper(policy, reads)
        elif isinstance(policy, LearntPolicy) and policy.rate:
            rewards = self._train(policy, reads)
        return Sampler(self._resume(len(self._offline.times), reads), policy, self._seed), rewards

    @cached_property
    def _midnights(self) -> dict[int, Mdp]:
        """By row, the process at each midnight if every meter has been read until then."""
        mdp = Mdp.start(copy.deepcopy(self.forecaster), self._offline)
        everyone, rng = np.ones(mdp.meters, bool), np.random.default_rng(self._seed)
        midnights = {}
        for row, hours in enumerate(pairwise(self._hours)):
            mdp.step(everyone, self._offline.readings[row], hours, rng)
            if hours[1].elapsed == 0:
                midnights[row + 1] = copy.deepcopy(mdp)
        return midnights

    def _resume(self, row: int, reads_per_day: int) -> Mdp:
        mdp = copy.deepcopy(self._midnights[row])
        return replace(mdp, reads_per_day=reads_per_day, reads_left=reads_per_day)

    def _train(self, policy: LearntPolicy, reads_per_day: int) -> list[float]:
        """An episode is a day. Its reward is the share of `even`'s error that was saved."""
        even_kw, rewards = list(self._daily_errors_kw(EvenPolicy(), reads_per_day, 0)), []
        while (missing := self._settings.rl_episodes - len(rewards)) > 0:
            errors_kw = islice(self._daily_errors_kw(policy, reads_per_day, len(rewards)), missing)
            rewards += [1 - own / even for own, even in zip(errors_kw, even_kw, strict=False)]
            policy.forget_reads()
        policy.rate = ONLINE_RATE
        return rewards

    def _daily_errors_kw(self, policy: Policy, reads_per_day: int, turn: int) -> Iterator[float]:
        """Once through the offline days after the first."""
        seed = int(np.random.default_rng([self._seed, 9, turn]).integers(2**31))
        sampler = Sampler(self._resume(min(self._midnights), reads_per_day), policy, seed)
        for start, stop in pairwise(self._midnights):
            day = self._offline.part(start, stop)
            trace = sampler.run(day, hours=self._hours[start : stop + 1])
            yield float(np.abs(trace.load_kw - day.load_kw).mean()) + 1e-12

    def _train_as_paper(self, policy: ReinforcePolicy, reads_per_day: int) -> list[float]:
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
            mdp.step(wanted, data.readings[row], (hours[row], hours[row + 1]), rng)
            reward = total_reward(mdp.forecaster.load_kw, data.load_kw[row + 1])
            yield state, wanted, share_reward(reward, state)
