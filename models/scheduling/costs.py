"""What a table of hours costs, be it planned or what really happened."""

from collections import defaultdict

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..series.local_time import month_of, to_local
from ..series.time_grid import Floats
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


def price_hours(
    hours: pl.DataFrame, site: SiteSettings, start: PlantState, timezone: str
) -> pl.DataFrame:
    """Dollars by hour, with a column for each part; what exports earn is negative."""
    column = defaultdict(float, {series.name: series.to_numpy() for series in hours})
    usd = {part: np.zeros(len(hours)) for part in _PARTS}
    for unit in site.generators:
        is_on = hours[f"{unit.name}.is_on"].to_numpy().astype(int)
        switch = np.diff(is_on, prepend=int(start.generators[unit.name].is_on))
        held_kw = column[f"{unit.name}.reserve_kw"] + column[f"{unit.name}.down_reserve_kw"]
        usd["fuel"] += unit.fuel_usd_per_kwh * column[f"{unit.name}.output_kw"]
        usd["running"] += unit.running_usd_per_hour * is_on
        usd["starts"] += unit.start_usd * (switch > 0)
        usd["stops"] += unit.stop_usd * (switch < 0)
        usd["reserve"] += unit.reserve_usd_per_kw * held_kw
    for battery in site.batteries:
        usd["battery_wear"] += battery.wear_usd_per_kwh * column[f"{battery.name}.discharge_kw"]
    usd["interruption"] += site.interruption_usd_per_kwh * column["interrupted_kw"]
    usd["carbon"] += site.carbon_usd_per_kg * count_emissions_kg(hours, site)
    if site.grid:
        rise_kw = _find_peak_rises(hours, start, timezone)
        usd["imports"] += column["import_price_usd_per_kwh"] * column["import_kw"]
        usd["exports"] -= column["export_price_usd_per_kwh"] * column["export_kw"]
        usd["demand_charge"] += site.grid.demand_charge_usd_per_kw * rise_kw
    return pl.DataFrame(usd)


def count_emissions_kg(hours: pl.DataFrame, site: SiteSettings) -> Floats:
    emissions_kg = np.zeros(len(hours))
    for unit in site.generators:
        emissions_kg += unit.emissions_kg_per_kwh * hours[f"{unit.name}.output_kw"].to_numpy()
    if site.grid:
        emissions_kg += site.grid.emissions_kg_per_kwh * hours["import_kw"].to_numpy()
    return emissions_kg


def _find_peak_rises(hours: pl.DataFrame, start: PlantState, timezone: str) -> Floats:
    peaks_kw = defaultdict(float, {start.peak_month: start.peak_import_kw})
    rises_kw = []
    local = to_local(hours["time_utc"].to_numpy(), timezone)
    for month, import_kw in zip(map(month_of, local), hours["import_kw"], strict=True):
        rises_kw.append(max(import_kw - peaks_kw[month], 0))
        peaks_kw[month] += rises_kw[-1]
    return np.array(rises_kw)
