"""Robust ridge regression on the feature table, one for each clock hour."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....series.time_grid import Floats
from ...features.calendar import SEASON_FEATURES
from .feature_regression import Examples, FeatureRegression

_PENALTIES = np.array([0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000])
_PILOT_PENALTY = 10.0
_REWEIGHTINGS = 2
_HALF_LIFE_DAYS = 1100
_INTERCEPT = 100.0  # so large a constant is next to free of the penalty
_SEASONAL_EFFECTS = (
    "last_1_hours_value",
    "last_1_hours_over_hour_before",
    "last_4_hours_over_hour_before",
    "last_1_hours_over_day_before",
    "last_1_hours_over_week_mean",
    "last_4_hours_over_week_mean",
    "last_24_hours_over_week_mean",
    "is_day_off",
    "is_monday",
)
"""Features whose effect may change with the season: a warm evening says more in July."""


class Ridge(FeatureRegression):
    """Huber-weighted ridge regression that favours recent days; the penalty is tuned by hour."""

    name = "ridge"

    def _tune(self, train: Examples, validation: Examples) -> None:
        design, held_out = self._design(train.features), self._design(validation.features)
        gram, moments = _robust_equations(design, train, np.full(24, _PILOT_PENALTY))
        misses = [
            _apply(held_out, _solve(gram, moments, np.full(24, penalty))) - validation.outputs
            for penalty in _PENALTIES
        ]
        # Neighbouring hours share their evidence, which steadies the choice.
        errors = uniform_filter1d(np.nansum(np.abs(misses), axis=1), 7, axis=1, mode="nearest")
        self._choices["penalties"] = _PENALTIES[errors.argmin(0)].tolist()
        self._learn_ridge(train)

    def _learn(self, examples: Examples) -> None:
        self._learn_ridge(examples)

    def _outputs(self, features: Floats) -> Floats:
        return self._ridge_outputs(features)

    def _learn_ridge(self, examples: Examples) -> None:
        penalties = np.array(self._choices["penalties"])
        equations = _robust_equations(self._design(examples.features), examples, penalties)
        self._arrays["coefficients"] = _solve(*equations, penalties)

    def _ridge_outputs(self, features: Floats) -> Floats:
        return _apply(self._design(features), self._arrays["coefficients"])

    def _residuals(self, examples: Examples) -> Examples:
        """What the ridge regression leaves for a subclass to explain."""
        return examples.less(self._ridge_outputs(examples.features))

    def _design(self, features: Floats) -> Floats:
        """Hours by days by regressors."""
        seasons, effects = (
            features[..., [self._names.index(name) for name in group if name in self._names]]
            for group in (SEASON_FEATURES[:4], _SEASONAL_EFFECTS)
        )
        products = [effects * seasons[..., [wave]] / 2 for wave in range(seasons.shape[-1])]
        constant = np.full((len(features), 24, 1), _INTERCEPT)
        design = np.concatenate([features, *products, constant], axis=-1)
        return np.ascontiguousarray(design.swapaxes(0, 1))


def _apply(design: Floats, coefficients: Floats) -> Floats:
    return (design @ coefficients)[..., 0].T


def _solve(gram: Floats, moments: Floats, penalties: Floats) -> Floats:
    """Solved twice: the second time, regressors that matter in nearby hours are penalised less."""

    def solve(relevance: Floats) -> Floats:
        diagonal = (penalties[:, None] / relevance)[..., None] * np.eye(gram.shape[-1])
        return np.linalg.solve(gram + diagonal, moments).astype(float)

    relevance = np.ones(gram.shape[:2])
    size = np.abs(solve(relevance)[:, :-1, 0])
    size = uniform_filter1d(size / (size.mean(1, keepdims=True) + 1e-12), 5, axis=0, mode="nearest")
    relevance[:, :-1] = 0.05 + size
    return solve(relevance)


def _robust_equations(
    design: Floats, examples: Examples, penalties: Floats
) -> tuple[Floats, Floats]:
    """Each hour's normal equations, with large misses weighted down as Huber does."""
    outputs = np.nan_to_num(examples.outputs)
    age_days = np.arange(len(outputs))[::-1, None]
    prior = examples.is_usable * 0.5 ** (age_days / _HALF_LIFE_DAYS)

    def equations(weights: Floats) -> tuple[Floats, Floats]:
        weights = weights * examples.is_usable.sum(0) / np.maximum(weights.sum(0), 1e-12)
        weighted = (design * weights.T[..., None]).swapaxes(1, 2)
        return weighted @ design, weighted @ outputs.T[..., None]

    gram, moments = equations(prior)
    for _ in range(_REWEIGHTINGS):
        miss = np.abs(_apply(design, _solve(gram, moments, penalties)) - outputs)
        knee = (miss * prior).sum(0) / np.maximum(prior.sum(0), 1e-12) / 2 + 1e-12
        gram, moments = equations(prior * knee / np.maximum(miss, knee))
    return gram, moments
