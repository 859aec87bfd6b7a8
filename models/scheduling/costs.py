"""What a table of steps costs, be it planned or what really happened."""

from collections import defaultdict

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..series.local_time import month_of, to_local
from ..series.time_grid import Floats, TimeGrid
from .state import PlantState

_PARTS = (
    "fuel",
    "running",
    "starts",
    "stops",
    "reserve",
    "interruption",
    "battery_wear",
    "imports",
    "exports",
    "demand_charge",
    "carbon",
)


def price_steps(
    steps: pl.DataFrame, site: SiteSettings, start: PlantState, time_grid: TimeGrid
) -> pl.DataFrame:
    """Cost by step, with a column for each part; what exports earn is negative."""
    step_hours = time_grid.step_hours
    powers = (series for series in steps if series.name.endswith("_kw"))
    kwh = defaultdict(float, {series.name: series.to_numpy() * step_hours for series in powers})
    cost = {part: np.zeros(len(steps)) for part in _PARTS}
    for unit in site.generators:
        is_on = steps[f"{unit.name}.is_on"].to_numpy().astype(int)
        switch = np.diff(is_on, prepend=int(start.generators[unit.name].is_on))
        held_kwh = kwh[f"{unit.name}.reserve_kw"] + kwh[f"{unit.name}.down_reserve_kw"]
        cost["fuel"] += unit.fuel_per_kwh * kwh[f"{unit.name}.output_kw"]
        cost["running"] += unit.running_per_hour * step_hours * is_on
        cost["starts"] += unit.start_cost * (switch > 0)
        cost["stops"] += unit.stop_cost * (switch < 0)
        cost["reserve"] += unit.reserve_per_kw * held_kwh
    for battery in site.batteries:
        cost["battery_wear"] += battery.wear_per_kwh * kwh[f"{battery.name}.discharge_kw"]
    cost["interruption"] += site.interruption_per_kwh * kwh["interrupted_kw"]
    cost["carbon"] += site.carbon_per_kg * count_emissions_kg(steps, site, time_grid)
    if site.grid:
        rise_kw = _find_peak_rises(steps, start, time_grid.timezone)
        cost["imports"] += steps["import_price_per_kwh"].to_numpy() * kwh["import_kw"]
        cost["exports"] -= steps["export_price_per_kwh"].to_numpy() * kwh["export_kw"]
        cost["demand_charge"] += site.grid.demand_charge_per_kw * rise_kw
    return pl.DataFrame(cost)


def count_emissions_kg(steps: pl.DataFrame, site: SiteSettings, time_grid: TimeGrid) -> Floats:
    emissions_kg = np.zeros(len(steps))
    for unit in site.generators:
        emissions_kg += unit.emissions_kg_per_kwh * steps[f"{unit.name}.output_kw"].to_numpy()
    if site.grid:
        emissions_kg += site.grid.emissions_kg_per_kwh * steps["import_kw"].to_numpy()
    return emissions_kg * time_grid.step_hours


def _find_peak_rises(steps: pl.DataFrame, start: PlantState, timezone: str) -> Floats:
    peaks_kw = defaultdict(float, {start.peak_month: start.peak_import_kw})
    rises_kw = []
    local = to_local(steps["time_utc"].to_numpy(), timezone)
    for month, import_kw in zip(map(month_of, local), steps["import_kw"], strict=True):
        rises_kw.append(max(import_kw - peaks_kw[month], 0))
        peaks_kw[month] += rises_kw[-1]
    return np.array(rises_kw)
