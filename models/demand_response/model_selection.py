"""Fits and scores one model, and chooses among many on validation days."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...conf.settings import Settings
from ..series.time_grid import Floats
from .catalogue import create_predictor
from .history import History, Indices
from .predictor import Predictor

# A network takes this share of its steps after it was scored on the validation days, on those too.
_FINAL_STEPS_SHARE = 0.2
# A higher order is worth its inputs only if it lowers the error by more than this share.
_ORDER_TOLERANCE = 0.02
_ROLLOUT_HOURS = 24


@dataclass(frozen=True, eq=False)
class Errors:
    """Predictions beside what happened."""

    predicted_kw: Floats
    actual_kw: Floats

    @property
    def absolute_pct(self) -> Floats:
        """For each hour with a known consumption other than zero."""
        is_scored = np.abs(self.actual_kw) > 0
        return 100 * np.abs(self.predicted_kw[is_scored] / self.actual_kw[is_scored] - 1)

    def scores(self, prefix: str) -> dict[str, float]:
        """The mean and the standard deviation of the absolute percentage error."""
        errors = self.absolute_pct if self.absolute_pct.size else np.array([np.nan])
        return {
            f"{prefix}_mape_pct": float(errors.mean()),
            f"{prefix}_sdape_pct": float(errors.std()),
        }


@dataclass(frozen=True, eq=False)
class ResponseCandidate:
    name: str
    predictor: Predictor
    scores: dict[str, float]
    test: Errors
    test_rollout: Errors
    """Test days by the 24 hours after their midnight."""


def fit_candidate(name: str, history: History, settings: Settings) -> ResponseCandidate:
    """Fit on the early days, score on the validation days, fit on both, score on the test days."""
    started_s = time.perf_counter()
    split, predictor = history.split(), create_predictor(name)
    steps = settings.demand_response.training_steps
    final_steps = round(_FINAL_STEPS_SHARE * steps)

    def learn(rows: Indices, steps: int) -> None:
        predictor.fit(history.contexts(rows), history.consumption[rows], steps, settings.seed)

    def one_hour_ahead(rows: Indices) -> Errors:
        return Errors(predictor.predict(history.contexts(rows)), history.consumption[rows])

    learn(split.fit, steps - final_steps)
    scores = one_hour_ahead(split.validation).scores("validation")
    scores |= _roll_out_days(predictor, history, split.validation).scores("validation_rollout")
    learn(split.train, final_steps)
    test, test_rollout = one_hour_ahead(split.test), _roll_out_days(predictor, history, split.test)
    scores |= one_hour_ahead(split.train).scores("train")
    scores |= test.scores("test") | test_rollout.scores("test_rollout")
    scores["seconds"] = time.perf_counter() - started_s
    return ResponseCandidate(name, predictor, scores, test, test_rollout)


def _roll_out_days(predictor: Predictor, history: History, rows: Indices) -> Errors:
    """From the midnight of each day of `rows`, scoring only those rows."""
    ahead = _hours_ahead(history, rows)
    predicted_kw = predictor.roll_out(history, ahead[:, 0], history.filled_price[ahead])
    return Errors(predicted_kw, np.where(np.isin(ahead, rows), history.consumption[ahead], np.nan))


def _hours_ahead(history: History, rows: Indices) -> Indices:
    starts = history.day_starts(np.arange(rows[0], rows[-1] + 1))
    return np.minimum(starts[:, None] + np.arange(_ROLLOUT_HOURS), len(history.hours) - 1)


def choose_champion(candidates: Sequence[ResponseCandidate]) -> ResponseCandidate:
    """The best over 24 hours on the validation days, since that is how a plan uses it."""
    return min(candidates, key=lambda c: _or_worst(c.scores["validation_rollout_mape_pct"]))


def choose_orders(candidates: Sequence[ResponseCandidate]) -> dict[str, int]:
    """For `linear` and `fnn`, the lowest order that is as good as any on the validation days."""
    errors: dict[str, dict[int, float]] = {}
    for candidate in candidates:
        family, _, order = candidate.name.partition("_")
        if order.isdigit():
            error_pct = _or_worst(candidate.scores["validation_mape_pct"])
            errors.setdefault(family, {})[int(order)] = error_pct
    return {
        family: min(
            order
            for order, error_pct in by_order.items()
            if error_pct <= (1 + _ORDER_TOLERANCE) * min(by_order.values())
        )
        for family, by_order in errors.items()
    }


def _or_worst(error_pct: float) -> float:
    return error_pct if np.isfinite(error_pct) else np.inf


def score_event_hours(
    candidate: ResponseCandidate, history: History, usual_price: float, settings: Settings
) -> dict[str, float] | None:
    """The 24-hour error in the test hours at another price, beside that of our own model when it
    learns and forecasts without prices. None if the test has no such hour."""
    test = history.split().test
    blind = _roll_out_after("announced", _at_flat_price(history, usual_price), test, settings)
    return _score_events(history, test, usual_price, candidate.test_rollout, blind)


def score_event_periods(
    history: History, usual_price: float, settings: Settings
) -> list[dict[str, Any]]:
    """The same for `announced` in each sixth of the days after the second, as one season's events
    can mislead. Each is forecast by a model of the days before it."""
    split, flat = history.split(), _at_flat_price(history, usual_price)
    days = history.hours["day_index"].to_numpy()[split.fit]
    middle = np.split(split.fit, days.searchsorted(np.quantile(days, [0.5, 0.75]).round()))[1:]
    periods = []
    for rows in (*middle, split.validation, split.test):
        errors = [_roll_out_after("announced", each, rows, settings) for each in (history, flat)]
        if scores := _score_events(history, rows, usual_price, *errors):
            periods.append({"first_day": str(history.hours["day"][int(rows[0])]), **scores})
    return periods


def _at_flat_price(history: History, price: float) -> History:
    return history.with_values(0 * history.price + price, history.consumption)


def _roll_out_after(name: str, history: History, rows: Indices, settings: Settings) -> Errors:
    predictor, past = create_predictor(name), history.split().train
    past = past[past < rows[0]]
    steps = settings.demand_response.training_steps
    predictor.fit(history.contexts(past), history.consumption[past], steps, settings.seed)
    return _roll_out_days(predictor, history, rows)


def _score_events(
    history: History, rows: Indices, usual_price: float, informed: Errors, blind: Errors
) -> dict[str, float] | None:
    ahead = _hours_ahead(history, rows)
    is_event = np.isin(ahead, rows) & ~np.isclose(history.filled_price[ahead], usual_price)
    if not is_event.any():
        return None
    rollouts = {"mape_pct": informed, "mape_without_prices_pct": blind}
    return {"hours": int(is_event.sum())} | {
        name: float(
            Errors(each.predicted_kw[is_event], each.actual_kw[is_event]).absolute_pct.mean()
        )
        for name, each in rollouts.items()
    }
