"""What every model of consumption takes and gives."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..series.time_grid import Floats
from .history import NOTICE_HOURS, Contexts, History, Indices


class Predictor(ABC):
    """Predicts an hour's consumption from its price and the hours before it (eq. 4)."""

    def __init__(self) -> None:
        self.weights: dict[str, NDArray[Any]] = {}
        """All that has been learnt."""

    def fit(self, contexts: Contexts, consumption_kw: Floats, steps: int, seed: int) -> None:
        """Learn. A network takes `steps` more steps from where it stands; the rest start afresh."""
        if "moments" not in self.weights:
            series = (contexts.price[:, 0], consumption_kw)
            self.weights["moments"] = np.array([(x.mean(), x.std() or 1.0) for x in series])
        mean_kw, spread_kw = self.weights["moments"][1]
        self._fit(self._standardise(contexts), (consumption_kw - mean_kw) / spread_kw, steps, seed)

    def predict(self, contexts: Contexts) -> Floats:
        mean_kw, spread_kw = self.weights["moments"][1]
        return mean_kw + spread_kw * self._predict(self._standardise(contexts))

    def roll_out(self, history: History, starts: Indices, prices: Floats) -> Floats:
        """Consumption under `prices` (starts by hours), with each prediction fed back in."""
        known = history.contexts(starts)
        price = np.hstack([prices[:, ::-1], known.price[:, 1:]])
        consumption = np.hstack([np.full(prices.shape, np.nan), known.consumption[:, 1:]])
        hours, width = prices.shape[1], known.price.shape[1]
        for ahead in range(hours):
            now = hours - 1 - ahead
            seen = slice(now, now + width)
            calendar = history.calendar(starts + ahead)
            later = prices.take(ahead + 1 + np.arange(NOTICE_HOURS), axis=1, mode="clip")
            degrees = history.temperatures(starts + ahead)
            contexts = Contexts(price[:, seen], consumption[:, seen], *calendar, later, degrees)
            consumption[:, now] = self.predict(contexts)
        return consumption[:, :hours][:, ::-1]

    def _standardise(self, contexts: Contexts) -> Contexts:
        (mean_price, price_spread), (mean_kw, spread_kw) = self.weights["moments"]
        return replace(
            contexts,
            price=(contexts.price - mean_price) / price_spread,
            later_price=(contexts.later_price - mean_price) / price_spread,
            consumption=(contexts.consumption - mean_kw) / spread_kw,
        )

    @abstractmethod
    def _fit(self, contexts: Contexts, consumption: Floats, steps: int, seed: int) -> None: ...

    @abstractmethod
    def _predict(self, contexts: Contexts) -> Floats: ...


def paper_inputs(contexts: Contexts, order: int) -> Floats:
    """The state of eq. 5 and the hour's price. As there, the hour of day is a single number."""
    past = contexts.consumption[:, 1 : order + 1]
    return np.column_stack([contexts.price[:, : order + 1], past, standard_hour(contexts.hour)])


def standard_hour(hour: Indices) -> Floats:
    return (hour - 11.5) / 7
