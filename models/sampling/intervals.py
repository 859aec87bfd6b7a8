"""90 % intervals that keep their promise when a forecaster misjudges its own error."""

import numpy as np
from scipy.stats import norm

from ..series.time_grid import Floats

_MISS_SHARE = 0.1
_OWN_RATE, _SHARED_RATE = 0.1, 0.1
_WIDEST_LOG = 12.0


def track_reach_kw(error_kw: Floats, variance_kw2: Floats) -> Floats:
    """Each interval's half width, hours by meters. It rests on the errors of earlier hours alone.

    A miss widens the normal interval and a hit narrows it, by steps that cancel at one miss in
    ten (adaptive conformal inference, Gibbs and Candès 2021). Unknown errors are NaN.
    """
    reach_kw = norm.ppf(1 - _MISS_SHARE / 2) * np.sqrt(variance_kw2)
    log_scale = np.zeros(error_kw.shape[1])
    for row, size_kw in enumerate(np.abs(error_kw)):
        reach_kw[row] *= np.exp(log_scale)
        excess = np.where(np.isnan(size_kw), 0, (size_kw > reach_kw[row]) - _MISS_SHARE)
        log_scale += _OWN_RATE * excess + _SHARED_RATE * excess.mean()
        log_scale = log_scale.clip(-_WIDEST_LOG, _WIDEST_LOG)
    return reach_kw
