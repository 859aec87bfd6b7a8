"""The paper's two-stage forecaster: a GRU for the angles, Gaussian processes for the loads."""

import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ....conf.sampling import SamplingSettings
from ...series.time_grid import Floats
from ..meters import Hour, MeterData, bridge, spread
from .forecaster import MeterForecaster
from .gaussian_process import LoadProcesses
from .gru import OnlineGru, train_network

_LEAST_KNOWN_SHARE = 0.25


@dataclass(eq=False)
class GruGpForecaster(MeterForecaster):
    """Section 3.1 of Xie, Chen and Weng."""

    angle_mean_deg: Floats
    angle_scale_deg: Floats
    gru: OnlineGru
    processes: LoadProcesses
    refit_hours: int = 0
    """Hours between two fits of the processes; 0 for none after the first."""
    hours_since_fit: int = 0
    recent: Floats = field(default_factory=lambda: np.zeros((0, 2, 0)))
    """The newest hours by their forecast angles and their loads by meters."""
    last_forecast_deg: Floats = field(default_factory=lambda: np.zeros(0), init=False)

    @classmethod
    def fit(cls, offline: MeterData, settings: SamplingSettings, seed: int) -> Self:
        """`offline` has no gaps."""
        mean_deg, scale_deg = offline.readings.mean(axis=0), spread(offline.readings)
        angles = (offline.readings - mean_deg) / scale_deg
        network = train_network(angles, settings.gru_units, settings.gru_steps, seed)
        gru = OnlineGru.from_network(network, angles[0])
        predicted_deg = mean_deg + scale_deg * _rehearse(copy.deepcopy(gru), angles, seed)
        processes = LoadProcesses.fit(replace(offline, readings=predicted_deg), settings, seed)
        first_deg = predicted_deg[0]
        return cls(
            first_deg,
            processes.mean_kw(first_deg),
            mean_deg,
            scale_deg,
            gru,
            processes,
            refit_hours=24 * (settings.gp_refit_days or 0),
            recent=np.stack([predicted_deg, offline.load_kw], axis=1)[-settings.gp_hours :],
        )

    def advance(self, readings: Floats, hour: Hour, next_hour: Hour) -> Floats:
        revised = self.gru.advance((readings - self.angle_mean_deg) / self.angle_scale_deg)
        self.last_forecast_deg = self.readings
        self.readings = self.angle_mean_deg + self.angle_scale_deg * self.gru.predict()
        self.load_kw = self.processes.mean_kw(self.readings)
        return self.angle_mean_deg + self.angle_scale_deg * revised

    def variance_kw2(self) -> Floats:
        """The processes are fitted to forecast angles, so their noise holds both stages' errors."""
        return self.processes.noise_variance_kw2()

    def learn_loads(self, load_kw: Floats) -> None:
        if not self.refit_hours:
            return
        self.recent = np.concatenate([self.recent[1:], [[self.last_forecast_deg, load_kw]]])
        self.hours_since_fit += 1
        if self.hours_since_fit >= self.refit_hours:
            self.hours_since_fit = 0
            angles_deg, loads_kw = self.recent.swapaxes(0, 1)
            if np.isfinite(loads_kw).mean(axis=0).min() >= _LEAST_KNOWN_SHARE:
                self.processes = self.processes.refit(angles_deg, bridge(loads_kw))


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
