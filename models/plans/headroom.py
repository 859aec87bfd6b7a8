"""Who could give more power at once, in each step of a plan with instructions."""

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..plant import instructions as names
from ..plant import renewables
from ..plant.state import PlantState
from ..series.time_grid import Floats


def assign_reserve(
    steps: pl.DataFrame,
    site: SiteSettings,
    start: PlantState,
    step_hours: float,
    required_kw: Floats,
) -> dict[str, Floats]:
    """The reserve's columns: batteries hold it first, then the grid, then all that stands by.

    What stands by is what generators are not giving, load that may be interrupted, and charging and
    curtailing that can stop.
    """
    column = {series.name: series.to_numpy() for series in steps}
    rooms_kw = {}
    standby_kw = (
        site.interruptible_pct / 100 * np.maximum(column["net_load_kw"], 0)
        - column["interrupted_kw"]
    )
    above_kw = renewables.above_inverter_kw(site, column, column["net_load_kw"])
    standby_kw += np.maximum(column["dumped_kw"] - above_kw, 0) + column["surplus_kw"]
    for unit in site.batteries:
        before_kwh = np.r_[start.battery_kwh[unit.name], column[f"{unit.name}.energy_kwh"][:-1]]
        stock_kwh = (before_kwh - unit.min_kwh) * (1 - unit.lost_share(step_hours))
        most_kw = unit.max_discharge_kw * column.get(names.is_available(unit), True)
        if unit.inverter_kw:
            pv_kw = renewables.pv_kw(column, column["net_load_kw"])
            most_kw = np.minimum(most_kw, unit.inverter_kw - pv_kw)
        most_kw = np.minimum(stock_kwh * unit.discharge_efficiency / step_hours, most_kw)
        rooms_kw[f"{unit.name}.reserve_kw"] = most_kw - column[f"{unit.name}.discharge_kw"]
        standby_kw += column[f"{unit.name}.charge_kw"]
    if site.grid:
        room_kw = names.limits_kw(site.grid, column)[0] - column["import_kw"] + column["export_kw"]
        rooms_kw["grid_reserve_kw"] = room_kw * site.grid.holds_reserve
    for unit in site.generators:
        standby_kw += (
            unit.max_kw * column[names.is_available(unit)] - column[f"{unit.name}.output_kw"]
        )
    rooms_kw["standby_reserve_kw"] = standby_kw

    held, total_kw = {}, np.zeros(len(steps))
    for name, room_kw in rooms_kw.items():
        held[name] = np.minimum(room_kw, required_kw - total_kw).clip(0).round(6)
        total_kw = total_kw + held[name]
    return held | {"reserve_required_kw": required_kw, "reserve_kw": total_kw.round(6)}
