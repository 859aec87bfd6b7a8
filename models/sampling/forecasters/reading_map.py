"""How meters' readings and customers' loads go together."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...series.time_grid import Floats
from ..meters import MeterData, spread

_RIDGE = 1e-9
_WEAKEST_PATTERN = 1e-3


@dataclass(frozen=True, eq=False)
class ReadingMap:
    """A linear map from standardised loads to readings."""

    reading_mean: Floats
    load_mean_kw: Floats
    load_scale_kw: Floats
    to_readings: Floats
    residual_variance_kw2: Floats
    """Of the loads about those that exact readings imply."""
    noise_variance: Floats = field(default_factory=lambda: np.zeros(1))
    """Of each meter's reading, or one for all."""

    @classmethod
    def fit(cls, data: MeterData, noise: Floats) -> tuple[Self, Floats]:
        """The map, and the standardised loads of `data` as the filter is to see them."""
        load_mean, load_scale = data.load_kw.mean(axis=0), spread(data.load_kw)
        loads, zeros = (data.load_kw - load_mean) / load_scale, np.zeros_like(load_mean)
        if data.kind == "kw":
            to_readings = np.diag(load_scale)
            return cls(load_mean, load_mean, load_scale, to_readings, zeros, noise**2), loads
        mean_deg, scale_deg = data.readings.mean(axis=0), spread(data.readings)
        centred_deg = data.readings - mean_deg
        if noise.any():
            # Noise in the regressors would shrink the weights, so this way round they are loads.
            to_readings = _regress_angles(centred_deg, loads, noise)
            return cls(mean_deg, load_mean, load_scale, to_readings, zeros, noise**2), loads
        weights = _regress_loads(loads, centred_deg / scale_deg)
        implied = centred_deg @ (weights / scale_deg).T
        to_readings = scale_deg[:, None] * np.linalg.pinv(weights, rcond=1e-9)
        residual_kw2 = (loads - implied).var(axis=0) * load_scale**2
        return cls(mean_deg, load_mean, load_scale, to_readings, residual_kw2, zeros), implied

    def loads_kw(self, loads: Floats) -> Floats:
        return self.load_mean_kw + self.load_scale_kw * loads

    def reading_covariance(self, load_covariance: Floats, is_read: NDArray[np.bool_]) -> Floats:
        """That of the read meters, from the covariance of the standardised loads."""
        observed = self.to_readings[is_read]
        covariance = observed @ load_covariance @ observed.T
        covariance.flat[:: len(covariance) + 1] += (self.noise_variance * is_read)[is_read]
        return covariance


def _regress_angles(angles_deg: Floats, loads: Floats, noise_deg: Floats) -> Floats:
    """Ridge regression, whose prior gives each customer an equal part in an angle's swings."""
    weight_variance = angles_deg.var(axis=0).mean() / len(noise_deg) ** 2
    ridge = (noise_deg**2).mean() / weight_variance * np.eye(len(noise_deg))
    return np.asarray(np.linalg.solve(loads.T @ loads + ridge, loads.T @ angles_deg).T, np.float64)


def _regress_loads(loads: Floats, angles: Floats) -> Floats:
    """Least-squares weights from angles to loads, also where some customers moved in step.

    The angle pattern that would tell such customers apart has held only the network's slight
    curvature. Its fitted weight would be huge, and ruinous once they part, so it gets a usual one.
    """
    _, strengths, load_patterns = np.linalg.svd(loads.T @ loads, hermitian=True)
    seen = int(np.count_nonzero(strengths > _WEAKEST_PATTERN**2 * strengths[0]))
    angle_patterns = np.linalg.qr(angles.T @ loads @ load_patterns[:seen].T, "complete").Q.T
    scores = angles @ angle_patterns[:seen].T
    fitted = np.linalg.solve(
        scores.T @ scores + _RIDGE * len(scores) * np.eye(seen), scores.T @ loads
    )
    usual = np.median(np.linalg.svdvals(fitted)) if seen else 1.0
    return np.asarray(
        np.vstack([fitted, usual * load_patterns[seen:]]).T @ angle_patterns, np.float64
    )
