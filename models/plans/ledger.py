"""What a table of steps costs, be it planned or what really happened."""

from collections import defaultdict

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..plant.fuel import curve_per_hour, start_cost
from ..plant.state import GeneratorState, PlantState
from ..series.local_time import to_local
from ..series.time_grid import Floats, TimeGrid
from ..tariffs.billing import Billing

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
    "fixed",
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
        state = start.generators[unit.name]
        switch = np.diff(is_on, prepend=int(state.is_on))
        held_kwh = kwh[f"{unit.name}.reserve_kw"] + kwh[f"{unit.name}.down_reserve_kw"]
        cost["fuel"] += unit.fuel_per_kwh * kwh[f"{unit.name}.output_kw"]
        curve = curve_per_hour(unit, kwh[f"{unit.name}.output_kw"] / step_hours)
        cost["fuel"] += step_hours * is_on * curve
        cost["running"] += unit.running_per_hour * step_hours * is_on
        cost["starts"] += (switch > 0) * start_cost(unit, _hours_off(is_on, state, step_hours))
        cost["stops"] += unit.stop_cost * (switch < 0)
        cost["reserve"] += unit.reserve_per_kw * held_kwh
    for battery in site.batteries:
        cost["battery_wear"] += battery.wear_per_kwh * kwh[f"{battery.name}.discharge_kw"]
    cost["interruption"] += site.interruption_per_kwh * kwh["interrupted_kw"]
    cost["carbon"] += site.carbon_per_kg * count_emissions_kg(steps, site, time_grid)
    if site.grid:
        local = to_local(steps["time_utc"].to_numpy(), time_grid.timezone)
        metered = ("import_kw", "export_kw", "import_price_per_kwh", "export_price_per_kwh")
        import_kw, export_kw, buying, selling = (steps[name].to_numpy() for name in metered)
        billing = Billing(site.grid, time_grid, local)
        cost |= billing.parts(import_kw, export_kw, buying, selling, start.peaks_by_charge)
    return pl.DataFrame(cost)


def count_emissions_kg(steps: pl.DataFrame, site: SiteSettings, time_grid: TimeGrid) -> Floats:
    emissions_kg = np.zeros(len(steps))
    for unit in site.generators:
        emissions_kg += unit.emissions_kg_per_kwh * steps[f"{unit.name}.output_kw"].to_numpy()
    if site.grid:
        emissions_kg += site.grid.emissions_kg_per_kwh * steps["import_kw"].to_numpy()
    return emissions_kg * time_grid.step_hours


def _hours_off(is_on: np.ndarray, state: GeneratorState, step_hours: float) -> np.ndarray:
    """As each step begins."""
    steps = np.arange(len(is_on))
    stopped_at = np.r_[
        0 if state.is_on else -state.held_hours / step_hours, np.where(is_on, steps + 1, -np.inf)
    ]
    return (steps - np.maximum.accumulate(stopped_at)[:-1]) * step_hours
