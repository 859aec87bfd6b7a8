"""The cheapest way through the test, by one program that knows everything."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ...control.instructions import EXPORT_PRICE, IMPORT_PRICE, STANDBY_BELOW, grid_carbon_per_kwh
from ...scheduling import PlantState
from ...scheduling.following import with_cost
from ...scheduling.planner import checked_plan
from ..planning.constraints import Shape
from ..planning.offers import Commitments
from ..planning.paths import Paths
from ..planning.program import Program, with_node_limit
from .history import Past

_GAP_PCT = 0.02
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
    site, net_load_kw = past.settings.site, past.net_load_kw[None]
    buying = selling = np.zeros_like(net_load_kw)
    if site.grid:
        buying = past.prices[IMPORT_PRICE].to_numpy()[None] + grid_carbon_per_kwh(site)
        selling = past.prices[EXPORT_PRICE].to_numpy()[None]
    paths = Paths(past.time_grid, past.times_utc, net_load_kw, buying, selling, net_load_kw)
    may_sell = bool(site.grid and site.grid.export_limit_kw)
    is_two_way = (may_sell & (selling > buying)) | (buying < 0) | (site.dump_limit_kw is not None)
    months = [(month,) for month in paths.months.tolist()]
    shape = Shape(
        1, len(months), past.time_grid.step_hours, months, np.flatnonzero(is_two_way[0]).tolist()
    )
    program = Program(site, shape, with_node_limit(past.settings.schedule))
    paid_kw = [state.peak_import_kw] + [0.0] * (shape.month_count - 1)
    outcome = program.solve(paths, np.ones(1), state, paid_kw, _GAP_PCT, commitments=commitments)
    orders = past.prices.with_columns(pl.lit(0.0).alias(STANDBY_BELOW))
    flows = {"net_load_kw": past.net_load_kw, **_read_flows(program)}
    return with_cost(site, past.time_grid, state, orders, flows), outcome.is_time_limited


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
