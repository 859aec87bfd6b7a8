"""Runs of policies on one data set, each scored over the online days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.stats import norm

from ...conf.errors import InputError
from ...conf.sampling import ForecasterName, PolicyName, SamplingSettings
from ..grid.tables import long_table
from .meters import MeterData
from .sampler import Trace, Trainer
from .scores import score_hours

_Z_90 = norm.ppf(0.95)
_COVERAGE_HOURS = 600
_EXAMPLE_HOURS = 48


@dataclass(frozen=True, eq=False)
class Result:
    """One policy, on one forecaster, at one budget."""

    policy: PolicyName
    forecaster: ForecasterName
    budget: float
    hours: pl.DataFrame
    """`day`, `is_weekend`, `reads` and the scores of each online hour."""
    coverage_90_pct: float
    episode_rewards: list[float]
    examples: pl.DataFrame
    """Two days of `PolicyRuns.forecasts` for the most stable and the most volatile customer."""

    def median(self, measure: str, is_weekend: bool | None = None) -> float | None:
        hours = self.hours if is_weekend is None else self.hours.filter(is_weekend=is_weekend)
        return hours.select(pl.median(measure)).item()

    def by_day(self) -> pl.DataFrame:
        return self.hours.group_by("day", maintain_order=True).agg(pl.mean("mae"), pl.sum("reads"))


class PolicyRuns:
    """Keeps the fitted forecasters and finished runs, so that nothing is done twice."""

    def __init__(self, data: MeterData, settings: SamplingSettings, seed: int) -> None:
        self.settings, self.seed = settings, seed
        self.offline, self.online = data.split(settings.offline_days, settings.online_days)
        if not np.isfinite(self.online.load_kw).any():
            raise InputError(
                f"No load is known after the {settings.offline_days} offline days, so there is "
                "nothing to score. Give more data or lower sampling.offline_days."
            )
        self._trainers: dict[ForecasterName, Trainer] = {}
        self._results: dict[tuple[PolicyName, ForecasterName, float], Result] = {}
        self._traces: dict[tuple[PolicyName, ForecasterName, float], Trace] = {}

    def fit(self, forecaster: ForecasterName) -> Trainer:
        if forecaster not in self._trainers:
            self._trainers[forecaster] = Trainer(self.offline, forecaster, self.settings, self.seed)
        return self._trainers[forecaster]

    def run(self, policy: PolicyName, forecaster: ForecasterName, budget: float) -> Result:
        key = (policy, forecaster, 1.0 if policy == "unlimited" else budget)
        if key not in self._results:
            self._results[key] = self._run(*key)
        return self._results[key]

    def forecasts(self, result: Result, rows: NDArray[np.intp] | None = None) -> pl.DataFrame:
        """By hour and meter: the load, its forecast and 90 % interval, and whether it was read."""
        trace = self._traces[result.policy, result.forecaster, result.budget]
        rows = np.arange(len(self.online.times)) if rows is None else rows
        return self._tabulate(trace, result.forecaster, rows)

    @cached_property
    def example_meters(self) -> tuple[str, str]:
        """The customers whose load moves least and most from hour to hour, for its size."""
        load_kw = self.offline.filled().load_kw
        size_kw = np.abs(load_kw).mean(axis=0) + 1e-12
        order = np.argsort(np.abs(np.diff(load_kw, axis=0)).mean(axis=0) / size_kw)
        return self.online.meters[order[0]], self.online.meters[order[-1]]

    def _run(self, policy: PolicyName, forecaster: ForecasterName, budget: float) -> Result:
        trace, rewards = self._trace(policy, forecaster, budget)
        self._traces[policy, forecaster, budget] = trace
        calendar = self.online.calendar()[:-1]
        hours = score_hours(trace.load_kw, self.online.load_kw).with_columns(
            day=pl.Series([hour.day for hour in calendar]),
            is_weekend=pl.Series([hour.is_weekend for hour in calendar]),
            reads=trace.reads.sum(axis=1),
        )
        scored = np.flatnonzero(hours["mae"].is_not_null().to_numpy())
        # A Gaussian process's variance is dear, so coverage is taken on a sample of the hours.
        sample = np.random.default_rng(self.seed).permutation(scored)[:_COVERAGE_HOURS]
        is_covered = pl.col("load_kw").is_between("low_90_kw", "high_90_kw")
        coverage = self._tabulate(trace, forecaster, sample).select(is_covered.mean()).item()
        first = max(scored[len(scored) // 2] // 24 * 24 - 24, 0)
        examples = self._tabulate(trace, forecaster, np.arange(len(hours))[first:][:_EXAMPLE_HOURS])
        examples = examples.filter(pl.col("meter").is_in(self.example_meters))
        return Result(policy, forecaster, budget, hours, 100 * coverage, rewards, examples)

    def _trace(
        self, policy: PolicyName, forecaster: ForecasterName, budget: float
    ) -> tuple[Trace, list[float]]:
        if policy != "variance" or forecaster == "kalman":
            sampler, rewards = self.fit(forecaster).start(policy, budget)
            return sampler.run(self.online), rewards
        # The policy plans with a filter of its own, so its reads are the same for any forecaster.
        self.run(policy, "kalman", budget)
        numbers = (hour.number for hour in self.online.calendar()[:-1])
        listed = dict(zip(numbers, self._traces[policy, "kalman", budget].reads, strict=True))
        return self.fit(forecaster).start("even", budget)[0].run(self.online, listed), []

    def _tabulate(
        self, trace: Trace, forecaster: ForecasterName, rows: NDArray[np.intp]
    ) -> pl.DataFrame:
        mapping_kw2 = self.fit(forecaster).forecaster.second_stage_variance_kw2(
            trace.angle_deg[rows]
        )
        reach_kw = _Z_90 * np.sqrt(trace.first_stage_variance_kw2[rows] + mapping_kw2)
        return long_table(
            self.online.times[rows],
            pl.Series("meter", self.online.meters),
            is_read=trace.reads[rows],
            load_kw=self.online.load_kw[rows],
            forecast_kw=trace.load_kw[rows],
            low_90_kw=trace.load_kw[rows] - reach_kw,
            high_90_kw=trace.load_kw[rows] + reach_kw,
        )
