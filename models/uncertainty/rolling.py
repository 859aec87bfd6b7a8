"""A TLS fit for every day and step, on the window of errors before it."""

from dataclasses import dataclass

import numpy as np

from ...conf.settings import Settings
from ...conf.uncertainty import UncertaintySettings
from ..series.time_grid import Floats, TimeGrid
from .history import Indices, Windows, one_step_an_hour
from .tls import Tls, fit_tls

FEWEST_ERRORS = 5
_MAX_POOLED_NEIGHBOURS = 3
# Errors come in runs of hours and days, so a regression overrates what it finds in them.
_TRUST_IN_PARABOLA = 0.6
_DAYS_PER_BATCH = 8  # small enough for the processor's cache


@dataclass(frozen=True, eq=False)
class ErrorSize:
    """The expected size of errors. Dividing by it makes steps and days comparable."""

    past: Floats
    """For each error in the windows."""
    ahead: Floats
    """For each day's own forecast."""


def expect_size(
    windows: Windows, forecast: Floats, band_scale: ErrorSize, settings: UncertaintySettings
) -> ErrorSize:
    """Each step's mean absolute error, times a parabola in the forecast that all steps share."""
    sizes = np.abs(windows.errors) / band_scale.past
    weights = np.isfinite(sizes) * age_weights(sizes.shape[-1], settings)
    weights /= np.maximum(weights.sum(-1, keepdims=True), 1e-300)
    sizes = np.nan_to_num(sizes)
    typical = np.vecdot(weights, sizes)[..., None]
    factor = np.ones((*forecast.shape, sizes.shape[-1] + 1))
    if settings.follow_forecast:
        forecasts = np.nan_to_num(np.concatenate([windows.forecasts, forecast[..., None]], -1))
        relative = sizes / np.maximum(typical, 1e-300)
        factor = _forecast_factor(forecasts, relative, weights * (typical > 0))
    size = typical * factor
    return ErrorSize(size[..., :-1] * band_scale.past, size[..., -1] * band_scale.ahead)


def _forecast_factor(forecasts: Floats, sizes: Floats, weights: Floats) -> Floats:
    """Regress relative sizes on how unusual the forecast is for its step; the last is ahead."""
    unusual = forecasts - np.vecdot(weights, forecasts[..., :-1])[..., None]
    deviation = np.sqrt(np.vecdot(weights, unusual[..., :-1] ** 2))[..., None]
    unusual = np.clip(unusual / np.maximum(deviation, 1e-9), -2.5, 2.5)
    terms = np.stack([np.ones_like(unusual), unusual, unusual**2], 1)
    past = terms[..., :-1].reshape(len(terms), 3, -1)
    weighted = past * weights.reshape(len(terms), 1, -1)
    # The ridge is worth a few days of errors: with little history the factor stays near one.
    ridge = forecasts.shape[1] * FEWEST_ERRORS / np.maximum((weights > 0).sum(-1).max(-1), 1)
    gram = weighted @ past.swapaxes(1, 2) + ridge[:, None, None] * np.eye(3)
    slopes = np.linalg.solve(gram, weighted @ (sizes - 1).reshape(len(terms), -1, 1))
    excess = np.einsum("dk,dkha->dha", slopes[..., 0], terms)
    return 1 + _TRUST_IN_PARABOLA * np.clip(excess, -0.75, 3.0)


def fit_windows(errors: Floats, size: ErrorSize, settings: Settings) -> tuple[Tls, Indices]:
    """The error's distribution, days by steps, and how many of each step's own errors it rests on.

    The steps of an hour share a fit, which each scales by its own size.
    """
    options, per_hour = settings.uncertainty, TimeGrid.of(settings).steps_per_hour
    day_count, step_count, ages = errors.shape
    hour_count, counts = step_count // per_hour, np.isfinite(errors).sum(-1)
    standardised = errors / np.where(size.past > 0, size.past, np.nan)
    by_hour = standardised.reshape(day_count, hour_count, per_hour, ages)
    by_hour = by_hour[:, :, one_step_an_hour(ages, per_hour), np.arange(ages)]
    shortage = options.min_errors / np.maximum(np.median(counts, -1), 1)
    neighbours = np.clip(np.ceil((shortage - 1) / 2), 0, _MAX_POOLED_NEIGHBOURS).astype(int)
    fitted = np.empty((3, day_count, hour_count))
    for reach in np.unique(neighbours):
        pool = np.arange(hour_count)[:, None] + np.arange(-reach, reach + 1)
        # Clock hours run in a circle; leads do not.
        pool = pool % 24 if hour_count == 24 else pool.clip(0, hour_count - 1)
        weights = np.tile(age_weights(ages, options), 2 * reach + 1)
        days = np.flatnonzero(neighbours == reach)
        for batch in np.array_split(days, -(-len(days) // _DAYS_PER_BATCH)):
            fit = fit_tls(by_hour[batch][:, pool].reshape(len(batch), hour_count, -1), weights)
            fitted[:, batch] = fit.location, fit.scale, fit.degrees_of_freedom
    location, scale, degrees = fitted.repeat(per_hour, axis=-1)
    return Tls(location * size.ahead, scale * size.ahead, degrees), counts


def age_weights(ages: int, settings: UncertaintySettings) -> Floats:
    return 0.5 ** (np.arange(ages) / (settings.half_life_days or np.inf))
