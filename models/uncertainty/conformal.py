"""Adaptive conformal correction: which level of the fit keeps a promised level in practice.

After Gibbs and Candès, "Adaptive Conformal Inference Under Distribution Shift". A ladder of
levels is tracked at once and kept in order, so the result is again a distribution. Levels are
held as normal scores, on which scale no step can leave (0, 1).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..series.time_grid import Floats
from .history import Indices

_TAILS = np.array([0.005, 0.01, 0.025, 0.05, 0.1, 0.25])
_LEVELS = np.concatenate([_TAILS, [0.5], 1 - _TAILS[::-1]])
_FEWEST_OUTCOMES = 12
_MAX_SCORE = 4.2
_MIN_GAP = 0.02
# Two fixed outer rungs carry the correction on beyond the tracked levels.
_OUTER_SCORE = 6.0
_PROMISED = np.concatenate([[-_OUTER_SCORE], ndtri(_LEVELS), [_OUTER_SCORE]])


@dataclass(frozen=True, eq=False)
class Correction:
    """For each row, the fit's normal scores that stand in for the promised ones."""

    scores: Floats

    def __getitem__(self, rows: Any) -> "Correction":
        return Correction(self.scores[rows])

    def fitted_level(self, promised: float) -> Floats:
        """For each row, the level at which to read the fit."""
        shares = [np.interp(ndtri(promised), _PROMISED, rung) for rung in np.eye(len(_PROMISED))]
        return ndtr(self.scores @ np.array(shares))

    def promised_levels(self, fitted: Floats) -> Floats:
        """The inverse of `fitted_level`, for a single row."""
        return ndtr(np.interp(ndtri(np.minimum(fitted, 1.0)), self.scores, _PROMISED))


def track_levels(ranks: Floats, seen_on: Indices, rate: float) -> Correction:
    """Each day's correction, from the outcomes seen by its issue time.

    `ranks` (days by clock steps) is the probability that the day's fit gave to less than what
    happened, NaN for steps that do not count. `seen_on` is the index of the first day to know it.
    """
    is_counted = np.isfinite(ranks)
    own_day = np.nonzero(is_counted)[0]
    outcomes, seen_on = ndtri(np.clip(ranks[is_counted], 0, 1)), seen_on[is_counted]
    # A rare level is missed rarely, so each miss must move it further.
    gain = rate / np.sqrt(_LEVELS * (1 - _LEVELS))
    gaps = _MIN_GAP * (np.arange(len(_LEVELS)) - len(_TAILS))
    scores = np.tile(_PROMISED, (len(ranks), 1))
    state = _PROMISED[1:-1]
    for day in range(len(ranks)):
        news = np.flatnonzero(seen_on == day)
        is_below = outcomes[news, None] <= scores[own_day[news], 1:-1]
        state = state + gain * (_LEVELS - is_below).sum(0) / max(len(news), _FEWEST_OUTCOMES)
        state = np.clip(state, -_MAX_SCORE, _MAX_SCORE)
        scores[day, 1:-1] = np.sort(state - gaps) + gaps
    return Correction(scores)
