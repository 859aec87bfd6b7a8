"""Turns a solved model into the plan's table."""

import numpy as np
import polars as pl

from ....series.time_grid import UTC_TIME, Floats
from .flexible import read_deliveries
from .problem import Block, Problem

_DECIMALS = 6


def read_steps(model: Block, problem: Problem) -> pl.DataFrame:
    """One row a step. A unit's columns are its name, a dot and the quantity."""
    inputs, site = problem.inputs, problem.site
    columns: dict[str, np.ndarray] = {"net_load_kw": problem.net_load_kw}
    for unit, block in zip(site.generators, model.generator.values(), strict=True):
        columns[f"{unit.name}.is_on"] = _read(block.is_on) > 0.5
        columns[f"{unit.name}.output_kw"] = _read(block.supply)
        columns |= _read_reserves(block, f"{unit.name}.", problem)
    for unit, block in zip(site.batteries, model.battery.values(), strict=True):
        columns[f"{unit.name}.charge_kw"] = _read(block.charge)
        columns[f"{unit.name}.discharge_kw"] = _read(block.discharge)
        columns[f"{unit.name}.energy_kwh"] = _read(block.energy)
        columns |= _read_reserves(block, f"{unit.name}.", problem)
    if site.grid:
        columns["import_kw"] = _read(model.grid.bought)
        columns["export_kw"] = _read(model.grid.sold)
        columns["import_price_per_kwh"] = problem.prices.import_per_kwh
        columns["export_price_per_kwh"] = problem.prices.export_per_kwh
        columns |= _read_reserves(model.grid, "grid_", problem)
    for name in ("interrupted", "dumped", "unserved", "surplus"):
        columns[f"{name}_kw"] = _read(getattr(model, name))
    columns["reserve_required_kw"] = np.asarray(inputs.reserve_kw, float)
    columns["reserve_kw"] = _read(*(unit.reserve for unit in model.units))
    if problem.down_reserve_kw is not None:
        columns["down_reserve_required_kw"] = problem.down_reserve_kw
        columns["down_reserve_kw"] = _read(*(unit.down_reserve for unit in model.units))
    shares = [share.value or 0.0 for share in model.flexible.share.values()]
    columns |= read_deliveries(model.flexible, site, shares) | problem.conditions.columns(site)
    times = pl.Series(inputs.times_utc.astype("datetime64[us]")).cast(UTC_TIME)
    return pl.DataFrame({"time_utc": times, **columns})


def _read_reserves(block: Block, prefix: str, problem: Problem) -> dict[str, Floats]:
    columns = {f"{prefix}reserve_kw": _read(block.reserve)}
    if problem.down_reserve_kw is not None:
        columns[f"{prefix}down_reserve_kw"] = _read(block.down_reserve)
    return columns


def _read(*variables: Block) -> Floats:
    """The sum of variables by step, none of which is negative but for the solver's rounding."""
    values = [[step.value or 0.0 for step in variable.values()] for variable in variables]
    return np.abs(np.round(np.sum(values, axis=0, dtype=float).clip(0), _DECIMALS))
