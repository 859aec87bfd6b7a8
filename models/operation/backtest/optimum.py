"""The cheapest way through the test, by one program that knows everything."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from ...planning.peaks import PeakTerms
from ...planning.program.constraints import Shape
from ...planning.program.program import Program, shape_for, with_node_limit
from ...planning.scenario_set import ScenarioSet
from ...planning.scenarios.merit_order import Commitments
from ...plans.checked import checked_plan
from ...plant.flexibility import Flexibility
from ...plant.flexible_loads import find_jobs
from ...plant.instructions import EXPORT_PRICE, IMPORT_PRICE, STANDBY_BELOW, grid_carbon_per_kwh
from ...plant.state import PlantState
from ...plant.waste import find_waste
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
    commitments = _commit_by_window(past) if past.settings.site.generators else None
    return _solve(past, past.first_state, commitments)


def _commit_by_window(past: Past) -> Commitments:
    settings, time_grid = past.settings, past.time_grid
    kept, ahead = (h * time_grid.steps_per_hour for h in (_KEPT_HOURS, _LOOK_AHEAD_HOURS))
    state, parts = past.first_state, []
    for first in range(0, len(past.prices), kept):
        window = past.select(slice(first, first + kept + ahead))
        state = state.complete(settings.site, window.local_times[0])
        parts.append(_solve(window, state, None)[0][:kept])
        state = checked_plan(
            settings.site, time_grid, settings.currency, state, parts[-1]
        ).end_state
    steps = pl.concat(parts)
    return {unit.name: steps[f"{unit.name}.is_on"].to_numpy() for unit in settings.site.generators}


def _solve(
    past: Past, state: PlantState, commitments: Commitments | None
) -> tuple[pl.DataFrame, bool]:
    """Binaries against waste are added where prices invite it, and then wherever it shows."""
    site, scenarios, count = past.settings.site, _as_scenario(past), len(past.prices)
    terms, flexibility = (
        PeakTerms.none(count),
        Flexibility.of(site, scenarios.conditions, scenarios.net_load_kw),
    )
    if site.grid:
        billing = Billing(site.grid, past.time_grid, past.local_times)
        terms = PeakTerms.exact(billing, state.peaks_by_charge)
    buying, selling = scenarios.import_per_kwh[0], scenarios.export_per_kwh[0]
    is_two_way = ((scenarios.conditions.export_limit_kw > 0) & (selling > buying)) | (buying < 0)
    is_two_way |= site.dump_limit_kw is not None
    plain = Shape(
        1,
        count,
        past.time_grid.step_hours,
        len(terms.per_kw),
        [np.flatnonzero(column).tolist() for column in terms.is_counted.T],
        terms.ratchets,
        most_lost_kw=float((flexibility.most_dump_kw + flexibility.spare_kw).max())
        + sum(unit.max_kw for unit in site.generators),
        jobs=find_jobs(site, past.time_grid, past.local_times[0], count, state.delivered_kwh),
    )
    options, attempts = with_node_limit(past.settings.schedule), 0
    while True:
        shape = replace(plain, two_way_steps=np.flatnonzero(is_two_way).tolist())
        program = Program(site, shape_for(site, scenarios, state, shape), options)
        outcome = program.solve(
            scenarios, np.ones(1), state, terms, _GAP_PCT, commitments=commitments
        )
        flows = {"net_load_kw": past.net_load_kw, **_read_flows(program), **program.deliveries()}
        is_wasteful = find_waste(flows, site, flexibility) & ~is_two_way
        if not is_wasteful.any():
            orders = past.prices.with_columns(
                pl.lit(0.0).alias(STANDBY_BELOW), **scenarios.conditions.columns(site)
            )
            return with_cost(site, past.time_grid, state, orders, flows), outcome.is_time_limited
        attempts += 1
        is_two_way |= is_wasteful | (attempts >= _MOST_ATTEMPTS)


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


def _read_flows(program: Program) -> Mapping[str, np.ndarray]:
    site, model, variables = program.site, program.model, {}
    for unit, block in zip(site.generators, model.generator.values(), strict=True):
        variables[f"{unit.name}.output_kw"] = block.output
    for unit, block in zip(site.batteries, model.battery.values(), strict=True):
        variables[f"{unit.name}.charge_kw"] = block.charge
        variables[f"{unit.name}.discharge_kw"] = block.discharge
        variables[f"{unit.name}.energy_kwh"] = block.energy
    if site.grid:
        variables |= {"import_kw": model.grid.bought, "export_kw": model.grid.sold}
    for name in ("interrupted", "dumped", "unserved", "surplus"):
        variables[f"{name}_kw"] = getattr(model, name)
    flows = {
        name: np.abs(program.read(each)[0].clip(0).round(6)) for name, each in variables.items()
    }
    return flows | {f"{name}.is_on": is_on for name, is_on in program.commitments().items()}
