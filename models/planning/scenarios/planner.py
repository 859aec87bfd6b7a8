"""One plan after another for a site, each from a forecast and a state."""

import math
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...forecasting.by_lead import LeadForecast
from ...plans.checked import checked_plan
from ...plans.headroom import assign_reserve
from ...plans.plan import Plan
from ...plant import instructions as names
from ...plant.instructions import Columns
from ...plant.state import PlantState
from ...series.time_grid import Floats, TimeGrid, to_datetime64
from ...simulation.simulator import follow_table
from ..plan_time import PlanTime
from ..planner import Planned, PlanRequest
from ..program.backends import Outcome
from .candidates import Later, cheapest, rules
from .expectation import expect
from .horizon import HOURS, Horizon
from .instructing import Instructor
from .reserve import quantiles
from .situation import Situation
from .unit_commitment import VALUE_BANDS, UnitCommitment
from .valuation.merit_order import NEUTRAL_PCT, Decisions
from .valuation.storage import Storage
from .valuation.terminal_value import TerminalValue, valuation_day

_ROUNDED = ("cap_kw", "keep_kwh", "reach_kwh", "above_kwh", "below_kwh", "saved_kwh")


def forecast_hours(issued_at: datetime, start: datetime) -> int:
    """How far a forecast must reach for a plan that starts then."""
    return HOURS + max(math.ceil((start - issued_at) / timedelta(hours=1)), 0)


class ScenarioPlanner:
    """Keeps the program and the terminal value, so that a re-plan need not make them anew."""

    def __init__(self, settings: Settings) -> None:
        settings.site.require_plant()
        self._settings, self._time_grid = settings, TimeGrid.of(settings)
        self._terminal_values: dict[tuple[date, int], TerminalValue] = {}
        self._commitment = UnitCommitment(settings)

    def plan(self, request: PlanRequest) -> Planned:
        """The plan's flows are those that the controller makes of the forecast."""
        site, time_grid, start = self._settings.site, self._time_grid, request.when.start
        state = request.state.complete(site, time_grid.local(start))
        horizon = Horizon.of(request.forecast, start, request.shift_kw)
        due, every_hours = self._next_plan(request.when)
        terminal = self._terminal_value(request.forecast, every_hours)
        situation = Situation.of(site, state, horizon, terminal)
        values_per_kwh = _band_values(situation.storage, situation.end_costs)
        decided, outcome, confidence_pct = Decisions(), None, self._settings.schedule.confidence_pct
        if site.generators or site.flexible_loads:
            decided, deliveries, outcome = self._commitment.solve(situation, values_per_kwh)
            situation = situation.with_flexible_loads(deliveries)
        first_hour = time_grid.hourly.floor(start)
        hold_hours = min(math.ceil((due - first_hour) / timedelta(hours=1)), HOURS)
        instructor = Instructor(situation, decided, confidence_pct, hold_hours, every_hours)
        instructor, columns = _commit_or_stand_by(instructor)
        # A re-plan that is late, or fails once, must not let the plant charge under a higher cap.
        overdue = due + (due - start) * (request.when.reason == "replan")

        @cache
        def unattended() -> Columns:
            """Once the next plan is overdue, the instructions must hold even if it never comes."""
            later = replace(instructor, hold_hours=HOURS).instructions()
            is_held = horizon.scenarios.times_utc < to_datetime64(overdue)
            return {name: np.where(is_held, columns[name], later[name]) for name in columns}

        def rows(end: datetime) -> slice:
            return slice(horizon.first_step, (end - first_hour) // time_grid.step)

        def orders(end: datetime) -> pl.DataFrame:
            chosen = unattended() if end > overdue and situation.peaks else columns
            return self._orders(horizon, chosen, rows(end))

        dearest_per_kwh = horizon.scenarios.dearest_per_kwh(site)
        stored_per_kwh = min(float(np.median(values_per_kwh)), dearest_per_kwh)
        return Planned(
            first_hour + timedelta(hours=HOURS),
            lambda end: self._follow(horizon, orders(end), rows(end), state, outcome),
            lambda plan: expect(plan, situation, stored_per_kwh),
            lambda plan: horizon.prices.warnings(
                rows(plan.span_utc[1]), horizon.scenarios.times_utc, self._settings
            ),
            orders,
        )

    def _next_plan(self, when: PlanTime) -> tuple[datetime, int]:
        """When it is due, and the hours between those after it."""
        if when.reason == "nightly":
            return self._time_grid.day_span(self._time_grid.local_day(when.start))[1], 24
        minutes = self._settings.schedule.replan_minutes
        steps = math.ceil(minutes / self._time_grid.step_minutes)
        return when.start + steps * self._time_grid.step, math.ceil(minutes / 60)

    def _terminal_value(self, forecast: LeadForecast, every_hours: int) -> TerminalValue:
        day = valuation_day(self._time_grid.local_day(forecast.issued_at))
        kept = {key: value for key, value in self._terminal_values.items() if key[0] == day}
        if (day, every_hours) not in kept:
            kept[day, every_hours] = TerminalValue(forecast.data, self._settings, day, every_hours)
        self._terminal_values = kept
        return kept[day, every_hours]

    def _orders(self, horizon: Horizon, columns: Columns, rows: slice) -> pl.DataFrame:
        orders = {
            name: each[rows].round(3) if name.endswith(_ROUNDED) else each[rows]
            for name, each in columns.items()
        }
        if self._settings.site.grid:
            prices = horizon.prices.expected
            orders |= {
                names.IMPORT_PRICE: prices.import_per_kwh[rows],
                names.EXPORT_PRICE: prices.export_per_kwh[rows],
            }
        times = pl.Series(horizon.scenarios.times_utc[rows]).dt.replace_time_zone("UTC")
        net_load_kw = horizon.net_load_kw[rows].round(6)
        return pl.DataFrame({"time_utc": times, "net_load_kw": net_load_kw, **orders})

    def _follow(
        self,
        horizon: Horizon,
        orders: pl.DataFrame,
        rows: slice,
        state: PlantState,
        outcome: Outcome | None,
    ) -> Plan:
        settings, time_grid = self._settings, self._time_grid
        net_load_kw = orders["net_load_kw"].to_numpy()
        steps = follow_table(settings.site, time_grid, state, orders, net_load_kw)
        high_kw = quantiles(
            horizon.scenarios.net_load_kw[:, rows], settings.schedule.confidence_pct
        )
        required_kw = np.maximum(high_kw - net_load_kw, 0).round(6)
        reserve = assign_reserve(steps, settings.site, state, time_grid.step_hours, required_kw)
        steps = steps.hstack([pl.Series(name, values) for name, values in reserve.items()])
        return checked_plan(
            settings.site,
            time_grid,
            settings.currency,
            state,
            steps,
            None,
            bool(outcome and outcome.is_time_limited),
        )


def _commit_or_stand_by(instructor: Instructor) -> tuple[Instructor, Columns]:
    """Where the wind is hard to foresee, a generator that starts only when needed can be far
    cheaper than the program takes it to be."""
    situation, decided, own = instructor.situation, instructor.decided, instructor.instructions()
    site, confidence_pct = situation.site, instructor.confidence_pct
    if not site.generators or confidence_pct > NEUTRAL_PCT or decided.rations_kw:
        return instructor, own
    on_call = {u.name: decided.commitments[u.name] & u.must_run for u in site.generators}
    standing_by = replace(instructor, decided=Decisions(on_call))
    tried = [own, standing_by.instructions(), *rules(situation, own)]
    later = Later(len(situation.local_times), situation.end_costs[None])
    best = cheapest(situation, tried, later, confidence_pct)
    return standing_by if best else instructor, tried[best]


def _band_values(storage: Storage, end_costs: Floats) -> Floats:
    """What a kWh is worth in each band of the storage, from the lowest up and never rising."""
    edges_kwh = np.linspace(0, storage.size_kwh, VALUE_BANDS + 1)
    edges = np.interp(edges_kwh, storage.levels_kwh, end_costs)
    return np.sort(-np.diff(edges))[::-1] * VALUE_BANDS / storage.size_kwh
