"""A table of instructions, followed step by step by the controller."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..control.controller import Condition, control_step
from ..control.instructions import Instruction
from ..control.units import Amount, Running
from ..series.local_time import month_of, to_local
from ..series.time_grid import Floats, TimeGrid
from .costs import price_steps
from .state import PlantState

_DECIMALS = 6


def follow_orders(
    site: SiteSettings,
    step_hours: float,
    start: PlantState,
    steps: Iterable[tuple[datetime, Instruction, Amount]],
) -> Iterator[dict[str, Amount]]:
    """The flows of each step, given as its local time, its instruction and its net load."""
    running = [
        Running(
            state.is_on,
            math.inf if state.hours_in_status is None else state.hours_in_status,
            math.nan if state.output_kw is None else state.output_kw,
        )
        for state in (start.generators[unit.name] for unit in site.generators)
    ]
    energy_kwh = [start.battery_kwh[unit.name] for unit in site.batteries]
    condition, month = Condition(energy_kwh, running, start.peak_import_kw), start.peak_month
    for time, order, net_load_kw in steps:
        if month_of(time) != month:
            condition, month = replace(condition, peak_kw=0.0), month_of(time)
        flows, condition = control_step(site, step_hours, order, condition, net_load_kw)
        yield flows


def follow_table(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: PlantState,
    orders: pl.DataFrame,
    net_load_kw: Floats,
) -> pl.DataFrame:
    """`orders`, which has `time_utc`, prices and instructions, with the flows and cost of each
    step."""
    times = to_local(orders["time_utc"].to_numpy(), time_grid.timezone)
    steps = zip(times, orders.iter_rows(named=True), net_load_kw.tolist(), strict=True)
    rows = list(follow_orders(site, time_grid.step_hours, start, steps))
    columns = {name: _column([row[name] for row in rows]) for name in flow_columns(site)}
    return with_cost(site, time_grid, start, orders, {"net_load_kw": net_load_kw, **columns})


def with_cost(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: PlantState,
    orders: pl.DataFrame,
    flows: dict[str, np.ndarray],
) -> pl.DataFrame:
    """`orders` with these columns first after the time, and the cost that follows from them."""
    others = {column.name: column for column in orders if column.name not in flows}
    table = pl.DataFrame({"time_utc": others.pop("time_utc"), **flows, **others})
    cost = price_steps(table, site, start, time_grid).to_numpy().sum(1)
    return (
        table.hstack([pl.Series("cost", cost)])
        if "cost" not in others
        else table.with_columns(cost=cost)
    )


def flow_columns(site: SiteSettings) -> list[str]:
    columns = [f"{unit.name}.{what}" for unit in site.generators for what in ("is_on", "output_kw")]
    quantities = ("charge_kw", "discharge_kw", "energy_kwh")
    columns += [f"{unit.name}.{what}" for unit in site.batteries for what in quantities]
    columns += ["import_kw", "export_kw"] if site.grid else []
    return [*columns, "interrupted_kw", "dumped_kw", "unserved_kw", "surplus_kw"]


def _column(values: Sequence[Amount]) -> np.ndarray:
    column = np.array(values)
    return column if column.dtype == bool else np.abs(column.round(_DECIMALS))
