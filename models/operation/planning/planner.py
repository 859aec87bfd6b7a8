"""One plan after another for a site, each from a forecast and a state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...control import instructions as names
from ...forecasting.by_lead import HORIZON_HOURS, LeadForecast
from ...scheduling import Plan, PlantState
from ...scheduling.following import follow_table
from ...scheduling.headroom import assign_reserve
from ...scheduling.milp.solvers import Outcome
from ...scheduling.planner import checked_plan
from ...series.time_grid import Floats, TimeGrid
from .constraints import VALUE_BANDS, Shape
from .expectation import Expectation, expect
from .horizon import HOURS, Horizon
from .levels import choose_instructions
from .long_view import LongView, view_day
from .paths import demand_charge_per_kw
from .pool import Pool
from .program import Program, with_node_limit
from .reserve import least_supply_kw

_SERVED_PATHS = 4
"""The program serves this many paths below the confidence level, and one at it."""
_GAP_PCT = 0.2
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
        paid_kw = self._paid_peaks_kw(view, start, state)
        caps_kw, commitments, outcome = paid_kw[horizon.hourly.months], {}, None
        end_hour = self._time_grid.local(start + timedelta(hours=HOURS)).hour
        end_costs = partial(view.end_costs, end_hour, path_count=len(horizon.paths.net_load_kw))
        values_per_kwh = _band_values(pool, end_costs(caps_kw[-1]))
        if demand_charge_per_kw(site) or site.generators:
            # A peak cannot be taken back, whereas the next re-plan can still raise the cap.
            can_wait = start - forecast.issued_at < _FRESH and not site.generators
            served_share = 0.5 if can_wait else confidence_pct / 100
            outcome = self._solve(horizon, pool, state, paid_kw, values_per_kwh, served_share)
            commitments = self._program.commitments()
        if demand_charge_per_kw(site):
            caps_kw = self._program.peaks_kw()[horizon.hourly.months]
        columns = choose_instructions(
            site,
            horizon,
            pool,
            caps_kw,
            commitments,
            end_costs(float(paid_kw[horizon.hourly.months[-1]])),
            confidence_pct,
        )

        rows = slice(horizon.first_step, horizon.first_step + (end - start) // self._time_grid.step)
        plan = self._follow(horizon, columns, rows, state, outcome)
        warnings = []
        if count := int(horizon.prices.is_forecast[rows].sum()):
            warnings.append(
                f"The day-ahead price of {count} of the plan's steps was not out, so that of the "
                "last published day stands in, with its usual errors."
            )
        stored_per_kwh = min(float(np.median(values_per_kwh)), horizon.paths.dearest_per_kwh(site))
        return Planned(plan, partial(expect, plan, horizon, paid_kw[0], stored_per_kwh), warnings)

    @cached_property
    def _program(self) -> Program:
        shape = Shape(_SERVED_PATHS + 1, HOURS, 1.0, [(0, 1)] * HOURS)
        return Program(self._settings.site, shape, with_node_limit(self._settings.schedule))

    def _view(self, forecast: LeadForecast) -> LongView:
        day = view_day(self._time_grid.local_day(forecast.issued_at))
        if self._long_view is None or self._long_view.day != day:
            self._long_view = LongView(forecast.data, self._settings, day)
        return self._long_view

    def _paid_peaks_kw(self, view: LongView, start: datetime, state: PlantState) -> Floats:
        """For this month and the next, the import up to which a higher one costs nothing more."""
        grid, day = self._settings.site.grid, self._time_grid.local_day(start)
        if not grid or not grid.demand_charge_per_kw:
            return np.full(2, grid.import_limit_kw if grid else 0.0)
        next_first = (day.replace(day=1) + timedelta(days=31)).replace(day=1)
        peaks_kw = [
            max(state.peak_import_kw, view.expected_peak_kw(day)),
            view.expected_peak_kw(next_first),
        ]
        return np.minimum(peaks_kw, grid.import_limit_kw)

    def _solve(
        self,
        horizon: Horizon,
        pool: Pool,
        state: PlantState,
        paid_kw: Floats,
        values_per_kwh: Floats,
        served_share: float,
    ) -> Outcome:
        """The chance constraint: rank the paths by the supply that they need, and serve a few that
        lie evenly up to `served_share`."""
        count = _SERVED_PATHS
        ranking = least_supply_kw(pool, horizon.hourly.net_load_kw, 1.0).argsort(kind="stable")
        shares = served_share * np.r_[(np.arange(count) + 0.5) / count, 1]
        chosen = horizon.hourly.select(ranking[(shares * len(ranking)).astype(int)])
        weights = np.r_[np.full(count, served_share / count), 1 - served_share]
        return self._program.solve(
            chosen, weights, state, paid_kw.tolist(), _GAP_PCT, values_per_kwh
        )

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
            name: each[rows] if each.dtype == bool else each[rows].round(3)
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
        high_kw = np.quantile(
            horizon.paths.net_load_kw[:, rows], settings.schedule.confidence_pct / 100, axis=0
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


def _band_values(pool: Pool, end_costs: Floats) -> Floats:
    """What a kWh is worth in each band of the store, from the lowest up and never rising."""
    edges = end_costs.mean(0)[:: (len(pool.levels_kwh) - 1) // VALUE_BANDS]
    return np.sort(-np.diff(edges))[::-1] * VALUE_BANDS / pool.size_kwh
