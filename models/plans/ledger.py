"""The one place where flows and a tariff make a bill, be they planned, simulated or metered."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..plant.fuel import curve_per_hour, start_cost
from ..plant.instructions import EXPORT_PRICE, IMPORT_PRICE
from ..plant.state import GeneratorState, PlantState
from ..plant.units import Amount
from ..series.local_time import to_local
from ..series.time_grid import TimeGrid
from ..tariffs.billing import Billing, energy_parts

Flows = Mapping[str, Amount]
"""By the columns of a plan. An array may run over steps, or over many cases of one step."""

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
    flows, step_hours = {series.name: series.to_numpy() for series in steps}, time_grid.step_hours
    for name, state in ((u.name, start.generators[u.name]) for u in site.generators):
        is_on = flows[f"{name}.is_on"]
        flows[f"{name}.was_on"] = np.r_[state.is_on, is_on[:-1]]
        flows[f"{name}.held_hours"] = _hours_off(is_on, state, step_hours)
    cost = {part: np.zeros(len(steps)) for part in _PARTS}
    for part, amount in price_flows(flows, site, step_hours):
        cost[part] += amount
    if site.grid:
        billing = Billing(site.grid, time_grid, to_local(flows["time_utc"], time_grid.timezone))
        cost |= billing.month_parts(flows["import_kw"], start.peaks_by_charge)
    return pl.DataFrame(cost)


def price_flows(
    flows: Flows, site: SiteSettings, step_hours: float
) -> Iterator[tuple[str, Amount]]:
    """Each cost with its part of the bill, but for the demand charges and the fixed ones.

    Beside the prices, `flows` has each generator's `was_on` and `held_hours` as the step begins.
    """
    for unit in site.generators:
        name = unit.name
        is_on, was_on, output_kw = (flows[f"{name}.{n}"] for n in ("is_on", "was_on", "output_kw"))
        held_kw = flows.get(f"{name}.reserve_kw", 0) + flows.get(f"{name}.down_reserve_kw", 0)
        per_hour = unit.fuel_per_kwh * output_kw + is_on * curve_per_hour(unit, output_kw)
        yield "fuel", step_hours * per_hour
        yield "running", step_hours * unit.running_per_hour * is_on
        yield "starts", start_cost(unit, flows[f"{name}.held_hours"]) * (is_on > was_on)
        yield "stops", unit.stop_cost * (is_on < was_on)
        yield "reserve", step_hours * unit.reserve_per_kw * held_kw
    for unit in site.batteries:
        yield "battery_wear", step_hours * unit.wear_per_kwh * flows[f"{unit.name}.discharge_kw"]
    yield "interruption", step_hours * site.interruption_per_kwh * flows["interrupted_kw"]
    if site.carbon_per_kg:
        yield "carbon", step_hours * site.carbon_per_kg * _emitted_kg_per_hour(flows, site)
    if site.grid:
        metered = (flows[name] for name in ("import_kw", "export_kw", IMPORT_PRICE, EXPORT_PRICE))
        yield from energy_parts(step_hours, *metered).items()


def total_emissions_kg(steps: pl.DataFrame, site: SiteSettings, time_grid: TimeGrid) -> float:
    flows = {series.name: series.to_numpy() for series in steps}
    return float(np.sum(_emitted_kg_per_hour(flows, site) * time_grid.step_hours))


def _emitted_kg_per_hour(flows: Flows, site: SiteSettings) -> Amount:
    kg = sum(u.emissions_kg_per_kwh * flows[f"{u.name}.output_kw"] for u in site.generators)
    return kg + (site.grid.emissions_kg_per_kwh * flows["import_kw"] if site.grid else 0.0)


def _hours_off(is_on: np.ndarray, state: GeneratorState, step_hours: float) -> np.ndarray:
    """As each step begins."""
    steps = np.arange(len(is_on))
    stopped_at = np.r_[
        0 if state.is_on else -state.held_hours / step_hours, np.where(is_on, steps + 1, -np.inf)
    ]
    return (steps - np.maximum.accumulate(stopped_at)[:-1]) * step_hours
