"""Our own model: consumption is a demand that follows the calendar, plus a response to prices.

The response depends on the last seven prices. The demand is forecast from earlier consumption
with the response taken out of it, so a price of yesterday cannot pass for a habit.
"""

from collections.abc import Iterator

import numpy as np

from ..series.time_grid import Floats
from .history import NOTICE_HOURS, SUNDAY, Contexts, Indices, temperature_terms
from .predictor import Predictor

_RESPONSE_HOURS = 7
_CURVED_RESPONSE_HOURS = 2
_DEMAND_HOURS = 7 * 24 + 4
_RIDGE = 1.0
# Terms that differ by hour are scaled down, so that the ridge holds them closer to zero.
_DETAIL = 0.3
_ROUNDS = 2
_USUAL_SWING_C = 5
_FADING = 0.7


def _averaging_matrix() -> Floats:
    """From the demand of the last hours to summaries of it; the first seven matter most."""
    week = [[24 * day + hour for day in range(2, 8)] for hour in range(-1, 4)]
    first = [[1], [2], [3], [24], [25], week[1], week[2]]
    others = [[lag] for lag in (4, 5, 22, 23, 26, 27, 167, 168, 169, 170)]
    groups = [*first, *others, week[0], *week[3:]]
    matrix = np.zeros((_DEMAND_HOURS, len(groups)))
    for column, lags in enumerate(groups):
        matrix[lags, column] = 1 / len(lags)
    return matrix[1:]


_SUMMARIES = _averaging_matrix()


class CalendarModel(Predictor):
    """Fitted by turns: ridge regression for the demand, least squares for the response."""

    def _fit(self, contexts: Contexts, consumption: Floats, steps: int, seed: int) -> None:
        now, before = _summarise(self._effects(contexts))
        measured = contexts.consumption[:, 1:_DEMAND_HOURS] @ _SUMMARIES
        calendar, waves = _calendar_terms(contexts), _daily_waves(contexts)
        response = np.zeros(len(now))
        for _ in range(_ROUNDS + 1):
            demand = measured - np.tensordot(response, before, 1)
            inputs = np.hstack([_lag_terms(demand, waves), calendar])
            gram = inputs.T @ inputs + _RIDGE * np.eye(inputs.shape[1])
            slopes = np.linalg.solve(gram, inputs.T @ (consumption - response @ now))
            self.weights |= {"response": response, "demand": slopes}
            lag_slopes = slopes[: -calendar.shape[1]]
            effects = now - np.array([_lag_terms(term, waves) @ lag_slopes for term in before])
            errors = consumption - response @ now - inputs @ slopes
            normal = effects @ effects.T + _RIDGE * np.eye(len(effects))
            response = response + np.linalg.solve(normal, effects @ errors)

    def _predict(self, contexts: Contexts) -> Floats:
        # A stored model may have weights for only the first terms.
        terms = zip(self.weights["response"], self._effects(contexts), strict=False)
        response = np.zeros((len(contexts), _DEMAND_HOURS))
        for weight, term in terms:
            response += weight * term
        demand = (contexts.consumption[:, 1:_DEMAND_HOURS] - response[:, 1:]) @ _SUMMARIES
        inputs = np.hstack([_lag_terms(demand, _daily_waves(contexts)), _calendar_terms(contexts)])
        return inputs @ self.weights["demand"] + response[:, 0]

    def _effects(self, contexts: Contexts) -> Iterator[Floats]:
        return _response_terms(contexts)


class AnnouncedModel(CalendarModel):
    """With the prices of the next hours too, which customers may anticipate, and the temperature.

    Where it is given no temperature, it takes that of an average hour.
    """

    def _fit(self, contexts: Contexts, consumption: Floats, steps: int, seed: int) -> None:
        self.weights["usual_c"] = np.nan_to_num(contexts.temperature_c[:, :1].mean(0))
        super()._fit(contexts, consumption, steps, seed)

    def _effects(self, contexts: Contexts) -> Iterator[Floats]:
        yield from _response_terms(contexts)
        prices = np.hstack([contexts.later_price[:, ::-1], contexts.price])
        clock, own = (contexts.hour[:, None] - np.arange(_DEMAND_HOURS)) % 24, contexts.price
        for ahead in range(1, NOTICE_HOURS + 1):
            gaps = prices[:, NOTICE_HOURS - ahead :][:, :_DEMAND_HOURS] - own[:, :_DEMAND_HOURS]
            yield gaps * (clock + ahead < 24)  # prices are announced a day at a time
        usual_c = self.weights["usual_c"]
        known_c = np.where(np.isnan(contexts.temperature_c), usual_c, contexts.temperature_c)
        # A building follows the last day's temperature more than the last hour's.
        daily_c = np.mean([known_c[:, back:][:, :_DEMAND_HOURS] for back in range(0, 24, 3)], 0)
        for degrees in (known_c[:, :_DEMAND_HOURS], daily_c):
            terms = zip(temperature_terms(degrees), temperature_terms(usual_c), strict=True)
            yield from ((term - usual) / _USUAL_SWING_C for term, usual in terms)
        yield from _within_day_terms(prices, clock, _usual_level(contexts))


def _within_day_terms(prices: Floats, clock: Indices, level: Floats) -> Iterator[Floats]:
    """For customers who move load within the announced day alone, so that it piles up at its ends.

    `prices` begin `NOTICE_HOURS` ahead. Each term is the other hours' prices less the hour's own.
    """

    def gaps(ahead: int) -> Floats:
        other, own = (prices[:, NOTICE_HOURS - n :][:, :_DEMAND_HOURS] for n in (ahead, 0))
        return (other - own) * ((clock + ahead >= 0) & (clock + ahead < 24))

    for side, hours_to_end in ((-1, 23 - clock), (1, clock)):
        nearby = np.sum([gaps(side * n) * _FADING**n for n in range(1, NOTICE_HOURS + 1)], axis=0)
        yield from (nearby, nearby * level, nearby * _FADING**hours_to_end)


def _usual_level(contexts: Contexts) -> Floats:
    """Customers have less to give up in hours when, going by the day before, they use little."""
    day_before = [contexts.consumption[:, back:][:, :_DEMAND_HOURS] for back in (23, 24, 25)]
    return np.tanh(np.mean(day_before, axis=0))


def _response_terms(contexts: Contexts) -> Iterator[Floats]:
    """Each term of the response, for this hour and every hour that the demand is read from."""

    def back(values: Floats, hours: int) -> Floats:
        return values[:, hours : hours + _DEMAND_HOURS]

    level = _usual_level(contexts)
    for hours in range(_RESPONSE_HOURS):
        price = back(contexts.price, hours)
        yield price
        if hours < _CURVED_RESPONSE_HOURS:
            yield from (price * level, price * level**2, price**2, price**2 * level)


def _summarise(terms: Iterator[Floats]) -> tuple[Floats, Floats]:
    """For each term: its value in the hour itself, and the summaries of its earlier values."""
    pairs = [(term[:, 0].copy(), term[:, 1:] @ _SUMMARIES) for term in terms]
    return np.array([now for now, _ in pairs]), np.array([before for _, before in pairs])


def _lag_terms(summaries: Floats, waves: Floats) -> Floats:
    by_hour = summaries[:, :7, None] * waves[:, None, :]
    return np.hstack([summaries, _DETAIL * by_hour.reshape(len(summaries), -1)])


def _daily_waves(contexts: Contexts) -> Floats:
    angles = 2 * np.pi / 24 * contexts.hour[:, None] * np.arange(1, 4)
    return np.hstack([np.sin(angles), np.cos(angles)])


def _calendar_terms(contexts: Contexts) -> Floats:
    """The weekday and the hour, with hours of their own for Monday, Saturday and Sunday."""
    hour = np.eye(24)[contexts.hour]
    special = [hour * (contexts.weekday == day)[:, None] for day in (0, SUNDAY - 1, SUNDAY)]
    return _DETAIL * np.hstack([hour, *special, np.eye(7)[contexts.weekday]])
