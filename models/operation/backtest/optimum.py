"""The cheapest way through the test, by one program that knows everything."""

import numpy as np
import polars as pl

from ...control.instructions import EXPORT_PRICE, IMPORT_PRICE, STANDBY_BELOW, grid_carbon_per_kwh
from ...scheduling.following import with_cost
from ..planning.constraints import Shape
from ..planning.paths import Paths
from ..planning.program import Program
from .history import Past

_GAP_PCT = 0.02


def run_optimum(past: Past) -> tuple[pl.DataFrame, float | None]:
    """Its steps, and the solver's bound on its cost if it ran out of time."""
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
    program = Program(site, shape, past.settings.schedule)
    outcome = program.solve(paths, np.ones(1), past.first_state, [0.0], _GAP_PCT)

    model, variables = program.model, {}
    for unit, block in zip(site.generators, model.generator.values(), strict=True):
        variables[f"{unit.name}.output_kw"] = block.output
    for unit, block in zip(site.batteries, model.battery.values(), strict=True):
        variables |= {
            f"{unit.name}.charge_kw": block.charge,
            f"{unit.name}.discharge_kw": block.discharge,
        }
        variables[f"{unit.name}.energy_kwh"] = block.energy
    if site.grid:
        variables |= {"import_kw": model.grid.bought, "export_kw": model.grid.sold}
    variables |= {
        f"{name}_kw": getattr(model, name)
        for name in ("interrupted", "dumped", "unserved", "surplus")
    }
    flows = {
        name: np.abs(program.read(each)[0].clip(0).round(6)) for name, each in variables.items()
    }
    flows |= {f"{name}.is_on": is_on for name, is_on in program.commitments().items()}
    orders = past.prices.with_columns(pl.lit(0.0).alias(STANDBY_BELOW))
    steps = with_cost(
        site, past.time_grid, past.first_state, orders, {"net_load_kw": past.net_load_kw, **flows}
    )
    return steps, outcome.bound if outcome.is_time_limited else None
