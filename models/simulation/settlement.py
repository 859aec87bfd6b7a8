"""A plan's steps as they were really run, and their totals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...conf.compatibility import keeps_released_names, with_dollar_names
from ...conf.site import BatterySettings, SiteSettings
from ..plans.ledger import price_steps, total_emissions_kg
from ..plans.plan import Plan
from ..plant.state import PlantState
from ..series.time_grid import Floats, TimeGrid
from .set_points import instruct_set_points
from .simulator import follow_table

Readings = Mapping[str, Floats]
"""`net_load_kw` and perhaps `pv_kw` and `wind_kw`, by step; NaN where there is none."""

_NEGLIGIBLE_KW = 1e-4


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Settlement:
    """A plan's steps as they were really run."""

    plan: Plan
    start: PlantState
    steps: pl.DataFrame
    """The plan's columns with realised values. Reserve stays as planned, and is paid for."""
    is_measured: NDArray[np.bool_]

    @property
    def currency(self) -> str:
        return self.plan.currency

    @property
    def cost(self) -> float:
        return float(self.steps["cost"].sum())

    @property
    def unserved_kwh(self) -> float:
        return float(self.steps["unserved_kw"].sum()) * self.plan.time_grid.step_hours

    @property
    def end_state(self) -> PlantState:
        return self.plan.state_after(self.steps, self.start)

    def metrics(self) -> dict[str, float]:
        """Totals and counts of hours, which add up over days."""
        planned, site = self.plan.steps, self.plan.site
        excess_kw = (self.steps["net_load_kw"] - planned["net_load_kw"]).to_numpy()
        reserve_kw = planned["reserve_kw"].to_numpy()
        is_drained = np.zeros(len(planned), bool)
        for unit in site.batteries:
            is_drained |= _is_empty(self.steps, unit) & ~_is_empty(planned, unit)
        is_covered = self.is_measured & (excess_kw <= reserve_kw + _NEGLIGIBLE_KW)
        is_unserved = self.steps["unserved_kw"].to_numpy() > _NEGLIGIBLE_KW
        by_step = {
            "unserved_kwh": self.steps["unserved_kw"].sum(),
            "generated_kwh": sum(self.steps[f"{g.name}.output_kw"].sum() for g in site.generators),
            "reserve_held_kwh": reserve_kw.sum(),
            "reserve_called_kwh": excess_kw.clip(0, reserve_kw).sum(),
            "measured_hours": self.is_measured.sum(),
            "reserve_sufficed_hours": is_covered.sum(),
            "reserve_delivered_hours": (is_covered & ~is_unserved).sum(),
            "unserved_hours": is_unserved.sum(),
            "battery_drained_hours": is_drained.sum(),
        }
        time_grid = self.plan.time_grid
        totals = {"planned_cost": self.plan.cost, "realised_cost": self.cost}
        if site.grid:
            parts = price_steps(self.steps, site, self.start, time_grid)
            totals["planned_demand_charge"] = self.plan.demand_charge
            totals["realised_demand_charge"] = float(parts["demand_charge"].sum())
        totals["emissions_kg"] = total_emissions_kg(self.steps, site, time_grid)
        totals |= {name: float(total) * time_grid.step_hours for name, total in by_step.items()}
        return with_dollar_names(totals, self.currency)


def _is_empty(steps: pl.DataFrame, unit: BatterySettings) -> NDArray[np.bool_]:
    return steps[f"{unit.name}.energy_kwh"].to_numpy() <= unit.min_kwh + _NEGLIGIBLE_KW


def settle(plan: Plan, actual_net_load_kw: Floats, start: PlantState | None = None) -> Settlement:
    """Run a plan against the net load that came.

    Args:
        plan: The plan.
        actual_net_load_kw: A value for each of its steps. A NaN step goes as forecast.
        start: The plant's real state; by default the one that the plan assumed.

    Returns:
        The steps as they were run, with their `cost`, `unserved_kwh` and `end_state`.
    """
    return settle_rows(plan, slice(None), {"net_load_kw": actual_net_load_kw}, start or plan.start)


def settle_rows(plan: Plan, wanted: slice, readings: Readings, start: PlantState) -> Settlement:
    """As `settle`, for one or more of the plan's steps, from the state before the first of them."""
    part = plan.part(wanted)
    start = start.complete(plan.site, part.local_times[0])
    orders = (plan.steps if plan.has_instructions else instruct_set_points(plan))[wanted]
    steps = follow_readings(plan.site, plan.time_grid, start, orders, readings)
    return Settlement(part, start, steps[plan.steps.columns], ~np.isnan(readings["net_load_kw"]))


def follow_readings(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: PlantState,
    orders: pl.DataFrame,
    readings: Readings,
    is_priced: bool = True,
) -> pl.DataFrame:
    """As `follow_table`. A step without a reading goes as `orders` expect."""
    orders = orders.with_columns(
        pl.Series(name, np.where(np.isnan(values), orders[name].to_numpy(), values))
        for name, values in readings.items()
        if name in orders.columns
    )
    return follow_table(site, time_grid, start, orders, orders["net_load_kw"].to_numpy(), is_priced)
