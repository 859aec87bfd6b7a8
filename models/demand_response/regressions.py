"""The static demand functions (eq. 3) and the linear dynamical model (eq. 6)."""

import numpy as np
from scipy.optimize import least_squares

from ..series.time_grid import Floats
from .history import Contexts
from .predictor import Predictor, paper_inputs

# A logarithmic curve is held level below this share of the mean price, as it has no value at zero.
_LOWEST_PRICE_SHARE = 0.01


class StaticFunction(Predictor):
    """a + b p, a exp(b p), a + b ln p or a p^b of the price alone, by least squares."""

    def __init__(self, form: str) -> None:
        super().__init__()
        self._takes_logarithm = form in ("logarithmic", "power")
        self._is_multiplicative = form in ("exponential", "power")

    def _fit(self, contexts: Contexts, consumption: Floats, steps: int, seed: int) -> None:
        level = np.array([self.weights["moments"][1, 0] / self.weights["moments"][1, 1], 0.0])
        self.weights["curve"] = least_squares(
            lambda curve: self._evaluate(curve, contexts) - consumption, level
        ).x

    def _predict(self, contexts: Contexts) -> Floats:
        return self._evaluate(self.weights["curve"], contexts)

    def _evaluate(self, curve: Floats, contexts: Contexts) -> Floats:
        (mean_price, price_spread), (mean_kw, spread_kw) = self.weights["moments"]
        price = contexts.price[:, 0]
        if self._takes_logarithm:
            relative = (mean_price + price_spread * price) / (abs(mean_price) or 1.0)
            price = np.log(np.maximum(relative, _LOWEST_PRICE_SHARE))
        level, effect = curve[0], curve[1] * price
        value = (
            level * np.exp(np.minimum(effect, 50)) if self._is_multiplicative else level + effect
        )
        return value - mean_kw / spread_kw


class LinearModel(Predictor):
    """Linear in the hour, its price, and the last `order` prices and consumptions."""

    def __init__(self, order: int) -> None:
        super().__init__()
        self._order = order

    def _fit(self, contexts: Contexts, consumption: Floats, steps: int, seed: int) -> None:
        self.weights["slopes"] = np.linalg.lstsq(self._inputs(contexts), consumption)[0]

    def _predict(self, contexts: Contexts) -> Floats:
        return self._inputs(contexts) @ self.weights["slopes"]

    def _inputs(self, contexts: Contexts) -> Floats:
        return np.column_stack([paper_inputs(contexts, self._order), np.ones(len(contexts))])
