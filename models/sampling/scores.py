"""The paper's scores (eq. 9) with MAE beside them, and its sign test."""

import numpy as np
import polars as pl
from scipy.stats import binom

from ..series.time_grid import Floats

MEASURES = ("mae", "mape", "mase")

_MAPE_FLOOR_SHARE = 0.05


def score_hours(forecast_kw: Floats, load_kw: Floats) -> pl.DataFrame:
    """For each hour, over the customers with a known load: `mae` (kW), `mape` and `mase` (ratios).

    Net loads pass through zero, so MAPE divides by at least 5 % of a customer's mean size.
    """
    error_kw = np.abs(forecast_kw - load_kw)
    floor_kw = _MAPE_FLOOR_SHARE * _mean_of_known(np.abs(load_kw), axis=0)
    size_kw = np.maximum(np.abs(load_kw), floor_kw)
    seasonal_kw = _mean_of_known(np.abs(load_kw[24:] - load_kw[:-24]).ravel(), axis=0)
    mae_kw = _mean_of_known(error_kw, axis=1)
    scores = {
        "mae": mae_kw,
        "mape": _mean_of_known(_divide(error_kw, size_kw), axis=1),
        "mase": _divide(mae_kw, seasonal_kw),
    }
    return pl.DataFrame(scores).fill_nan(None)


def sign_test(errors: pl.Series, rival_errors: pl.Series) -> float:
    """The chance of `errors` being the lower this often or more, were the two equally good."""
    wins, losses = int((errors < rival_errors).sum()), int((errors > rival_errors).sum())
    return float(binom.sf(wins - 1, wins + losses, 0.5))


def _mean_of_known(values: Floats, axis: int) -> Floats:
    return _divide(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def _divide(values: Floats, divisors: Floats) -> Floats:
    """NaN where the divisor is zero or unknown."""
    return values / np.where(divisors > 0, divisors, np.nan)
