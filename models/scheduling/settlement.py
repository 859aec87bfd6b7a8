"""Runs a plan against what really happened.

Generators start and stop as planned; nobody re-plans. Within that, each hour's surprise is met as
a simple controller would meet it, first from running generators and the grid, so as to keep the
batteries on their planned course, and then from the batteries.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...conf.site import BatterySettings, GeneratorSettings, GridSettings
from ..series.local_time import month_of
from ..series.time_grid import Floats
from .costs import count_emissions_kg, price_hours
from .plan import Plan
from .state import PlantState

_NEGLIGIBLE_KW = 1e-4


@dataclass(frozen=True, eq=False)
class Settlement:
    """A plan's hours as they were really run."""

    plan: Plan
    start: PlantState
    hours: pl.DataFrame
    """The plan's columns with realised values. Reserve stays as planned, and is paid for."""
    is_measured: NDArray[np.bool_]

    @property
    def cost_usd(self) -> float:
        return float(self.hours["cost_usd"].sum())

    @property
    def unserved_kwh(self) -> float:
        return float(self.hours["unserved_kw"].sum())

    @property
    def end_state(self) -> PlantState:
        return self.start.after(self.hours, self.plan.timezone)

    def metrics(self) -> dict[str, float]:
        """Totals and counts of hours, which add up over days."""
        planned, site = self.plan.hours, self.plan.site
        excess_kw = (self.hours["net_load_kw"] - planned["net_load_kw"]).to_numpy()
        reserve_kw = planned["reserve_kw"].to_numpy()
        is_drained = np.zeros(len(planned), bool)
        for unit in site.batteries:
            is_drained |= _is_empty(self.hours, unit) & ~_is_empty(planned, unit)
        is_covered = self.is_measured & (excess_kw <= reserve_kw + _NEGLIGIBLE_KW)
        is_unserved = self.hours["unserved_kw"].to_numpy() > _NEGLIGIBLE_KW
        totals = {
            "planned_cost_usd": self.plan.cost_usd,
            "realised_cost_usd": self.cost_usd,
            "unserved_kwh": self.unserved_kwh,
            "generated_kwh": sum(self.hours[f"{g.name}.output_kw"].sum() for g in site.generators),
            "emissions_kg": count_emissions_kg(self.hours, site).sum(),
            "reserve_held_kwh": reserve_kw.sum(),
            "reserve_called_kwh": excess_kw.clip(0, reserve_kw).sum(),
            "measured_hours": self.is_measured.sum(),
            "reserve_sufficed_hours": is_covered.sum(),
            "reserve_delivered_hours": (is_covered & ~is_unserved).sum(),
            "unserved_hours": is_unserved.sum(),
            "battery_drained_hours": is_drained.sum(),
        }
        return {name: float(total) for name, total in totals.items()}


def _is_empty(hours: pl.DataFrame, unit: BatterySettings) -> NDArray[np.bool_]:
    return hours[f"{unit.name}.energy_kwh"].to_numpy() <= unit.min_kwh + _NEGLIGIBLE_KW


@dataclass
class _Lever:
    """Power that the controller can move within an hour; positive supplies the site."""

    kw: float
    low_kw: float
    high_kw: float
    usd_per_kwh: float = 0

    def __post_init__(self) -> None:
        self.move(0)

    def move(self, wanted_kw: float, ceiling_kw: float = math.inf) -> float:
        """Go as far as the limits allow, and return what is still wanted."""
        before_kw = self.kw
        high_kw = min(self.high_kw, max(ceiling_kw, before_kw))
        self.kw = min(max(before_kw + wanted_kw, self.low_kw), high_kw)
        return wanted_kw - (self.kw - before_kw)


def settle(plan: Plan, actual_net_load_kw: Floats, start: PlantState | None = None) -> Settlement:
    """Run `plan` from `start` (by default the state it assumed). A NaN hour goes as forecast."""
    start = (start or plan.start).complete(plan.site, plan.local_times[0])
    before = {f"{name}.energy_kwh": kwh for name, kwh in start.battery_kwh.items()}
    before |= {f"{name}.output_kw": s.output_kw for name, s in start.generators.items() if s.is_on}
    peaks_kw = {start.peak_month: start.peak_import_kw}
    rows = plan.hours.to_dicts()
    for row, hour, actual_kw in zip(rows, plan.local_times, actual_net_load_kw, strict=True):
        if not np.isnan(actual_kw):
            row["net_load_kw"] = float(actual_kw)
        peak_kw = peaks_kw.get(month_of(hour), 0.0)
        _run_hour(plan, row, before, peak_kw)
        peaks_kw[month_of(hour)] = max(peak_kw, row.get("import_kw", 0))
        before = row
    hours = pl.DataFrame(rows, plan.hours.schema)
    parts = price_hours(hours, plan.site, start, plan.timezone)
    hours = hours.with_columns(cost_usd=parts.sum_horizontal())
    return Settlement(plan, start, hours, ~np.isnan(actual_net_load_kw))


def _run_hour(plan: Plan, row: dict, before: dict, peak_kw: float) -> None:
    """Overwrite the planned figures in `row` with the realised ones."""
    site = plan.site
    levers = {
        f"{unit.name}.output_kw": _generator_lever(unit, row, before, site.carbon_usd_per_kg)
        for unit in site.generators
    }
    paid_peak_kw = math.inf
    if site.grid:
        levers |= _grid_levers(site.grid, row, site.carbon_usd_per_kg)
        if site.grid.demand_charge_usd_per_kw:
            paid_peak_kw = max(peak_kw, plan.end_state.peak_import_kw)
    batteries = {unit: _battery_lever(unit, row, before) for unit in site.batteries}
    interruptible_kw = site.interruptible_pct / 100 * max(row["net_load_kw"], 0)
    interrupted = _Lever(row["interrupted_kw"], 0, interruptible_kw, site.interruption_usd_per_kwh)
    dump_kw = math.inf if site.dump_limit_kw is None else site.dump_limit_kw
    dump = _Lever(-row["dumped_kw"], -dump_kw, 0)

    everything = [*levers.values(), *batteries.values(), interrupted, dump]
    wanted_kw = row["net_load_kw"] - sum(lever.kw for lever in everything)
    if wanted_kw > 0:
        for lever in sorted([dump, *levers.values()], key=lambda lever: lever.usd_per_kwh):
            is_import = lever is levers.get("import_kw")
            wanted_kw = lever.move(wanted_kw, paid_peak_kw if is_import else math.inf)
        rest = [*batteries.values(), *levers.values(), interrupted]
    else:
        paid = sorted([interrupted, *levers.values()], key=lambda lever: -lever.usd_per_kwh)
        saving = [lever for lever in paid if lever.usd_per_kwh > 0]
        rest = [*saving, *batteries.values(), dump, *paid]
    for lever in rest:
        wanted_kw = lever.move(wanted_kw)

    row |= {column: abs(lever.kw) for column, lever in levers.items()}
    row |= {"interrupted_kw": interrupted.kw, "dumped_kw": abs(dump.kw)}
    row |= {
        "unserved_kw": round(max(0.0, wanted_kw), 6),
        "surplus_kw": round(max(0.0, -wanted_kw), 6),
    }
    if site.grid:
        both_kw = min(row["import_kw"], row["export_kw"])
        row |= {"import_kw": row["import_kw"] - both_kw, "export_kw": row["export_kw"] - both_kw}
    for unit, lever in batteries.items():
        row |= _run_battery(unit, lever.kw, before[f"{unit.name}.energy_kwh"])


def _generator_lever(
    unit: GeneratorSettings, row: dict, before: dict, carbon_usd_per_kg: float
) -> _Lever:
    column = f"{unit.name}.output_kw"
    if not row[f"{unit.name}.is_on"]:
        return _Lever(0.0, 0.0, 0.0)
    low_kw, high_kw = unit.min_kw, unit.max_kw
    if (before_kw := before.get(column, 0.0)) is not None:
        before_kw = min(before_kw, unit.max_kw)
        low_kw = max(low_kw, before_kw - (unit.ramp_down_kw_per_hour or math.inf))
        high_kw = max(low_kw, min(high_kw, before_kw + (unit.ramp_up_kw_per_hour or math.inf)))
    price = unit.fuel_usd_per_kwh + carbon_usd_per_kg * unit.emissions_kg_per_kwh
    return _Lever(row[column], low_kw, high_kw, price)


def _grid_levers(grid: GridSettings, row: dict, carbon_usd_per_kg: float) -> dict[str, _Lever]:
    buying = row["import_price_usd_per_kwh"] + carbon_usd_per_kg * grid.emissions_kg_per_kwh
    selling = row["export_price_usd_per_kwh"]
    return {
        "export_kw": _Lever(-row["export_kw"], -grid.export_limit_kw, 0, selling),
        "import_kw": _Lever(row["import_kw"], 0, grid.import_limit_kw, buying),
    }


def _battery_lever(unit: BatterySettings, row: dict, before: dict) -> _Lever:
    """Set so as to end the hour at the planned charge."""
    energy_kwh = before[f"{unit.name}.energy_kwh"]
    spare_kwh = energy_kwh - row[f"{unit.name}.energy_kwh"]
    stock_kw = max(energy_kwh - unit.min_kwh, 0) * unit.discharge_efficiency
    room_kw = max(unit.max_kwh - energy_kwh, 0) / unit.charge_efficiency
    aim_kw = min(spare_kwh * unit.discharge_efficiency, spare_kwh / unit.charge_efficiency)
    return _Lever(aim_kw, -min(unit.max_charge_kw, room_kw), min(unit.max_discharge_kw, stock_kw))


def _run_battery(unit: BatterySettings, supply_kw: float, before_kwh: float) -> dict[str, float]:
    charge_kw, discharge_kw = max(0.0, -supply_kw), max(0.0, supply_kw)
    gain_kwh = charge_kw * unit.charge_efficiency - discharge_kw / unit.discharge_efficiency
    return {
        f"{unit.name}.charge_kw": charge_kw,
        f"{unit.name}.discharge_kw": discharge_kw,
        f"{unit.name}.energy_kwh": round(before_kwh + gain_kwh, 9),
    }
