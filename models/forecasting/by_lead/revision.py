"""A regression for each lead, from the hints to what the first guess missed."""

import numpy as np

from ...series.time_grid import Floats
from .evidence import Evidence

_FOLDS = 4
_FOLD_DAYS = 3  # forecasts of neighbouring days overlap, so they stay together
_HALF_LIFE_DAYS = 45
_POOLING = 0.25
"""Leads that differ by about this share learn from each other."""
_PRIOR_DAYS = 3.0
"""The belief that the guess needs no revision is worth this many days of evidence."""


def revise(evidence: Evidence) -> Floats:
    """The forecasts of all situations, each by a regression that has not seen its outcome."""
    hints = evidence.hints.swapaxes(0, 1)  # leads by situations by hints
    misses = (evidence.actual - evidence.guess).T
    is_known = np.isfinite(misses)
    misses = np.where(is_known, misses, 0.0)
    situations = np.arange(misses.shape[1])
    weights = (is_known & evidence.is_recorded) * 0.5 ** (situations / _HALF_LIFE_DAYS)
    # Huber's weights: a holiday or a faulty day must not set the rule.
    knee = 2 * np.vecdot(weights, np.abs(misses)) / np.maximum(weights.sum(1), 1e-12) + 1e-12
    weights *= knee[:, None] / np.maximum(np.abs(misses), knee[:, None])

    fold = np.where(situations > 0, (situations - 1) // _FOLD_DAYS % _FOLDS, _FOLDS)
    columns = np.concatenate([hints, misses[..., None]], axis=-1)
    weighted = (columns * weights[..., None]).swapaxes(1, 2)
    by_fold = np.stack([weighted[..., fold == n] @ columns[:, fold == n] for n in range(_FOLDS)])
    pooled = (_kernel(evidence) @ by_fold.reshape(*by_fold.shape[:2], -1)).reshape(by_fold.shape)
    total = pooled.sum(0, keepdims=True)
    sums = np.concatenate([total - pooled, total])

    gram, moments, squares = sums[..., :-1, :-1], sums[..., :-1, -1:], sums[..., -1, -1]
    day_count = np.maximum(weights.sum(1), 1)[:, None]
    prior = np.einsum("flhh->flh", gram) * _PRIOR_DAYS / day_count

    def solve(unexplained: Floats) -> Floats:
        penalty = (prior * unexplained[..., None] + 1e-9)[..., None] * np.eye(hints.shape[-1])
        return np.linalg.solve(gram + penalty, moments)[..., 0]

    # Where the hints explain nearly all, as at the first leads, few days are enough to trust them.
    explained = np.vecdot(solve(np.ones_like(squares)), moments[..., 0]) / (squares + 1e-12)
    slopes = solve(np.clip(1 - explained, 0.02, 1))
    return evidence.guess + np.vecdot(evidence.hints, slopes[fold])


def _kernel(evidence: Evidence) -> Floats:
    """Leads by leads: how much each learns from each."""
    place = np.log1p(np.arange(len(evidence.regime)))
    is_alike = evidence.regime[:, None] == evidence.regime
    return is_alike * np.exp(-np.abs(place[:, None] - place) / _POOLING)
