"""Runs hand-written instructions through the simulator."""

import numpy as np
import polars as pl

from gridmorrow.models.plans.checked import checked_plan
from gridmorrow.models.plant import instructions as names
from gridmorrow.models.scheduling import PlantState
from gridmorrow.models.series.time_grid import TimeGrid
from gridmorrow.models.simulation.simulator import follow_table


def follow(site, inputs, start, instructions):
    """The steps as they were run. `checked_plan` raises if the checker finds a broken limit."""
    time_grid = TimeGrid(inputs.timezone, step_minutes=inputs.step_minutes)
    times = pl.Series(inputs.times_utc).dt.replace_time_zone("UTC")
    prices = {names.IMPORT_PRICE: 0.2, names.EXPORT_PRICE: 0.05} if site.grid else {}
    row = prices | names.self_consumption(site) | instructions
    columns = {name: np.broadcast_to(value, len(times)) for name, value in row.items()}
    orders = pl.DataFrame({"time_utc": times, **columns})
    state = PlantState(**start).complete(site, time_grid.local(times[0]))
    steps = follow_table(site, time_grid, state, orders, inputs.net_load_kw)
    return checked_plan(site, time_grid, "USD", state, steps).steps
