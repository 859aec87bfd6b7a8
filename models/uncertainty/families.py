"""Which family of distributions describes a set of errors best."""

from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from ..series.time_grid import Floats
from .tls import fit_tls


def fit_families(errors: Floats) -> dict[str, Any]:
    """The TLS, normal and logistic maximum-likelihood fits, as frozen SciPy distributions."""
    if np.unique(errors).size < 2:
        return {}
    tls = fit_tls(errors, iterations=50)
    centre, unit = errors.mean(), errors.std()
    location, scale = stats.logistic.fit((errors - centre) / unit)
    return {
        "tls": stats.t(df=tls.degrees_of_freedom, loc=tls.location, scale=tls.scale),
        "normal": stats.norm(loc=centre, scale=unit),
        "logistic": stats.logistic(loc=centre + unit * location, scale=unit * scale),
    }


def informative_errors(errors: Floats) -> Floats:
    """The errors in one row, without gaps and without the exact zeros of PV at night."""
    return errors[np.isfinite(errors) & (errors != 0)]


def compare_families(errors: Floats) -> pl.DataFrame:
    """One row for each family, the best by Akaike's criterion first; none if nothing varies."""
    errors = informative_errors(errors)
    rows = [
        (
            family,
            float(fit.kwds["loc"]),
            float(fit.kwds["scale"]),
            float(fit.kwds["df"]) if "df" in fit.kwds else None,
            log_likelihood := float(fit.logpdf(errors).sum()),
            2 * len(fit.kwds) - 2 * log_likelihood,
            _ks_distance(fit.cdf(np.sort(errors))),
        )
        for family, fit in fit_families(errors).items()
    ]
    numbers = ["location", "scale", "degrees_of_freedom", "log_likelihood", "aic", "ks_distance"]
    schema = {"family": pl.String, **dict.fromkeys(numbers, pl.Float64)}
    return pl.DataFrame(rows, schema, orient="row").sort("aic")


def _ks_distance(ranks: Floats) -> float:
    """The widest gap between the sorted errors' fitted and observed cumulative probability."""
    half_step = 0.5 / len(ranks)
    return float(
        np.abs(ranks - np.linspace(half_step, 1 - half_step, len(ranks))).max() + half_step
    )
