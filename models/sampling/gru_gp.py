"""The paper's two-stage forecaster: a GRU for the angles, Gaussian processes for the loads."""

import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...conf.sampling import SamplingSettings
from ..series.time_grid import Floats
from .forecaster import MeterForecaster
from .gaussian_process import LoadProcesses
from .gru import OnlineGru, train_network
from .meters import Hour, MeterData, spread


@dataclass(eq=False)
class GruGpForecaster(MeterForecaster):
    """Section 3.1 of Xie, Chen and Weng."""

    angle_mean_deg: Floats
    angle_scale_deg: Floats
    gru: OnlineGru
    processes: LoadProcesses

    @classmethod
    def fit(cls, offline: MeterData, settings: SamplingSettings, seed: int) -> Self:
        """`offline` has no gaps."""
        mean_deg, scale_deg = offline.angle_deg.mean(axis=0), spread(offline.angle_deg)
        angles = (offline.angle_deg - mean_deg) / scale_deg
        network = train_network(angles, settings.gru_units, settings.gru_steps, seed)
        gru = OnlineGru.from_network(network, angles[0])
        predicted_deg = mean_deg + scale_deg * _rehearse(copy.deepcopy(gru), angles, seed)
        processes = LoadProcesses.fit(replace(offline, angle_deg=predicted_deg), settings, seed)
        first_deg = predicted_deg[0]
        return cls(first_deg, processes.mean_kw(first_deg), mean_deg, scale_deg, gru, processes)

    def advance(self, readings_deg: Floats, hour: Hour, next_hour: Hour) -> Floats:
        revised = self.gru.advance((readings_deg - self.angle_mean_deg) / self.angle_scale_deg)
        self.angle_deg = self.angle_mean_deg + self.angle_scale_deg * self.gru.predict()
        self.load_kw = self.processes.mean_kw(self.angle_deg)
        return self.angle_mean_deg + self.angle_scale_deg * revised

    def first_stage_variance_kw2(self) -> Floats:
        """Zero: the processes were fitted to predicted angles, so their noise holds it."""
        return np.zeros_like(self.load_kw)

    def second_stage_variance_kw2(self, angles_deg: Floats) -> Floats:
        return self.processes.posterior(angles_deg)[1]


def _rehearse(gru: OnlineGru, angles: Floats, seed: int) -> Floats:
    """The GRU's forecasts under random reads, a third to all of them a day, favouring no policy.

    Loads are small differences of large angles, so processes fitted to true angles would magnify
    the GRU's errors.
    """
    rng = np.random.default_rng([seed, 4])
    shares = np.repeat(rng.uniform(1 / 3, 1, len(angles) // 24 + 1), 24)
    predicted = np.empty_like(angles)
    for row, actual in enumerate(angles):
        predicted[row] = gru.predict()
        gru.advance(np.where(rng.random(len(actual)) < shares[row], actual, np.nan))
    return predicted
