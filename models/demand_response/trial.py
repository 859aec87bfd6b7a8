"""Tries proposed prices on the simulated customers, day after day."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from ...conf.settings import Settings
from ..planning.paper.day_inputs import DayInputs
from ..planning.paper.planner import plan_day
from ..plant.state import PlantState
from ..progress import Progress, ignore_progress
from ..series.time_grid import Floats
from .customers import SimulatedHistory
from .history import History, Indices
from .identification import REBOUND_HOURS
from .pricing import PricingDay, price_bounds, propose_prices
from .trained_model import ResponseModel

_Belief = Callable[[History, Indices, Floats, Floats], Floats]
"""From the history so far, the rows ahead, the true backlog and tariffs, to the load expected."""


@dataclass(frozen=True, eq=False)
class Trial:
    strategies: pl.DataFrame
    """What came of `flat`, `rule`, `proposed` and `oracle` prices, a row each."""
    hours: pl.DataFrame
    """`strategy`, `time_utc`, `day`, `hour`, `price_per_kwh` and `load_kw`."""

    def by_strategy(self) -> dict[str, dict[str, float]]:
        return {row.pop("strategy"): row for row in self.strategies.to_dicts()}


@dataclass(frozen=True, eq=False)
class _Outcome:
    hours: pl.DataFrame
    cost: float
    deferred_kwh: float


def run_trial(
    model: ResponseModel,
    simulation: SimulatedHistory,
    settings: Settings,
    progress: Progress = ignore_progress,
) -> Trial:
    """A flat price, a rule's, the model's proposals, and an oracle's that knows the customers.

    All meet the same customers and the same noise. The oracle knows all but the noise.
    """

    def predicted(history: History, rows: Indices, backlog_kw: Floats, prices: Floats) -> Floats:
        return model.predictor.roll_out(history, np.full(len(prices), rows[0]), prices)

    def known(history: History, rows: Indices, backlog_kw: Floats, prices: Floats) -> Floats:
        return simulation.answer(rows, prices, backlog_kw, has_noise=False)[0]

    site = _Site(model, simulation, settings)
    outcomes = {"flat": site.live("flat", 0.0, ignore_progress)}
    energy_kwh = outcomes["flat"].hours["load_kw"].sum()
    cost_per_kwh = outcomes["flat"].cost / float(energy_kwh)
    outcomes["rule"] = site.live("rule", cost_per_kwh, progress)
    outcomes["proposed"] = site.live(predicted, cost_per_kwh, progress)
    outcomes["oracle"] = site.live(known, cost_per_kwh, progress)
    rows = [{"strategy": name, **_sum_up(run, cost_per_kwh)} for name, run in outcomes.items()]
    savings = {
        f"{name}_saving_pct": 100 * (pl.first(column) - pl.col(column)) / pl.first(column).abs()
        for name, column in (("cost", "cost"), ("peak", "mean_daily_peak_kw"))
    }
    return Trial(
        pl.DataFrame(rows).with_columns(**savings),
        pl.concat(
            run.hours.select(pl.lit(name).alias("strategy"), pl.all())
            for name, run in outcomes.items()
        ),
    )


def price_by_shape(
    history: History, rows: Indices, flat_price: float, bounds: tuple[float, float]
) -> Floats:
    """What a user could do without a model: prices in the shape of the last fortnight's mean day,
    from bound to bound, and lowered until a kWh costs no more on average than at the flat price."""
    before = history.hours.with_columns(kw=pl.Series(history.consumption, nan_to_null=True))
    fortnight = before[: rows[0]].tail(14 * 24).group_by("hour").agg(pl.mean("kw")).drop_nulls()
    hours, means_kw = fortnight.sort("hour").to_numpy().T
    shape_kw = np.interp(history.calendar(rows)[0], hours, means_kw)
    shaped = np.interp(shape_kw, (shape_kw.min(), shape_kw.max()), bounds)
    tried = (shaped - np.linspace(0, bounds[1] - bounds[0], 301)[:, None]).clip(*bounds)
    return tried[np.argmax(tried @ shape_kw <= flat_price * shape_kw.sum())]


def _sum_up(outcome: _Outcome, cost_per_kwh: float) -> dict[str, float]:
    """Energy still deferred at the end is paid for, and laid on top of the last hour's load."""
    price, load_kw = (outcome.hours[name].to_numpy() for name in ("price_per_kwh", "load_kw"))
    days = outcome.hours.group_by("day", maintain_order=True).agg(pl.max("load_kw"))
    peaks_kw = days["load_kw"].to_numpy().copy()
    peaks_kw[-1] = max(peaks_kw[-1], load_kw[-1] + outcome.deferred_kwh)
    return {
        "cost": outcome.cost + cost_per_kwh * outcome.deferred_kwh,
        "mean_daily_peak_kw": peaks_kw.mean(),
        "highest_peak_kw": peaks_kw.max(),
        "energy_kwh": load_kw.sum(),
        "deferred_kwh": outcome.deferred_kwh,
        "mean_price_per_kwh": price.mean(),
        "paid_price_per_kwh": price @ load_kw / load_kw.sum(),
    }


class _Site:
    """The configured plant, supplying nothing but the simulated customers over the trial's days."""

    def __init__(
        self, model: ResponseModel, simulation: SimulatedHistory, settings: Settings
    ) -> None:
        self._simulation, self._settings = simulation, settings
        self._flat_price = model.card.mean_price_per_kwh
        self._bounds = price_bounds(model.card, settings)
        history, options = simulation.history, settings.demand_response
        test = history.split().test
        day_index = history.hours["day_index"].to_numpy()
        first, last = day_index[test[[0, -1]]].tolist()
        days = range(first, last + 1)[: options.trial_days]
        self._days = [np.flatnonzero(day_index == day) for day in days]
        self._rows = np.concatenate(self._days)
        self._first_backlog_kw = simulation.backlog_before(self._rows[0])
        flat_kw, _ = simulation.answer(
            self._rows,
            np.full(len(self._rows), self._flat_price),
            self._first_backlog_kw,
        )
        self._scale = options.trial_peak_kw / flat_kw.max()

    def live(
        self, belief: _Belief | Literal["flat", "rule"], cost_per_kwh: float, progress: Progress
    ) -> _Outcome:
        """Each midnight set the prices; then let the customers answer, and supply them."""
        simulation, settings = self._simulation, self._settings
        price, consumption = simulation.history.price.copy(), simulation.history.consumption.copy()
        backlog_kw, state, cost = self._first_backlog_kw, PlantState(), 0.0
        for done, rows in enumerate(self._days, 1):
            price[rows] = self._flat_price
            history = simulation.history.with_values(price, consumption)
            if belief == "rule":
                price[rows] = price_by_shape(history, rows, self._flat_price, self._bounds)
            elif belief != "flat":
                day = self._pricing_day(belief, history, rows, backlog_kw, state)
                price[rows] = propose_prices(day, settings, cost_per_kwh)[: len(rows)]
            consumption[rows], backlog_kw = simulation.answer(rows, price[rows], backlog_kw)
            inputs = self._inputs(rows, self._scale * consumption[rows])
            plan = plan_day(inputs, settings.site, settings.schedule, state)
            lost_kwh = float(plan.steps["unserved_kw"].sum())
            cost += plan.cost + settings.schedule.replay.lost_load_per_kwh * lost_kwh
            state = plan.end_state
            progress("Trying prices", done, len(self._days))
        hours = simulation.history.hours[self._rows].select("time_utc", "day", "hour")
        load_kw = self._scale * consumption[self._rows]
        hours = hours.with_columns(price_per_kwh=price[self._rows], load_kw=load_kw)
        return _Outcome(hours, cost, self._scale * backlog_kw.sum())

    def _pricing_day(
        self,
        belief: _Belief,
        history: History,
        rows: Indices,
        backlog_kw: Floats,
        start: PlantState,
    ) -> PricingDay:
        ahead = rows[0] + np.arange(len(rows) + REBOUND_HOURS)
        usual = np.full(len(ahead), self._flat_price)

        def respond(prices: Floats) -> Floats:
            return self._scale * belief(history, ahead, backlog_kw, prices)

        inputs = self._inputs(rows, respond(usual[None])[0, : len(rows)])
        return PricingDay(respond, usual, self._bounds, inputs, start)

    def _inputs(self, rows: Indices, load_kw: Floats) -> DayInputs:
        times = self._simulation.history.hours["time_utc"].to_numpy()[rows]
        return DayInputs(times, self._settings.timezone, load_kw, np.zeros(len(rows)))
