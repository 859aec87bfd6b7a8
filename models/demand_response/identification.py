"""Whether a history can tell how customers answer prices, and by how much they do."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..series.time_grid import Floats
from .history import NOTICE_HOURS, SUNDAY, Contexts, History, Indices
from .predictor import Predictor

_LEAST_VARIATION = 0.02
_LEAST_FREE_SHARE = 0.03
_SIGNIFICANT_T = 3.0
_FEWEST_DAYS_OF_NEW_PRICES = 10
_CLOCK_CELLS = 3 * 24
REBOUND_HOURS = 6


class NoEffect(str):
    """Alone among the findings, this one leaves an estimate and its interval true."""

    __slots__ = ()


def why_unidentified(history: History) -> str | None:
    """Why the training days cannot show the effect of prices, in a sentence; None if they can."""
    rows = history.split().train
    contexts, consumption = history.contexts(rows), history.consumption[rows]
    price, days = contexts.price[:, 0], history.hours["day"].gather(rows)
    if price.std() <= _LEAST_VARIATION * np.abs(price).mean():
        return "Prices barely vary."
    if np.ptp(consumption) == 0:
        return "Consumption never varies."
    if consumption.mean() <= 0:
        return "Consumption is not above zero on average; give it before any generation."
    if _follows_clock(contexts, days):
        return "Prices follow the clock or the calendar, so their effect looks like habit."

    past = _standard(contexts.consumption[:, [1, 2, 3, 23, 24, 25, 48, 168]])
    controls = np.hstack([_clock_terms(contexts), past, past**2, past**3])
    if _is_explained(price, _unexplained(price, controls)):
        return "Prices follow earlier load, so their effect looks like the load's own course."

    controls = np.hstack([controls, _standard(contexts.price[:, [1, 2, 3, 23, 24, 25, 48, 168]])])
    price_news, consumption_news = _unexplained(np.column_stack([price, consumption]), controls).T
    t_value = _t_value(price_news, consumption_news, days.rle_id().to_numpy())
    if t_value > _SIGNIFICANT_T:
        return "Prices follow the load: they rise with it, which hides any answer to them."
    if t_value > -_SIGNIFICANT_T:
        return NoEffect(f"No effect of prices stands out from the noise (t = {t_value:.1f}).")
    return None


def _follows_clock(contexts: Contexts, days: pl.Series) -> bool:
    """Prices repeat those of a day or a week before, or are a time-of-use tariff for each month."""
    price = contexts.price[:, 0]
    change = np.abs(contexts.price[:, [24, 168]] - price[:, None]).min(1)
    new_days = days.filter(change > _LEAST_VARIATION * np.abs(price).mean()).n_unique()
    month = days.dt.month_start().rle_id().to_numpy()
    cell = np.unique(_CLOCK_CELLS * month + _clock_cells(contexts), return_inverse=True)[1]
    tariff = (np.bincount(cell, price) / np.bincount(cell))[cell]
    return new_days < _FEWEST_DAYS_OF_NEW_PRICES or _is_explained(price, price - tariff)


def _standard(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1.0)


def _clock_cells(contexts: Contexts) -> Indices:
    """The hour of a working day, a Saturday or a Sunday, from 0 to 71."""
    return contexts.hour + 24 * np.maximum(contexts.weekday - (SUNDAY - 2), 0)


def _clock_terms(contexts: Contexts) -> Floats:
    return np.hstack([np.eye(_CLOCK_CELLS)[_clock_cells(contexts)], np.eye(7)[contexts.weekday]])


def _unexplained(values: Floats, controls: Floats) -> Floats:
    return values - controls @ np.linalg.lstsq(controls, values)[0]


def _is_explained(price: Floats, unexplained: Floats) -> bool:
    return bool(unexplained.var() < _LEAST_FREE_SHARE * price.var())


def _t_value(price: Floats, consumption: Floats, days: Indices) -> float:
    """Of the slope of consumption on price, with errors that may be correlated within a day."""
    slope = price @ consumption / (price @ price)
    by_day = np.bincount(days, price * (consumption - slope * price))
    return float(price @ consumption / max(np.linalg.norm(by_day), 1e-300))


@dataclass(frozen=True)
class Response:
    """What a model expects of a dearer hour, on average."""

    elasticity: float
    """The change of that hour's consumption, in per cent for each per cent of the mean price."""
    rebound_pct: float
    """The share of the energy given up that returns within six hours."""


def measure_response(predictor: Predictor, history: History) -> Response:
    """Raise and lower single hours' prices, spread over the training days and the clock."""
    rows = history.split().train
    starts = rows[:: len(rows) // 300 // 24 * 24 + 7] - NOTICE_HOURS
    prices = history.filled_price[starts[:, None] + np.arange(NOTICE_HOURS + REBOUND_HOURS + 1)]
    nudge = np.zeros(prices.shape[1])
    nudge[NOTICE_HOURS] = history.price[rows].std() / 2
    dearer, cheaper = (predictor.roll_out(history, starts, prices + s * nudge) for s in (1, -1))
    slopes = (dearer - cheaper).mean(0)[NOTICE_HOURS:] / (2 * nudge.max())
    elasticity = slopes[0] * history.price[rows].mean() / history.consumption[rows].mean()
    return Response(float(elasticity), float(-100 * slopes[1:].sum() / slopes[0]))
