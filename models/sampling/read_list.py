"""The sampler from day to day: catch up with the known hours, then list tomorrow's reads."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ...conf.sampling import SamplingSettings
from ..series.time_grid import TimeGrid
from .mdp import Reads
from .meters import MeterData, list_hours
from .sampler import Sampler, Trainer
from .scores import score_hours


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
        forecaster = "kalman" if policy == "variance" else settings.forecasters[0]
        sampler, _ = Trainer(offline, forecaster, settings, seed).start(policy, settings.budget)
        return cls(sampler, offline.calendar()[-1].number)

    def catch_up(self, data: MeterData) -> pl.DataFrame:
        """Go through the new hours, reading what was listed for them; returns their scores."""
        new = data.part(max(self.next_number - data.first_number, 0))
        if not len(new.times):
            return score_hours(new.load_kw, new.load_kw)
        trace = self.sampler.run(new, self._promised())
        self.next_number += len(new.times)
        self.listed = self.listed[len(new.times) :]
        return score_hours(trace.load_kw, new.load_kw)

    def list_reads(self, time_grid: TimeGrid, day: date) -> Reads:
        """The reads of `day`, its real hours by meters. Those of the hours before it are kept."""
        numbers = time_grid.hours([day])["time_utc"].dt.epoch("s").to_numpy() // 3600
        count = int(numbers[-1]) + 1 - self.next_number
        hours = list_hours(time_grid, self.next_number, count + 1)
        self.listed = self.sampler.look_ahead(hours, self._promised())
        return self.listed[-len(numbers) :]

    def _promised(self) -> dict[int, Reads]:
        return dict(enumerate(self.listed, self.next_number))
