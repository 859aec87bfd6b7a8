"""One plan after another for a site, each from a forecast and a state."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...control import instructions as names
from ...control.instructions import Columns
from ...forecasting.by_lead import HORIZON_HOURS, LeadForecast
from ...scheduling import Plan, PlantState
from ...scheduling.following import follow_table
from ...scheduling.headroom import assign_reserve
from ...scheduling.milp.solvers import Outcome
from ...scheduling.planner import checked_plan
from ...scheduling.plant.flexible import find_jobs
from ...series.local_time import to_local
from ...series.time_grid import Floats, TimeGrid
from ...tariffs.billing import Billing
from ...tariffs.demand import PeakLedger, billing_month
from .commitments import cheapest_on_paths
from .constraints import VALUE_BANDS, Shape
from .expectation import Expectation, expect
from .horizon import HOURS, Horizon
from .levels import choose_instructions
from .long_view import LongView, view_day
from .offers import Decisions
from .peaks import PeakTerms
from .pool import Pool
from .program import MOST_PCT_WITH_STANDBY, Program, shape_for, with_node_limit
from .reserve import least_supply_kw, quantiles

_SERVED_PATHS = 4
"""The program serves this many paths below the confidence level, and one at it."""
_GAP_PCT = 0.2
_ROUNDED = ("cap_kw", "keep_kwh", "reach_kwh", "above_kwh", "below_kwh", "saved_kwh")
_FRESH = timedelta(hours=1)


def forecast_hours(issued_at: datetime, start: datetime) -> int:
    """How far a forecast must reach for a plan that starts then."""
    return max(HORIZON_HOURS, HOURS + 1 + math.ceil((start - issued_at) / timedelta(hours=1)))


@dataclass(frozen=True, eq=False)
class Planned:
    plan: Plan
    expect: Callable[[], Expectation]
    """Worked out when asked for, as the plant does not need it."""
    warnings: list[str]


class Planner:
    """Keeps the program and the view of past weeks, so that a re-plan need not make them anew.

    Example:
        forecast = forecast_by_lead(data, day_ahead, issued_at, settings)
        plan = Planner(settings).plan(forecast, start, end, state).plan
    """

    def __init__(self, settings: Settings) -> None:
        settings.site.require_plant()
        self._settings, self._time_grid = settings, TimeGrid.of(settings)
        self._long_view: LongView | None = None
        self._program: Program | None = None

    def plan(
        self,
        forecast: LeadForecast,
        start: datetime,
        end: datetime,
        state: PlantState,
        shift_kw: Floats | None = None,
    ) -> Planned:
        """Checked instructions for the steps from `start` to `end`, at most a day later.

        They do not depend on `end`. The plan's flows are those that the controller makes of the
        forecast.
        """
        site, confidence_pct = self._settings.site, self._settings.schedule.confidence_pct
        state = state.complete(site, self._time_grid.local(start))
        horizon = Horizon.of(forecast, start, shift_kw)
        pool, view = Pool.of(site, state), self._view(forecast)
        today, paths = self._time_grid.local_day(start), horizon.paths
        terms, end_costs = (
            self._peak_terms(horizon, view, today, state),
            self._end_costs(horizon, view, today, state),
        )
        values_per_kwh = _band_values(pool, end_costs)
        is_replan = start - forecast.issued_at < _FRESH
        decided, deliveries, outcome = Decisions(terms.paid_kw, {}), {}, None
        if site.demand_charges or site.generators or site.flexible_loads:
            # A peak cannot be taken back, whereas the next re-plan can still raise the cap.
            served_share = 0.5 if is_replan and not site.generators else confidence_pct / 100
            decided, deliveries, outcome = self._solve(
                horizon, pool, start, state, terms, values_per_kwh, served_share
            )
        if site.flexible_loads:
            paths = paths.with_more_load(names.flexible_kw(site, deliveries))
        next_hours = math.ceil(self._settings.schedule.replan_minutes / 60) if is_replan else 24
        given = deliveries | paths.conditions.columns(site)

        def instruct(chosen: Decisions) -> Columns:
            evidence = end_costs, confidence_pct, next_hours
            return choose_instructions(site, paths, pool, terms, chosen, *evidence) | given

        columns = instruct(decided)
        if site.generators and confidence_pct <= MOST_PCT_WITH_STANDBY and not decided.rations_kw:
            on_call = {u.name: decided.commitments[u.name] & u.must_run for u in site.generators}
            caps = {name: kw for name, kw in columns.items() if name == names.IMPORT_CAP}
            standing_by = instruct(replace(decided, commitments=on_call))
            others = standing_by, names.by_the_rule(site, columns) | caps
            columns = cheapest_on_paths(site, horizon, state, pool, end_costs, [columns, *others])

        rows = slice(horizon.first_step, horizon.first_step + (end - start) // self._time_grid.step)
        plan = self._follow(horizon, columns, rows, state, outcome)
        stored_per_kwh = min(float(np.median(values_per_kwh)), paths.dearest_per_kwh(site))
        usual_kw = view.expected_peaks_kw(state.peak_month or "", today)
        return Planned(
            plan,
            partial(expect, plan, horizon, usual_kw, stored_per_kwh),
            horizon.prices.warnings(rows, paths.times_utc, self._settings),
        )

    def _view(self, forecast: LeadForecast) -> LongView:
        day = view_day(self._time_grid.local_day(forecast.issued_at))
        if self._long_view is None or self._long_view.day != day:
            self._long_view = LongView(forecast.data, self._settings, day)
        return self._long_view

    def _peak_terms(
        self, horizon: Horizon, view: LongView, today: date, state: PlantState
    ) -> PeakTerms:
        grid, times = self._settings.site.grid, horizon.paths.times_utc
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
            to_local(horizon.paths.times_utc[-1:], self._time_grid.timezone),
        )
        month, ledger = (
            billing_month(last, site.billing_day),
            PeakLedger.of(site.demand_charges, state.peaks_by_charge),
        )
        billed_kw = [ledger.billed_kw(charge, month) for charge in site.demand_charges]
        caps_kw = np.maximum(billed_kw, view.expected_peaks_kw(month, today))
        return view.end_costs(month, caps_kw, (last.hour + 1) % 24, len(horizon.paths.net_load_kw))

    def _solve(
        self,
        horizon: Horizon,
        pool: Pool,
        start: datetime,
        state: PlantState,
        terms: PeakTerms,
        values_per_kwh: Floats,
        served_share: float,
    ) -> tuple[Decisions, dict[str, Floats], Outcome]:
        """The chance constraint: rank the paths by the supply that they need, and serve a few that
        lie evenly up to `served_share`."""
        site, time_grid, count = self._settings.site, self._time_grid, _SERVED_PATHS
        ranking = least_supply_kw(pool, horizon.paths.hourly.net_load_kw, 1.0).argsort(
            kind="stable"
        )
        shares = served_share * np.r_[(np.arange(count) + 0.5) / count, 1]
        chosen = horizon.paths.hourly.select(ranking[(shares * len(ranking)).astype(int)])
        weights = np.r_[np.full(count, served_share / count), 1 - served_share]
        per_hour = time_grid.steps_per_hour
        jobs = find_jobs(
            site, time_grid, start, HOURS * per_hour, state.delivered_kwh, horizon.first_step
        )
        plain = Shape(
            count + 1, HOURS, 1.0, len(terms.per_kw), jobs=jobs, job_steps_at_once=per_hour
        )
        shape = shape_for(site, chosen, state, plain)
        if self._program is None or self._program.shape != shape:
            self._program = Program(site, shape, with_node_limit(self._settings.schedule))
        program = self._program
        outcome = program.solve(
            chosen, weights, state, terms.by_hour(per_hour), _GAP_PCT, values_per_kwh
        )
        rations_kw = {
            unit.name: weights @ program.read(block.output)
            for unit, block in zip(site.generators, program.model.generator.values(), strict=True)
            if unit.max_kwh_per_day is not None
        }
        decided = Decisions(program.peaks_kw(), program.commitments(), rations_kw)
        return decided, program.deliveries(), outcome

    def _follow(
        self,
        horizon: Horizon,
        columns: dict[str, np.ndarray],
        rows: slice,
        state: PlantState,
        outcome: Outcome | None,
    ) -> Plan:
        settings, time_grid = self._settings, self._time_grid
        orders = {
            name: each[rows].round(3) if name.endswith(_ROUNDED) else each[rows]
            for name, each in columns.items()
        }
        if settings.site.grid:
            prices = horizon.prices.expected
            orders |= {
                names.IMPORT_PRICE: prices.import_per_kwh[rows],
                names.EXPORT_PRICE: prices.export_per_kwh[rows],
            }
        times = pl.Series(horizon.paths.times_utc[rows]).dt.replace_time_zone("UTC")
        net_load_kw = horizon.net_load_kw[rows].round(6)
        steps = follow_table(
            settings.site,
            time_grid,
            state,
            pl.DataFrame({"time_utc": times, **orders}),
            net_load_kw,
        )
        high_kw = quantiles(horizon.paths.net_load_kw[:, rows], settings.schedule.confidence_pct)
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


def _band_values(pool: Pool, end_costs: Floats) -> Floats:
    """What a kWh is worth in each band of the store, from the lowest up and never rising."""
    edges = end_costs.mean(0)[:: (len(pool.levels_kwh) - 1) // VALUE_BANDS]
    return np.sort(-np.diff(edges))[::-1] * VALUE_BANDS / pool.size_kwh
