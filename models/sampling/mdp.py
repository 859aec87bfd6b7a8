"""The paper's decision process (eq. 2-5): the budget, the state and the reward.

This is the only place where true readings are touched, and only the read ones leave it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..series.time_grid import Floats
from .forecasters.forecaster import MeterForecaster
from .forecasters.kalman import KalmanForecaster
from .meters import Hour, MeterData

Reads = NDArray[np.bool_]

_READING_FLOOR_SHARE = 0.05
_LOAD_SPREAD_FLOOR_SHARE = 0.05
_TINY = 1e-12


def count_daily_reads(budget: float, meters: int) -> int:
    """The reads that a share of 24 a meter allows on any day, be it 23, 24 or 25 hours long."""
    return math.floor(budget * 24 * meters + 1e-6)


def pick_highest(scores: Floats, count: int) -> Reads:
    """Marks the `count` highest scores."""
    is_picked = np.zeros(scores.size, bool)
    is_picked[np.argsort(-scores, axis=None)[:count]] = True
    return is_picked.reshape(scores.shape)


@dataclass(eq=False)
class Mdp:
    """Everything a policy may know, at the beginning of an hour."""

    forecaster: MeterForecaster
    reads_per_day: int
    reads_left: int
    staleness_hours: Floats
    reading_error_sum: Floats
    hours_seen: int
    reading_floor: Floats
    """The least by which eq. 3 divides, since readings pass through zero."""

    @classmethod
    def start(cls, forecaster: MeterForecaster, offline: MeterData) -> Self:
        """At the first offline hour, with no limit on reads."""
        meters = len(offline.meters)
        floor = _READING_FLOOR_SHARE * np.abs(offline.readings).mean(axis=0) + _TINY
        return cls(
            forecaster, 25 * meters, 25 * meters, np.zeros(meters), np.zeros(meters), 0, floor
        )

    @property
    def meters(self) -> int:
        return len(self.staleness_hours)

    def kalman(self) -> KalmanForecaster:
        if not isinstance(self.forecaster, KalmanForecaster):
            raise TypeError("this policy decides by the Kalman forecaster")
        return self.forecaster

    def even_quota(self, hour: Hour) -> int:
        """This hour's part of the reads that are left today."""
        return round(self.reads_left / hour.left)

    def state(self) -> Floats:
        """Eq. 2, meters by 3: mean relative error, its share of all, share of budget left."""
        state = np.empty((self.meters, 3))
        state[:, 0] = self.reading_error_sum / max(self.hours_seen, 1)
        state[:, 1] = (state[:, 0] + _TINY) / (state[:, 0].sum() + self.meters * _TINY)
        state[:, 2] = self.reads_left / max(self.reads_per_day, 1)
        return state

    def step(
        self, wanted: Reads, actual: Floats, hours: tuple[Hour, Hour], rng: np.random.Generator
    ) -> Reads:
        """Read the wanted meters, by lot if the budget is short, and move to the next hour."""
        reads = wanted
        if np.count_nonzero(wanted) > self.reads_left:
            reads = pick_highest(wanted + rng.random(self.meters), self.reads_left)
        readings = np.where(reads, actual, np.nan)
        is_answered = np.isfinite(readings)
        predicted = self.forecaster.readings
        revised = self.forecaster.advance(readings, *hours)
        best = np.where(is_answered, readings, revised)
        scale = np.maximum(np.abs(best), self.reading_floor)
        self.reading_error_sum += np.abs(predicted - best) / scale
        self.hours_seen += 1
        self.staleness_hours = np.where(reads, 0.0, self.staleness_hours + 1)
        self.reads_left -= int(np.count_nonzero(reads))
        if hours[1].elapsed == 0:
            self.reads_left = self.reads_per_day
        return reads


def total_reward(forecast_kw: Floats, load_kw: Floats) -> float:
    """Eq. 4 over the known loads: 1 less the squared error over the loads' spread; 0 if none is."""
    is_known = np.isfinite(load_kw)
    known_kw, error_kw = load_kw[is_known], (forecast_kw - load_kw)[is_known]
    if not len(known_kw):
        return 0.0
    size = known_kw @ known_kw
    spread = size - known_kw.sum() ** 2 / len(known_kw)
    return float(1 - error_kw @ error_kw / max(spread, _LOAD_SPREAD_FLOOR_SHARE**2 * size, _TINY))


def share_reward(reward: float, state: Floats) -> Floats:
    """Eq. 5: each meter's part of the reward. A lone meter takes it all."""
    meters = len(state)
    return reward * (1 - state[:, 1]) / (meters - 1) if meters > 1 else np.array([reward])
