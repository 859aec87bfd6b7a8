"""Runs of policies on one data set, each scored over the online days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.sampling import PLAIN_FORECASTERS, ForecasterName, PolicyName, SamplingSettings
from ..grid.tables import long_table
from ..series.time_grid import Floats
from .forecasters.plain import forecast_plainly
from .intervals import track_reach_kw
from .mdp import Reads, count_daily_reads
from .meters import MeterData
from .sampler import Sampler
from .scores import score_hours
from .training import NEED_KALMAN, Trainer

_EXAMPLE_HOURS = 48


@dataclass(frozen=True, eq=False)
class Result:
    """One policy, on one forecaster, at one budget. Arrays are online hours by meters."""

    policy: PolicyName
    forecaster: ForecasterName
    budget: float
    hours: pl.DataFrame
    """`day`, `is_weekend`, `reads` and the scores of each online hour."""
    coverage_90_pct: float
    budget_used_pct: float | None
    episode_rewards: list[float]
    reads: Reads
    forecast_kw: Floats
    reach_kw: Floats
    """Half the width of the 90 % interval."""
    sampler: Sampler | None
    """As the last hour left it, if the policy itself chose the reads."""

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
        self._calendar = self.online.calendar()
        self._trainers: dict[ForecasterName, Trainer] = {}
        self._results: dict[tuple[PolicyName, ForecasterName, float], Result] = {}

    def fit(self, forecaster: ForecasterName) -> Trainer:
        """The plain forecasters are given the reads that were made for the filter."""
        forecaster = "kalman" if forecaster in PLAIN_FORECASTERS else forecaster
        if forecaster not in self._trainers:
            self._trainers[forecaster] = Trainer(self.offline, forecaster, self.settings, self.seed)
        return self._trainers[forecaster]

    def run(self, policy: PolicyName, forecaster: ForecasterName, budget: float) -> Result:
        key = (policy, forecaster, 1.0 if policy == "unlimited" else budget)
        if key not in self._results:
            self._results[key] = self._run(*key)
        return self._results[key]

    def forecasts(self, result: Result, rows: slice = slice(None)) -> pl.DataFrame:
        """By hour and meter: the load, its forecast and 90 % interval, and whether it was read."""
        forecast_kw, reach_kw = result.forecast_kw[rows], result.reach_kw[rows]
        return long_table(
            self.online.times[rows],
            pl.Series("meter", self.online.meters),
            is_read=result.reads[rows],
            load_kw=self.online.load_kw[rows],
            forecast_kw=forecast_kw,
            low_90_kw=forecast_kw - reach_kw,
            high_90_kw=forecast_kw + reach_kw,
        )

    def examples(self, result: Result) -> pl.DataFrame:
        """Two days of `forecasts`, from the middle of the scored hours."""
        scored = np.flatnonzero(np.isfinite(self.online.load_kw).any(axis=1))
        first = max(scored[len(scored) // 2] // 24 * 24 - 24, 0)
        return self.forecasts(result, slice(first, first + _EXAMPLE_HOURS))

    @cached_property
    def example_meters(self) -> tuple[str, str]:
        """The customers whose load moves least and most from hour to hour, for its size."""
        load_kw = self.offline.filled().load_kw
        size_kw = np.abs(load_kw).mean(axis=0) + 1e-12
        order = np.argsort(np.abs(np.diff(load_kw, axis=0)).mean(axis=0) / size_kw)
        return self.online.meters[order[0]], self.online.meters[order[-1]]

    def _run(self, policy: PolicyName, forecaster: ForecasterName, budget: float) -> Result:
        online, sampler, rewards = self.online, None, []
        if forecaster in PLAIN_FORECASTERS:
            reads = self.run(policy, "kalman", budget).reads
            forecast_kw, variance_kw2 = forecast_plainly(
                forecaster, self.offline.filled(), online, reads
            )
        else:
            if policy in NEED_KALMAN and forecaster != "kalman":
                numbers = (hour.number for hour in self._calendar[:-1])
                listed = dict(zip(numbers, self.run(policy, "kalman", budget).reads, strict=True))
                trace = self.fit(forecaster).start("even", budget)[0].run(online, listed)
            else:
                sampler, rewards = self.fit(forecaster).start(policy, budget)
                trace = sampler.run(online, hours=self._calendar)
            reads, forecast_kw, variance_kw2 = trace.reads, trace.load_kw, trace.variance_kw2
        reach_kw = track_reach_kw(online.known_kw(slice(None), reads) - forecast_kw, variance_kw2)
        is_covered = np.abs(online.load_kw - forecast_kw) <= reach_kw
        hours = score_hours(forecast_kw, online.load_kw).with_columns(
            day=pl.Series([hour.day for hour in self._calendar[:-1]]),
            is_weekend=pl.Series([hour.is_weekend for hour in self._calendar[:-1]]),
            reads=reads.sum(axis=1),
        )
        return Result(
            policy,
            forecaster,
            budget,
            hours,
            100 * float(is_covered[np.isfinite(online.load_kw)].mean()),
            self._budget_used_pct(reads, self.settings.budget if policy == "unlimited" else budget),
            rewards,
            reads,
            forecast_kw,
            reach_kw,
            sampler,
        )

    def _budget_used_pct(self, reads: Reads, budget: float) -> float | None:
        """Over whole days, if there is one: a policy may keep its reads for the day's end."""
        ends = [row + 1 for row, hour in enumerate(self._calendar[:-1]) if hour.left == 1]
        allowed = count_daily_reads(budget, reads.shape[1]) * max(len(ends), 1)
        return 100 * int(reads[: max(ends, default=None)].sum()) / allowed if allowed else None
