"""Measures of forecast error. Hours with a NaN on either side are left out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..series.site_data import TargetKind
from ..series.time_grid import Floats
from .features.history import mean_of_known

_PRODUCING_SHARE = 0.1


def point_scores(forecast: Floats, actual: Floats, mape_floor: float = 0.0) -> dict[str, float]:
    """MAE, RMSE, bias, MAE over the mean, and MAPE of the hours above `mape_floor` in size.

    A measure that is undefined for these hours is left out.
    """
    is_known = ~np.isnan(forecast - actual)
    if not is_known.any():
        return {}
    error, size = (forecast - actual)[is_known], np.abs(actual[is_known])
    scores = {"mae": np.abs(error).mean(), "rmse": np.sqrt((error**2).mean()), "bias": error.mean()}
    if size.any():
        scores["mae_over_mean_pct"] = 100 * scores["mae"] / size.mean()
    if (is_large := size > mape_floor).any():
        scores["mape_pct"] = 100 * np.abs(error[is_large] / size[is_large]).mean()
    return {name: float(score) for name, score in scores.items()}


def mape_floor(kind: TargetKind, actual: Floats) -> float:
    """MAPE leaves out zero load, and wind and PV below a tenth of their mean. A load that crosses
    zero, as behind a net meter, has none."""
    if kind == "load" and (actual < 0).any() and (actual > 0).any():
        return math.inf
    if kind == "load" or np.isnan(actual).all():
        return 0.0
    return _PRODUCING_SHARE * float(np.nanmean(np.abs(actual)))


def pinball_losses(quantiles: Floats, levels_pct: Floats, actual: Floats) -> Floats:
    """Levels by hours, as `quantiles` is."""
    excess, levels = actual - quantiles, levels_pct[:, None] / 100
    return np.maximum(levels * excess, (levels - 1) * excess)


def crps(samples: Floats, actual: float) -> float:
    """The continuous ranked probability score of equally likely samples; of one, its error."""
    ordered, count = np.sort(samples), len(samples)
    half_spread = ordered @ (2 * np.arange(count) - count + 1) / count**2
    return float(np.abs(ordered - actual).mean() - half_spread)


def coverage_pct(lower: Floats, upper: Floats, actual: Floats) -> float:
    """The share of hours inside their band, edges included."""
    is_inside = (lower <= actual) & (actual <= upper)
    return 100 * float(mean_of_known(np.where(np.isnan(lower + upper + actual), np.nan, is_inside)))


@dataclass(frozen=True)
class DieboldMariano:
    """Whether two forecasts differ in accuracy by more than chance."""

    statistic: float
    """Negative where the forecast is better than its rival."""
    p_value: float
    """Two-sided."""


def diebold_mariano(forecast: Floats, rival: Floats, actual: Floats) -> DieboldMariano | None:
    """The test on each day's mean absolute error; None with under five days or no difference.

    Grids are days by 24. A day's hours share one issue time, so a day is one observation; weather
    lasts, so the variance is Newey and West's, over the cube root of the number of days.
    """
    gaps = mean_of_known(np.abs(forecast - actual) - np.abs(rival - actual))
    gaps = gaps[~np.isnan(gaps)]
    count = len(gaps)
    if count < 5 or not gaps.any():
        return None
    centred, lags = gaps - gaps.mean(), int(count ** (1 / 3))
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)
    )
    standard_error = max(np.sqrt(max(variance, 0) / (count * (count - 1))), 1e-9 * abs(gaps).max())
    statistic = float(gaps.mean() / standard_error)
    return DieboldMariano(statistic, float(2 * stdtr(count - 1, -abs(statistic))))
