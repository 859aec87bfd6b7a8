"""The cheapest way through the test, by one program that knows everything."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...planning.peaks import PeakTerms
from ...planning.program.penalties import minimise_with_penalties
from ...planning.program.problem import Problem
from ...planning.program.program import Program
from ...planning.scenario_set import ScenarioSet
from ...plant.instructions import (
    EXPORT_PRICE,
    IMPORT_PRICE,
    STANDBY_BELOW,
    Columns,
    grid_carbon_per_kwh,
)
from ...plant.state import PlantState
from ...simulation.simulator import with_cost
from ...tariffs.billing import Billing
from .history import Past

_GAP_PCT = 0.02
_MOST_ATTEMPTS = 3
_KEPT_HOURS, _LOOK_AHEAD_HOURS = 48, 24


def run_optimum(past: Past) -> tuple[pl.DataFrame, bool]:
    """Its steps, and whether the solver ran out of time.

    No solver commits generators for months at once. So they are committed a few days at a time,
    and the one program then settles all else.
    """
    commitments = _commit_by_window(past) if past.settings.site.generators else {}
    return _solve(past, past.first_state, commitments)


def _commit_by_window(past: Past) -> Columns:
    settings, time_grid = past.settings, past.time_grid
    kept, ahead = (h * time_grid.steps_per_hour for h in (_KEPT_HOURS, _LOOK_AHEAD_HOURS))
    state, parts = past.first_state, []
    for first in range(0, len(past.prices), kept):
        window = past.select(slice(first, first + kept + ahead))
        state = state.complete(settings.site, window.local_times[0])
        parts.append(_solve(window, state, {})[0][:kept])
        state = state.after(parts[-1], time_grid.timezone, time_grid.step_minutes, settings.site)
    steps = pl.concat(parts)
    return {unit.name: steps[f"{unit.name}.is_on"].to_numpy() for unit in settings.site.generators}


def _solve(past: Past, state: PlantState, commitments: Columns) -> tuple[pl.DataFrame, bool]:
    """Binaries against waste are added where prices invite it, and then wherever it shows."""
    site, scenarios, count = past.settings.site, _as_scenario(past), len(past.prices)
    terms = PeakTerms.none(count)
    if site.grid:
        billing = Billing(site.grid, past.time_grid, past.local_times)
        terms = PeakTerms.exact(billing, state.peaks_by_charge)
    buying, selling = scenarios.import_per_kwh[0], scenarios.export_per_kwh[0]
    is_careful = ((scenarios.conditions.export_limit_kw > 0) & (selling > buying)) | (buying < 0)
    is_careful |= site.dump_limit_kw is not None
    jobs = past.jobs(state.delivered_kwh)
    plain, attempts = Problem(site, state, scenarios, terms, given_jobs=jobs), 0
    while True:
        steps = np.flatnonzero(is_careful).tolist()
        program = Program(
            replace(
                plain, one_way_grid_steps=steps, one_way_battery_steps=steps, no_waste_steps=steps
            )
        )
        for unit, block in program.generators if commitments else ():
            program.solver.fix(block.is_on, commitments[unit.name])
        outcome = minimise_with_penalties(program, past.settings.schedule, _GAP_PCT)
        is_wasteful = program.find_waste() & ~is_careful
        if not is_wasteful.any():
            orders = past.prices.with_columns(
                pl.lit(0.0).alias(STANDBY_BELOW), **scenarios.conditions.columns(site)
            )
            flows = program.flows() | program.deliveries()
            return with_cost(site, past.time_grid, state, orders, flows), outcome.is_time_limited
        attempts += 1
        is_careful |= is_wasteful | (attempts >= _MOST_ATTEMPTS)


def _as_scenario(past: Past) -> ScenarioSet:
    site, net_load_kw = past.settings.site, past.net_load_kw[None]
    buying = selling = np.zeros_like(net_load_kw)
    if site.grid:
        buying = past.prices[IMPORT_PRICE].to_numpy()[None] + grid_carbon_per_kwh(site)
        selling = past.prices[EXPORT_PRICE].to_numpy()[None]
    conditions = past.conditions(site, knows_load=True)
    return ScenarioSet(
        past.time_grid, past.times_utc, net_load_kw, buying, selling, net_load_kw, conditions
    )
