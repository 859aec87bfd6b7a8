"""The t location-scale (TLS) distribution, fitted to many samples at once.

Eq. 9 of Li, Wang and Yang, "Optimal Scheduling of Isolated Microgrids Using Automated
Reinforcement Learning-Based Multi-Period Forecasting".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..series.time_grid import Floats

# Above 2 the variance exists; at 100 the distribution is all but normal.
MIN_DEGREES_OF_FREEDOM = 2.1
MAX_DEGREES_OF_FREEDOM = 100.0
# Many equal errors would otherwise drive the scale to zero and the likelihood to infinity.
_MIN_SCALE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Tls:
    """Distributions of one shape of array. A scale of zero is a point mass."""

    location: Floats
    scale: Floats
    degrees_of_freedom: Floats

    def __getitem__(self, index: Any) -> "Tls":
        return Tls(self.location[index], self.scale[index], self.degrees_of_freedom[index])

    def cdf(self, values: Floats) -> Floats:
        """The probability of less than each value. A point mass gives one half at its point."""
        distance = (values - self.location) / np.maximum(self.scale, 1e-100)
        return special.stdtr(self.degrees_of_freedom, distance)

    def quantile(self, probability: Floats | float) -> Floats:
        return self.location + self.scale * special.stdtrit(self.degrees_of_freedom, probability)


def fit_tls(samples: Floats, weights: Floats | float = 1.0, iterations: int = 8) -> Tls:
    """Weighted maximum likelihood along the last axis, skipping NaN.

    Each iteration takes an EM step in the location and a Fisher scoring step in the scale and
    the degrees of freedom. Their number is fixed, so that no fit depends on its neighbours.
    """
    is_known = np.isfinite(samples)
    samples = np.where(is_known, samples, 0.0)
    weights = is_known * weights
    weights = weights / np.maximum(weights.sum(-1, keepdims=True), 1e-300)
    location = np.vecdot(weights, samples)
    deviation = np.vecdot(weights, np.abs(samples - location[..., None]))
    has_spread = deviation > 1e-12 * np.abs(location)
    unit = np.where(has_spread, deviation, 1.0)
    scale, degrees = unit, np.full(unit.shape, 5.0)
    for _ in range(iterations):
        distance = (samples - location[..., None]) / (scale * np.sqrt(degrees))[..., None]
        stretch = distance * distance + 1
        pull = weights / stretch
        total_pull = np.where(has_spread, pull.sum(-1), 1.0)
        location = location + scale * np.sqrt(degrees) * np.vecdot(pull, distance) / total_pull
        scale_factor, degrees = _score(degrees, 1 - total_pull, np.vecdot(weights, np.log(stretch)))
        scale = np.maximum(scale * scale_factor, _MIN_SCALE_SHARE * unit)
    return Tls(location, np.where(has_spread, scale, 0.0), degrees)


def _score(degrees: Floats, mean_share: Floats, mean_log: Floats) -> tuple[Floats, Floats]:
    """The factor on the scale, and the new degrees of freedom v.

    With z the standardised sample, `mean_share` is the mean of z²/(v + z²) and `mean_log` that
    of log(1 + z²/v). The step is taken in 1/v, where the likelihood is nearly quadratic.
    """
    half, upper_half = degrees / 2, (degrees + 1) / 2
    by_scale = (degrees + 1) * mean_share - 1
    by_degrees = (special.psi(upper_half) - special.psi(half) - mean_log + by_scale / degrees) / 2
    scale_information = 2 * degrees / (degrees + 3)
    cross_information = -2 / ((degrees + 1) * (degrees + 3))
    degrees_information = (special.zeta(2, half) - special.zeta(2, upper_half)) / 4 - (
        degrees + 5
    ) / (2 * degrees * (degrees + 1) * (degrees + 3))
    coupling = cross_information / scale_information
    step = (by_degrees - coupling * by_scale) / (degrees_information - coupling * cross_information)
    inverse = np.clip(
        1 / degrees - step / degrees**2, 1 / MAX_DEGREES_OF_FREEDOM, 1 / MIN_DEGREES_OF_FREEDOM
    )
    step_taken = (1 / degrees - inverse) * degrees**2
    log_factor = by_scale / scale_information - coupling * step_taken
    return np.exp(np.clip(log_factor, -1, 1)), 1 / inverse
