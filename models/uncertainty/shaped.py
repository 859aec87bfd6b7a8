"""Errors of wind and PV whose width and skew follow the weather.

Near a clear sky or full wind, output can only fall; near nothing it can only rise. So a step's
errors are those of past steps whose forecast lay as far between nothing and the most there was.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr, ndtri, stdtrit

from ..series.time_grid import Floats
from .history import Windows, one_step_an_hour
from .tls import Tls

SCORES = np.linspace(-3.5, 3.5, 29)
"""The normal scores at which quantiles are tabled."""
SPREAD_SCORES = SCORES[4:25:2]
"""Those at which a model may give quantiles of its own."""

_SPREAD_SHARE = 0.7
_SHAPES = np.linspace(1 / 100, 1 / 2, 50)
_STUDENT = stdtrit(1 / _SHAPES[:, None], ndtr(SCORES))
"""Student's quantiles by 1 / degrees of freedom and normal score; working them out is slow."""
_NODES = np.linspace(0, 1, 11)
_NODE_WIDTH = 0.07
_TOP_DAYS = 15
_LEAST_TOP_SHARE = 0.05
_FEWEST_ERRORS = 150
_JUDGED = slice(8, 21, 2)
"""The scores from -1.5 to 1.5, on which the two forms are compared."""
_LEAST_GAIN = 0.02


def tls_table(fit: Tls) -> Floats:
    """The fit's quantiles at `SCORES`, along a new last axis."""
    rows = np.abs(1 / fit.degrees_of_freedom[..., None] - _SHAPES).argmin(-1)
    return fit.location[..., None] + fit.scale[..., None] * _STUDENT[rows]


@dataclass(frozen=True, eq=False)
class ErrorDistribution:
    """Of forecast minus actual: a table of quantiles where it is shaped, and else the TLS fit."""

    tls: Tls
    table: Floats
    is_shaped: NDArray[np.bool_]

    @classmethod
    def plain(cls, tls: Tls) -> "ErrorDistribution":
        shape = tls.scale.shape
        return cls(tls, np.broadcast_to(0.0, (*shape, len(SCORES))), np.zeros(shape, bool))

    def __getitem__(self, index: Any) -> "ErrorDistribution":
        return ErrorDistribution(self.tls[index], self.table[index], self.is_shaped[index])

    def scaled(self, factor: Floats) -> "ErrorDistribution":
        tls = Tls(self.tls.location * factor, self.tls.scale * factor, self.tls.degrees_of_freedom)
        return ErrorDistribution(tls, self.table * factor[..., None], self.is_shaped)

    def with_spread(self, spread: Floats | None) -> "ErrorDistribution":
        """Averaged with a model's own quantiles, where it has them.

        Those know the whole weather, while past errors know how the model fares on unseen days.
        """
        if spread is None:
            return self
        # An error is high where the output is low. Beyond the model's scores, past errors lead.
        table, own = self.quantiles(), -spread[..., ::-1]
        shares = np.array([np.interp(SCORES, SPREAD_SCORES, row) for row in np.eye(own.shape[-1])])
        change = (own - table[..., np.isin(SCORES, SPREAD_SCORES)]) @ shares
        has_own = np.ptp(own, axis=-1) > 0
        table = table + _SPREAD_SHARE * np.where(has_own[..., None], change, 0.0)
        return ErrorDistribution(self.tls, table, self.is_shaped | has_own)

    def quantiles(self) -> Floats:
        """At `SCORES`, along a new last axis."""
        return np.where(self.is_shaped[..., None], self.table, tls_table(self.tls))

    def quantile(self, probability: Floats) -> Floats:
        place = np.interp(ndtri(probability), SCORES, np.arange(len(SCORES), dtype=float))
        quantiles = _between(self.table, np.broadcast_to(place, self.is_shaped.shape))
        is_fitted = ~self.is_shaped
        levels = np.broadcast_to(probability, is_fitted.shape)[is_fitted]
        quantiles[is_fitted] = self.tls[is_fitted].quantile(levels)
        return quantiles

    def cdf(self, errors: Floats) -> Floats:
        """The probability of less than each error."""
        if not self.is_shaped.any():
            return self.tls.cdf(errors)
        above = (self.table < errors[..., None]).sum(-1).clip(1, len(SCORES) - 1)
        low, high = (_between(self.table, 1.0 * place) for place in (above - 1, above))
        share = np.clip((errors - low) / np.maximum(high - low, 1e-100), -4, 5)
        scores = SCORES[above - 1] + share * (SCORES[1] - SCORES[0])
        return np.where(self.is_shaped, ndtr(scores), self.tls.cdf(errors))


def _between(table: Floats, place: Floats) -> Floats:
    """The table read along its last axis, between entries by a straight line."""
    below = place.astype(int).clip(0, table.shape[-1] - 2)
    low, high = (np.take_along_axis(table, (below + n)[..., None], -1)[..., 0] for n in (0, 1))
    return low + (place - below) * (high - low)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one series' shapes are learnt from. Arrays are days by steps."""

    forecast: Floats
    windows: Windows
    widening: Floats
    """Of each forecast, such as a fallback's."""
    tls: Tls
    tls_size_ratio: Floats
    """By age: the size that the TLS fit expects of each past error, over that of the day's own."""
    age_weights: Floats
    limits: tuple[Floats, Floats]
    is_pv: bool
    steps_per_hour: int


def shape_errors(evidence: Evidence) -> ErrorDistribution:
    """Each day keeps the TLS fit, unless shapes have the lower pinball loss on its past errors."""
    table = np.zeros((*evidence.forecast.shape, len(SCORES)))
    is_shaped = np.zeros(evidence.forecast.shape, bool)
    for day, forecast in enumerate(evidence.forecast):
        if np.isfinite(forecast).all() and (shaped := _shape_day(evidence, day)) is not None:
            table[day], is_shaped[day] = shaped, np.ptp(shaped, axis=1) > 0
    return ErrorDistribution(evidence.tls, table, is_shaped)


def _shape_day(evidence: Evidence, day: int) -> Floats | None:
    """Steps by scores. Arrays here are steps by ages, with the day's own forecast first."""
    actuals, past = evidence.windows.actuals[day], evidence.windows.forecasts[day]
    forecasts = np.nan_to_num(np.column_stack([evidence.forecast[day], past]))
    top = _tops(forecasts, actuals, evidence.is_pv)
    place = np.clip(forecasts / np.maximum(top, 1e-12), 0, 1) * (len(_NODES) - 1)
    errors = (past - actuals) / np.where(top > 0, top, np.nan)[:, 1:]
    weights = np.isfinite(errors) * evidence.age_weights
    typical = np.vecdot(weights, np.abs(np.nan_to_num(errors))) / np.maximum(weights.sum(1), 1e-12)
    unit = top * typical[:, None]
    if evidence.is_pv:  # tomorrow's first light may come a step before any so far
        unit[:, 0] = top[:, 0] * np.maximum(typical, maximum_filter1d(typical, 3) / 2)

    per_hour = evidence.steps_per_hour
    is_used = np.arange(len(errors))[:, None] % per_hour == one_step_an_hour(len(past.T), per_hour)
    is_used &= (weights > 0) & (typical[:, None] > 0)
    if evidence.is_pv:  # night would pass for a dull day without any error
        is_used &= (past > 0) | (actuals > 0)
    if is_used.sum() < _FEWEST_ERRORS:
        return None
    # Dawn's errors are large beside its output, and would blur the shapes of the day.
    weights = (weights * top[:, 1:])[is_used]
    samples, places = (past - actuals)[is_used] / unit[:, 1:][is_used], place[:, 1:][is_used]
    by_node = _quantiles_by_node(samples, places, weights)

    shaped = _blend(by_node[:, _JUDGED], places) * unit[:, 1:][is_used, None]
    steps = np.nonzero(is_used)[0]
    fitted = tls_table(evidence.tls[day])[steps, _JUDGED]
    fitted = fitted * evidence.tls_size_ratio[day][is_used, None]
    floor, ceiling = (limit[day][steps, None] for limit in evidence.limits)

    def loss(quantiles: Floats) -> float:
        values = np.clip(past[is_used, None] - quantiles, floor, ceiling)
        excess, levels = values - actuals[is_used, None], ndtr(SCORES[_JUDGED])
        losses = np.maximum(levels * excess, (levels - 1) * excess).sum(1)
        return float(np.nansum(weights / top[:, 1:][is_used] * losses))

    if not loss(shaped) < (1 - _LEAST_GAIN) * loss(fitted):
        return None
    return _blend(by_node, place[:, 0]) * (unit[:, 0] * evidence.widening[day])[:, None]


def _tops(forecasts: Floats, actuals: Floats, is_pv: bool) -> Floats:
    """The most that there was around each time: in that step of two weeks, or for wind at all."""
    if not is_pv:
        return np.full(forecasts.shape, forecasts.max())
    # A day's own reading must not size its error, so each looks back only.
    earlier = np.pad(np.nan_to_num(actuals), ((0, 0), (0, 1)))
    highest = np.maximum(forecasts, earlier)
    tops = maximum_filter1d(highest, _TOP_DAYS, axis=1, origin=-(_TOP_DAYS // 2), mode="constant")
    # The first light of a lengthening day has no earlier days to be measured by.
    return np.maximum(tops, _LEAST_TOP_SHARE * tops.max(0))


def _quantiles_by_node(samples: Floats, places: Floats, weights: Floats) -> Floats:
    order = samples.argsort()
    distance = (places[order] / (len(_NODES) - 1) - _NODES[:, None]) / _NODE_WIDTH
    # Heavy tails let a node with few samples of its own borrow from further off.
    masses = weights[order] / (1 + distance**2 / 4) ** 3
    ranks = (masses.cumsum(1) - masses / 2) / masses.sum(1, keepdims=True)
    return np.array([np.interp(ndtr(SCORES), row, samples[order]) for row in ranks])


def _blend(by_node: Floats, places: Floats) -> Floats:
    below = places.astype(int).clip(max=len(_NODES) - 2)
    share = (places - below)[:, None]
    return (1 - share) * by_node[below] + share * by_node[below + 1]
