"""One plan after another for a site, each from a forecast and a state."""

import math
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...forecasting.by_lead import HORIZON_HOURS, LeadForecast
from ...plans.checked import checked_plan
from ...plans.headroom import assign_reserve
from ...plans.plan import Plan
from ...plant import instructions as names
from ...plant.instructions import Columns
from ...plant.state import PlantState
from ...series.local_time import to_local
from ...series.time_grid import Floats, TimeGrid
from ...simulation.simulator import follow_table
from ...tariffs.billing import Billing
from ...tariffs.demand import PeakLedger, billing_month
from ..peaks import PeakTerms
from ..planner import Planned, PlanRequest
from ..program.backends import Outcome
from .commitments import cheapest_on_scenarios
from .expectation import expect
from .horizon import HOURS, Horizon
from .levels import choose_instructions
from .merit_order import Decisions
from .reserve import quantiles
from .storage import Storage
from .terminal_value import LongView, view_day
from .unit_commitment import MOST_PCT_WITH_STANDBY, VALUE_BANDS, UnitCommitment

_ROUNDED = ("cap_kw", "keep_kwh", "reach_kwh", "above_kwh", "below_kwh", "saved_kwh")


def forecast_hours(issued_at: datetime, start: datetime) -> int:
    """How far a forecast must reach for a plan that starts then."""
    return max(HORIZON_HOURS, HOURS + 1 + math.ceil((start - issued_at) / timedelta(hours=1)))


class ScenarioPlanner:
    """Keeps the program and the view of past weeks, so that a re-plan need not make them anew."""

    def __init__(self, settings: Settings) -> None:
        settings.site.require_plant()
        self._settings, self._time_grid = settings, TimeGrid.of(settings)
        self._long_view: LongView | None = None
        self._commitment = UnitCommitment(settings)

    def plan(self, request: PlanRequest) -> Planned:
        """The plan's flows are those that the controller makes of the forecast."""
        forecast, start = request.forecast, request.when.start
        state, shift_kw = request.state, request.shift_kw
        site, confidence_pct = self._settings.site, self._settings.schedule.confidence_pct
        state = state.complete(site, self._time_grid.local(start))
        horizon = Horizon.of(forecast, start, shift_kw)
        storage, view = Storage.of(site, state), self._view(forecast)
        today, scenarios = self._time_grid.local_day(start), horizon.scenarios
        terms, end_costs = (
            self._peak_terms(horizon, view, today, state),
            self._end_costs(horizon, view, today, state),
        )
        values_per_kwh = _band_values(storage, end_costs)
        is_replan = request.when.reason == "replan"
        decided, deliveries, outcome = Decisions(terms.paid_kw, {}), {}, None
        if site.demand_charges or site.generators or site.flexible_loads:
            # A peak cannot be taken back, whereas the next re-plan can still raise the cap.
            served_share = 0.5 if is_replan and not site.generators else confidence_pct / 100
            decided, deliveries, outcome = self._commitment.solve(
                horizon, storage, start, state, terms, values_per_kwh, served_share
            )
        if site.flexible_loads:
            scenarios = scenarios.with_more_load(names.flexible_kw(site, deliveries))
        next_hours = math.ceil(self._settings.schedule.replan_minutes / 60) if is_replan else 24
        given = deliveries | scenarios.conditions.columns(site)

        def instruct(chosen: Decisions) -> Columns:
            evidence = end_costs, confidence_pct, next_hours
            return choose_instructions(site, scenarios, storage, terms, chosen, *evidence) | given

        columns = instruct(decided)
        if site.generators and confidence_pct <= MOST_PCT_WITH_STANDBY and not decided.rations_kw:
            on_call = {u.name: decided.commitments[u.name] & u.must_run for u in site.generators}
            caps = {name: kw for name, kw in columns.items() if name == names.IMPORT_CAP}
            standing_by = instruct(replace(decided, commitments=on_call))
            others = standing_by, names.by_the_rule(site, columns) | caps
            columns = cheapest_on_scenarios(
                site, horizon, state, storage, end_costs, [columns, *others]
            )

        def rows(end: datetime) -> slice:
            return slice(
                horizon.first_step, horizon.first_step + (end - start) // self._time_grid.step
            )

        stored_per_kwh = min(float(np.median(values_per_kwh)), scenarios.dearest_per_kwh(site))
        usual_kw = view.expected_peaks_kw(state.peak_month or "", today)
        return Planned(
            self._time_grid.hourly.floor(start) + timedelta(hours=HOURS),
            lambda end: self._follow(horizon, columns, rows(end), state, outcome),
            lambda plan: expect(plan, horizon, usual_kw, stored_per_kwh),
            lambda plan: horizon.prices.warnings(
                rows(plan.span_utc[1]), scenarios.times_utc, self._settings
            ),
            lambda end: self._orders(horizon, columns, rows(end)),
        )

    def _view(self, forecast: LeadForecast) -> LongView:
        day = view_day(self._time_grid.local_day(forecast.issued_at))
        if self._long_view is None or self._long_view.day != day:
            self._long_view = LongView(forecast.data, self._settings, day)
        return self._long_view

    def _peak_terms(
        self, horizon: Horizon, view: LongView, today: date, state: PlantState
    ) -> PeakTerms:
        grid, times = self._settings.site.grid, horizon.scenarios.times_utc
        if not grid or not grid.charges:
            return PeakTerms.none(len(times))
        billing = Billing(grid, self._time_grid, to_local(times, self._time_grid.timezone))
        return PeakTerms.ahead(
            billing, state.peaks_by_charge, partial(view.expected_peaks_kw, today=today)
        )

    def _end_costs(
        self, horizon: Horizon, view: LongView, today: date, state: PlantState
    ) -> Floats:
        """Under the peaks that the horizon's last month has paid for, or is expected to reach."""
        site, (last,) = (
            self._settings.site,
            to_local(horizon.scenarios.times_utc[-1:], self._time_grid.timezone),
        )
        month, ledger = (
            billing_month(last, site.billing_day),
            PeakLedger.of(site.demand_charges, state.peaks_by_charge),
        )
        billed_kw = [ledger.billed_kw(charge, month) for charge in site.demand_charges]
        caps_kw = np.maximum(billed_kw, view.expected_peaks_kw(month, today))
        return view.end_costs(
            month, caps_kw, (last.hour + 1) % 24, len(horizon.scenarios.net_load_kw)
        )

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
        columns: dict[str, np.ndarray],
        rows: slice,
        state: PlantState,
        outcome: Outcome | None,
    ) -> Plan:
        settings, time_grid = self._settings, self._time_grid
        orders = self._orders(horizon, columns, rows)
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


def _band_values(storage: Storage, end_costs: Floats) -> Floats:
    """What a kWh is worth in each band of the store, from the lowest up and never rising."""
    edges = end_costs.mean(0)[:: (len(storage.levels_kwh) - 1) // VALUE_BANDS]
    return np.sort(-np.diff(edges))[::-1] * VALUE_BANDS / storage.size_kwh
