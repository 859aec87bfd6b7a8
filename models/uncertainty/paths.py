"""Whole paths of a series, whose steps follow its TLS fits and whose errors last as past ones
did."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ..series.time_grid import Floats
from .tls import Tls

_COPIES = 2
"""Paths drawn from each past day. They lie at different places within its share of probability."""
_FEWEST_PATHS = 40
_SCORES = np.linspace(-3.5, 3.5, 29)
_SHAPES = np.linspace(1 / 100, 1 / 2, 50)
_QUANTILES = stdtrit(1 / _SHAPES[:, None], ndtr(_SCORES))
"""Student's quantiles by 1 / degrees of freedom and normal score; working them out is slow."""


def draw_errors(past_errors: Floats, fit: Tls) -> Floats:
    """Paths by leads, from standardised errors by lead and past day, in which NaN is unknown.

    A past day's errors keep their rank at each lead, and take the value that the lead's fit gives
    to that rank. Path n of several series comes from the same day, so their errors stay tied too.
    """
    lead_count, day_count = past_errors.shape
    known = _completed(past_errors)
    ranks = known.argsort(1).argsort(1)
    copies = max(_COPIES, -(-_FEWEST_PATHS // day_count))
    places = (np.arange(copies * day_count) + 0.5) / (copies * day_count)
    position = np.interp(ndtri(places), _SCORES, np.arange(len(_SCORES), dtype=float))
    below, share = position.astype(int).clip(max=len(_SCORES) - 2), position % 1
    rows = _QUANTILES[np.abs(1 / fit.degrees_of_freedom[:, None] - _SHAPES).argmin(1)]
    by_place = rows[:, below] * (1 - share) + rows[:, below + 1] * share
    chosen = (copies * ranks[..., None] + np.arange(copies)).reshape(lead_count, -1)
    return fit.location + fit.scale * np.take_along_axis(by_place, chosen, 1).T


def _completed(errors: Floats) -> Floats:
    """An unknown error takes the one before it on its day, and before the first a middling one."""
    newest = np.maximum.accumulate(np.isfinite(errors) * np.arange(len(errors))[:, None], axis=0)
    return np.nan_to_num(np.take_along_axis(errors, newest, 0))
