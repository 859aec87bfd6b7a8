"""Ridge regression, corrected by what it missed on similar days."""

import numpy as np
from scipy.linalg import solve

from ....series.time_grid import Floats
from .feature_regression import Examples
from .ridge import Ridge

_SAMPLED_HOURS = slice(2, None, 6)
_MOST_SUPPORT_DAYS = 1830
_LENGTHS = (0.7, 1.5)
_NOISES = (0.03, 0.1, 0.3, 1.0, 3.0, 30.0)


class KernelRidge(Ridge):
    """One Matérn kernel between whole days smooths the ridge's residuals of all 24 hours."""

    name = "kernel_ridge"

    def _tune(self, train: Examples, validation: Examples) -> None:
        super()._tune(train, validation)
        residuals = self._choose_support(self._residuals(train))
        wanted = self._residuals(validation)
        errors = {}
        for length in _LENGTHS:
            gram = self._kernel(self._arrays["support"], length)
            reach = self._kernel(self._describe_days(validation.features), length)
            for noise in _NOISES:
                errors[length, noise] = wanted.mean_error(reach @ _smooth(gram, residuals, noise))
        self._choices["length"], self._choices["noise"] = min(errors, key=errors.__getitem__)
        self._learn(train)

    def _learn(self, examples: Examples) -> None:
        self._learn_ridge(examples)
        residuals = self._choose_support(self._residuals(examples))
        gram = self._kernel(self._arrays["support"], self._choices["length"])
        self._arrays["dual"] = _smooth(gram, residuals, self._choices["noise"])

    def _outputs(self, features: Floats) -> Floats:
        reach = self._kernel(self._describe_days(features), self._choices["length"])
        return self._ridge_outputs(features) + reach @ self._arrays["dual"]

    def _choose_support(self, examples: Examples) -> Floats:
        """Keep the newest nearly whole days to compare with, and give their residuals."""
        rows = np.flatnonzero(examples.is_usable.sum(1) >= 20)[-_MOST_SUPPORT_DAYS:]
        self._arrays["is_hourly"] = np.ptp(examples.features, axis=1).max(0) > 1e-6
        self._arrays["support"] = self._describe_days(examples.features[rows]).astype(np.float32)
        residuals = np.nan_to_num(examples.outputs[rows])
        # Capped, or the kernel would fetch back the outliers that the ridge has weighted down.
        cap = np.abs(residuals).sum(0) / max(len(rows), 1)
        return np.clip(residuals, -cap, cap)

    def _describe_days(self, features: Floats) -> Floats:
        """One vector a day, of a length near 1."""
        is_hourly = self._arrays["is_hourly"]
        hourly = features[:, _SAMPLED_HOURS][..., is_hourly] / 2
        parts = [features[:, 0, ~is_hourly], *hourly.swapaxes(0, 1)]
        return np.concatenate(parts, axis=1) / np.sqrt(len(is_hourly))

    def _kernel(self, days: Floats, length: float) -> Floats:
        days, support = days.astype(float), self._arrays["support"].astype(float)
        squares = (days**2).sum(1)[:, None] + (support**2).sum(1) - 2 * days @ support.T
        distance = np.sqrt(np.maximum(squares, 0)) / length
        return (1 + distance) * np.exp(-distance)


def _smooth(gram: Floats, residuals: Floats, noise: float) -> Floats:
    return solve(gram + noise * np.eye(len(gram)), residuals, assume_a="pos")
