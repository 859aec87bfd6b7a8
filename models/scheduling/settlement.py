"""Runs a plan against what really happened.

Instructions are carried out by the controller. The rest of this module is for set points:
generators start and stop as planned; nobody re-plans. Within that, each step's surprise is met as
a simple controller would meet it, first from running generators and the grid, so as to keep the
batteries on their planned course, and then from the batteries.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...conf.compatibility import keeps_released_names, with_dollar_names
from ...conf.site import BatterySettings, GeneratorSettings, GridSettings
from ..series.local_time import month_of
from ..series.time_grid import Floats
from .costs import count_emissions_kg, price_steps
from .following import follow_table
from .plan import Plan
from .state import PlantState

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
        return self.start.after(self.steps, self.plan.timezone, self.plan.step_minutes)

    def _demand_charge(self) -> float:
        parts = price_steps(self.steps, self.plan.site, self.start, self.plan.time_grid)
        return float(parts["demand_charge"].sum())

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
        totals = {
            "planned_cost": self.plan.cost,
            "realised_cost": self.cost,
            **(
                {}
                if not site.grid
                else {
                    "planned_demand_charge": self.plan.demand_charge,
                    "realised_demand_charge": self._demand_charge(),
                }
            ),
            "emissions_kg": float(count_emissions_kg(self.steps, site, time_grid).sum()),
            **{name: float(total) * time_grid.step_hours for name, total in by_step.items()},
        }
        return with_dollar_names(totals, self.currency)


def _is_empty(steps: pl.DataFrame, unit: BatterySettings) -> NDArray[np.bool_]:
    return steps[f"{unit.name}.energy_kwh"].to_numpy() <= unit.min_kwh + _NEGLIGIBLE_KW


@dataclass
class _Lever:
    """Power that the controller can move within a step; positive supplies the site."""

    kw: float
    low_kw: float
    high_kw: float
    cost_per_kwh: float = 0

    def __post_init__(self) -> None:
        self.move(0)

    def move(self, wanted_kw: float, ceiling_kw: float = math.inf) -> float:
        """Go as far as the limits allow, and return what is still wanted."""
        before_kw = self.kw
        high_kw = min(self.high_kw, max(ceiling_kw, before_kw))
        self.kw = min(max(before_kw + wanted_kw, self.low_kw), high_kw)
        return wanted_kw - (self.kw - before_kw)


def settle(plan: Plan, actual_net_load_kw: Floats, start: PlantState | None = None) -> Settlement:
    """Run a plan against the net load that came.

    Args:
        plan: The plan.
        actual_net_load_kw: A value for each of its steps. A NaN step goes as forecast.
        start: The plant's real state; by default the one that the plan assumed.

    Returns:
        The steps as they were run, with their `cost`, `unserved_kwh` and `end_state`.
    """
    return settle_rows(plan, slice(None), actual_net_load_kw, start or plan.start)


def settle_rows(
    plan: Plan, wanted: slice, actual_net_load_kw: Floats, start: PlantState
) -> Settlement:
    """As `settle`, for one or more of the plan's steps, from the state before the first of them."""
    part = _part_of(plan, wanted)
    start = start.complete(plan.site, part.local_times[0])
    is_measured = ~np.isnan(actual_net_load_kw)
    if plan.has_instructions:
        net_load_kw = np.where(is_measured, actual_net_load_kw, part.steps["net_load_kw"])
        steps = follow_table(plan.site, plan.time_grid, start, part.steps, net_load_kw)
        return Settlement(part, start, steps, is_measured)
    before = {f"{name}.energy_kwh": kwh for name, kwh in start.battery_kwh.items()}
    before |= {f"{name}.output_kw": s.output_kw for name, s in start.generators.items() if s.is_on}
    peaks_kw = {start.peak_month: start.peak_import_kw}
    rows = part.steps.to_dicts()
    for row, time, actual_kw in zip(rows, part.local_times, actual_net_load_kw, strict=True):
        if not np.isnan(actual_kw):
            row["net_load_kw"] = float(actual_kw)
        peak_kw = peaks_kw.get(month_of(time), 0.0)
        _run_step(plan, row, before, peak_kw)
        peaks_kw[month_of(time)] = max(peak_kw, row.get("import_kw", 0))
        before = row
    steps = pl.DataFrame(rows, plan.steps.schema)
    parts = price_steps(steps, plan.site, start, plan.time_grid)
    steps = steps.with_columns(cost=parts.sum_horizontal())
    return Settlement(part, start, steps, is_measured)


def _part_of(plan: Plan, rows: slice) -> Plan:
    steps = plan.steps[rows]
    if len(steps) == len(plan.steps):
        return plan
    start = plan.state_at(plan.local_times[rows][0])
    parts = price_steps(steps, plan.site, start, plan.time_grid).sum().row(0, named=True)
    return replace(plan, start=start, steps=steps, cost_by_part=parts)


def _run_step(plan: Plan, row: dict, before: dict, peak_kw: float) -> None:
    """Overwrite the planned figures in `row` with the realised ones."""
    site, step_hours = plan.site, plan.time_grid.step_hours
    levers = {
        f"{unit.name}.output_kw": _generator_lever(unit, row, before, plan)
        for unit in site.generators
    }
    paid_peak_kw = math.inf
    if site.grid:
        levers |= _grid_levers(site.grid, row, site.carbon_per_kg)
        if site.grid.demand_charge_per_kw:
            paid_peak_kw = max(peak_kw, plan.end_state.peak_import_kw)
    batteries = {unit: _battery_lever(unit, row, before, step_hours) for unit in site.batteries}
    interruptible_kw = site.interruptible_pct / 100 * max(row["net_load_kw"], 0)
    interrupted = _Lever(row["interrupted_kw"], 0, interruptible_kw, site.interruption_per_kwh)
    dump_kw = math.inf if site.dump_limit_kw is None else site.dump_limit_kw
    dump = _Lever(-row["dumped_kw"], -dump_kw, 0)

    everything = [*levers.values(), *batteries.values(), interrupted, dump]
    wanted_kw = row["net_load_kw"] - sum(lever.kw for lever in everything)
    if wanted_kw > 0:
        for lever in sorted([dump, *levers.values()], key=lambda lever: lever.cost_per_kwh):
            is_import = lever is levers.get("import_kw")
            wanted_kw = lever.move(wanted_kw, paid_peak_kw if is_import else math.inf)
        rest = [*batteries.values(), *levers.values(), interrupted]
    else:
        paid = sorted([interrupted, *levers.values()], key=lambda lever: -lever.cost_per_kwh)
        saving = [lever for lever in paid if lever.cost_per_kwh > 0]
        rest = [*saving, *batteries.values(), dump, *paid]
    for lever in rest:
        wanted_kw = lever.move(wanted_kw)

    row |= {column: round(abs(lever.kw), 6) for column, lever in levers.items()}
    row |= {"interrupted_kw": interrupted.kw, "dumped_kw": abs(dump.kw)}
    row |= {
        "unserved_kw": round(max(0.0, wanted_kw), 6),
        "surplus_kw": round(max(0.0, -wanted_kw), 6),
    }
    if site.grid:
        both_kw = min(row["import_kw"], row["export_kw"])
        row |= {"import_kw": row["import_kw"] - both_kw, "export_kw": row["export_kw"] - both_kw}
    for unit, lever in batteries.items():
        row |= _run_battery(unit, lever.kw, before[f"{unit.name}.energy_kwh"], step_hours)


def _generator_lever(unit: GeneratorSettings, row: dict, before: dict, plan: Plan) -> _Lever:
    column, step_hours = f"{unit.name}.output_kw", plan.time_grid.step_hours
    if not row[f"{unit.name}.is_on"]:
        return _Lever(0.0, 0.0, 0.0)
    low_kw, high_kw = unit.min_kw, unit.max_kw
    if (before_kw := before.get(column, 0.0)) is not None:
        before_kw = min(before_kw, unit.max_kw)
        low_kw = max(low_kw, before_kw - (unit.ramp_down_kw_per_hour or math.inf) * step_hours)
        rise_kw = (unit.ramp_up_kw_per_hour or math.inf) * step_hours
        high_kw = max(low_kw, min(high_kw, before_kw + rise_kw))
    price = unit.fuel_per_kwh + plan.site.carbon_per_kg * unit.emissions_kg_per_kwh
    return _Lever(row[column], low_kw, high_kw, price)


def _grid_levers(grid: GridSettings, row: dict, carbon_per_kg: float) -> dict[str, _Lever]:
    buying = row["import_price_per_kwh"] + carbon_per_kg * grid.emissions_kg_per_kwh
    selling = row["export_price_per_kwh"]
    return {
        "export_kw": _Lever(-row["export_kw"], -grid.export_limit_kw, 0, selling),
        "import_kw": _Lever(row["import_kw"], 0, grid.import_limit_kw, buying),
    }


def _battery_lever(unit: BatterySettings, row: dict, before: dict, step_hours: float) -> _Lever:
    """Set so as to end the step at the planned charge."""
    energy_kwh = before[f"{unit.name}.energy_kwh"]
    spare_kw = (energy_kwh - row[f"{unit.name}.energy_kwh"]) / step_hours
    stock_kw = max(energy_kwh - unit.min_kwh, 0) * unit.discharge_efficiency / step_hours
    room_kw = max(unit.max_kwh - energy_kwh, 0) / unit.charge_efficiency / step_hours
    aim_kw = min(spare_kw * unit.discharge_efficiency, spare_kw / unit.charge_efficiency)
    return _Lever(aim_kw, -min(unit.max_charge_kw, room_kw), min(unit.max_discharge_kw, stock_kw))


def _run_battery(
    unit: BatterySettings, supply_kw: float, before_kwh: float, step_hours: float
) -> dict[str, float]:
    charge_kw, discharge_kw = max(0.0, -supply_kw), max(0.0, supply_kw)
    gain_kw = charge_kw * unit.charge_efficiency - discharge_kw / unit.discharge_efficiency
    return {
        f"{unit.name}.charge_kw": charge_kw,
        f"{unit.name}.discharge_kw": discharge_kw,
        f"{unit.name}.energy_kwh": round(before_kwh + gain_kw * step_hours, 6),
    }
