"""The sampler from day to day: catch up with the known hours, then list tomorrow's reads."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ...conf.sampling import SamplingSettings
from ..series.time_grid import UTC_TIME, TimeGrid
from .forecasters.kalman import KalmanForecaster
from .mdp import Reads
from .meters import MeterData, list_hours
from .policies.reinforce import ReinforcePolicy
from .sampler import Sampler
from .scores import score_hours
from .training import NEED_KALMAN, Trainer


@dataclass(eq=False)
class NightlySampler:
    """A sampler, how far it has come, and the reads that were promised for the hours beyond."""

    sampler: Sampler
    next_number: int
    """The first hour that it has not seen, counted from 1970."""
    listed: Reads = field(default_factory=lambda: np.zeros((0, 0), bool))
    """Hours from `next_number` on, by meters."""

    @classmethod
    def train(cls, data: MeterData, settings: SamplingSettings, seed: int) -> Self:
        offline, _ = data.split(settings.offline_days)
        policy = settings.nightly_policy
        is_filtered = policy in NEED_KALMAN or data.kind == "kw" or settings.is_live_load
        forecaster = "kalman" if is_filtered else settings.forecasters[0]
        sampler, _ = Trainer(offline, forecaster, settings, seed).start(policy, settings.budget)
        return cls(sampler, offline.calendar()[-1].number)

    def upgrade(self, data: MeterData, settings: SamplingSettings, seed: int) -> None:
        """`rl` once meant the paper's rule. Such a state gets today's, and keeps its filter."""
        is_earlier = isinstance(self.sampler.policy, ReinforcePolicy)
        if settings.nightly_policy == "rl" and is_earlier:
            fresh = self.train(data, settings, seed)
            if isinstance(self.sampler.mdp.forecaster, KalmanForecaster):
                self.sampler.policy = fresh.sampler.policy
            else:
                fresh.catch_up(data.part(0, self.next_number - data.first_number))
                self.sampler = fresh.sampler

    def catch_up(self, data: MeterData) -> pl.DataFrame:
        """Go through the new hours, reading what was listed for them.

        Returns their `time_utc`, their scores, and `total_kw`: all meters' estimated load, which
        is null while the last reads all went unanswered.
        """
        new = data.part(max(self.next_number - data.first_number, 0))
        forecast_kw, total_kw = new.load_kw, np.zeros(0)
        if len(new.times):
            trace = self.sampler.run(new, self._promised())
            self.next_number += len(new.times)
            self.listed = self.listed[len(new.times) :]
            has_answer = np.count_nonzero(trace.reads & np.isfinite(new.readings), axis=1) > 0
            last_asked = np.maximum.accumulate(trace.reads.any(axis=1) * np.arange(len(new.times)))
            is_sound = has_answer[last_asked]
            forecast_kw, total_kw = trace.load_kw, np.where(is_sound, trace.total_kw, np.nan)
        return score_hours(forecast_kw, new.load_kw).with_columns(
            time_utc=pl.Series(new.times).cast(UTC_TIME),
            total_kw=pl.Series(total_kw).fill_nan(None),
        )

    def list_reads(self, time_grid: TimeGrid, day: date) -> Reads:
        """The reads of `day`, its real hours by meters. Those of the hours before it are kept."""
        numbers = time_grid.hours([day])["time_utc"].dt.epoch("s").to_numpy() // 3600
        count = int(numbers[-1]) + 1 - self.next_number
        hours = list_hours(time_grid, self.next_number, count + 1)
        self.listed = self.sampler.look_ahead(hours, self._promised())
        return self.listed[-len(numbers) :]

    def _promised(self) -> dict[int, Reads]:
        return dict(enumerate(self.listed, self.next_number))
