"""Runs a plan of set points against the real net load.

Generators start and stop as planned; nobody re-plans. Within that, each step's surprise is met as
a simple controller would meet it, first from running generators and the grid, so as to keep the
batteries on their planned course, and then from the batteries.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from ...conf.site import GeneratorSettings, GridSettings
from ..plans.ledger import price_steps
from ..plans.plan import Plan
from ..plant import instructions as names
from ..plant import renewables
from ..plant.fuel import fuel_and_carbon_per_kwh
from ..plant.state import PlantState
from ..plant.units import Battery
from ..tariffs.demand import PeakLedger
from .simulator import charged_steps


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


def follow_set_points(
    plan: Plan, whole: Plan, steps: pl.DataFrame, start: PlantState
) -> pl.DataFrame:
    """`steps` are those of `plan`, a part of `whole`, with the net load that came."""
    site, time_grid = plan.site, plan.time_grid
    before = {f"{name}.energy_kwh": kwh for name, kwh in start.battery_kwh.items()}
    before |= {f"{name}.output_kw": s.output_kw for name, s in start.generators.items() if s.is_on}
    # The peaks that the whole plan counts on are as good as paid for.
    planned = whole.end_state.fitted_to(site, plan.local_times[0])
    ledger = PeakLedger.of(site.demand_charges, start.with_peaks_of(planned).peaks_by_charge)
    rows, spare_kwh = steps.to_dicts(), {}
    for index, billed in enumerate(charged_steps(site, time_grid, plan.local_times)):
        if not index or plan.local_times[index].date() != plan.local_times[index - 1].date():
            spare_kwh = dict(_spare_fuel_kwh(plan, whole, index, start))
        _run_step(plan, rows[index], before, ledger.paid_kw(*billed), spare_kwh)
        ledger.record(*billed, rows[index].get("import_kw"))
        before = rows[index]
    steps = pl.DataFrame(rows, steps.schema)
    return steps.with_columns(cost=price_steps(steps, site, start, time_grid).sum_horizontal())


def _spare_fuel_kwh(
    plan: Plan, whole: Plan, index: int, start: PlantState
) -> Iterator[tuple[str, float]]:
    """Of each daily limit, what the plan does not need from this step to the day's end."""
    time_grid, first = plan.time_grid, plan.steps["time_utc"][index]
    rest = whole.steps[whole.rows_between(first, time_grid.day_span(time_grid.local_day(first))[1])]
    for unit in plan.site.generators:
        if unit.max_kwh_per_day is not None:
            used_kwh = 0 if index else start.generated_kwh[unit.name]
            needed_kwh = float(rest[f"{unit.name}.output_kw"].sum()) * time_grid.step_hours
            yield unit.name, unit.max_kwh_per_day - used_kwh - needed_kwh


def _run_step(
    plan: Plan, row: dict, before: dict, paid_kw: float, spare_kwh: dict[str, float]
) -> None:
    """Overwrite the planned figures in `row` with the realised ones."""
    site, step_hours, net_load_kw = plan.site, plan.time_grid.step_hours, row["net_load_kw"]
    levers = {
        f"{unit.name}.output_kw": _generator_lever(unit, row, before, plan, spare_kwh)
        for unit in site.generators
    }
    generated_kw = sum(lever.kw for lever in levers.values())
    levers |= _grid_levers(site.grid, row, site.carbon_per_kg) if site.grid else {}
    stores = [
        Battery(u, before[f"{u.name}.energy_kwh"], step_hours, row.get(names.is_available(u), True))
        for u in site.batteries
    ]
    pv_kw, above_kw = (
        renewables.pv_kw(row, net_load_kw),
        renewables.above_inverter_kw(site, row, net_load_kw),
    )
    # PV that the plan meant to clip is not stored.
    unclipped_kw = above_kw - row["dumped_kw"]
    clipped_kw = sum(
        store.share_inverter(pv_kw, max(row[f"{store.unit.name}.charge_kw"], unclipped_kw))
        for store in stores
        if store.unit.inverter_kw
    )
    demand_kw = net_load_kw + names.flexible_kw(site, row)
    spare_kw = max(-net_load_kw, above_kw, 0) + generated_kw
    batteries = [_battery_lever(store, row) for store in stores]
    pairs = list(zip(site.batteries, batteries, strict=True))
    _share_out([lever for u, lever in pairs if not u.may_charge_from_grid], -1, spare_kw)
    _share_out([lever for u, lever in pairs if not u.may_export], 1, max(demand_kw + above_kw, 0))
    interruptible_kw = site.interruptible_pct / 100 * max(net_load_kw, 0)
    interrupted = _Lever(row["interrupted_kw"], 0, interruptible_kw, site.interruption_per_kwh)
    dump_kw = renewables.dump_room_kw(site, row, net_load_kw, generated_kw)
    dump = _Lever(-row["dumped_kw"], -dump_kw, -clipped_kw)

    wanted_kw = demand_kw - sum(x.kw for x in [*levers.values(), *batteries, interrupted, dump])
    wanted_kw = _meet(wanted_kw, levers, batteries, interrupted, dump, paid_kw)
    for lever in batteries:  # nothing is drawn from a store only to be dumped
        wasted_kw = max(min(lever.kw, dump.high_kw - dump.kw), 0)
        dump.move(wasted_kw + lever.move(-wasted_kw))

    for name in spare_kwh:
        column = f"{name}.output_kw"
        spare_kwh[name] -= (levers[column].kw - row[column]) * step_hours
    row |= {column: round(abs(lever.kw), 6) for column, lever in levers.items()}
    row |= {"interrupted_kw": interrupted.kw, "dumped_kw": abs(dump.kw)}
    row |= {
        "unserved_kw": round(max(0.0, wanted_kw), 6),
        "surplus_kw": round(max(0.0, -wanted_kw), 6),
    }
    if site.grid:
        both_kw = min(row["import_kw"], row["export_kw"])
        row |= {"import_kw": row["import_kw"] - both_kw, "export_kw": row["export_kw"] - both_kw}
    for store, lever in zip(stores, batteries, strict=True):
        store.flow_kw, name = lever.kw, store.unit.name
        row |= {
            f"{name}.charge_kw": max(0.0, -lever.kw),
            f"{name}.discharge_kw": max(0.0, lever.kw),
        }
        row[f"{name}.energy_kwh"] = round(store.end_kwh, 6)


def _meet(
    wanted_kw: float,
    levers: dict[str, _Lever],
    batteries: list[_Lever],
    interrupted: _Lever,
    dump: _Lever,
    paid_kw: float,
) -> float:
    """Move the levers in their order, and return what is still wanted."""
    if wanted_kw > 0:
        for lever in sorted([dump, *levers.values()], key=lambda lever: lever.cost_per_kwh):
            is_import = lever is levers.get("import_kw")
            wanted_kw = lever.move(wanted_kw, paid_kw if is_import else math.inf)
        rest = [*batteries, *levers.values(), interrupted]
    else:
        paid = sorted([interrupted, *levers.values()], key=lambda lever: -lever.cost_per_kwh)
        saving = [lever for lever in paid if lever.cost_per_kwh > 0]
        rest = [*saving, *batteries, dump, *paid]
    for lever in rest:
        wanted_kw = lever.move(wanted_kw)
    return wanted_kw


def _generator_lever(
    unit: GeneratorSettings, row: dict, before: dict, plan: Plan, spare_kwh: dict[str, float]
) -> _Lever:
    column, step_hours = f"{unit.name}.output_kw", plan.time_grid.step_hours
    if not row[f"{unit.name}.is_on"]:
        return _Lever(0.0, 0.0, 0.0)
    low_kw, high_kw = unit.min_kw, unit.max_kw
    if not before.get(f"{unit.name}.is_on", column in before):
        high_kw = unit.switching_kw(step_hours)[0]
    elif (before_kw := before[column]) is not None:
        (rise_kw, fall_kw), before_kw = unit.ramps_kw(step_hours), unit.within_range(before_kw)
        low_kw, high_kw = max(low_kw, before_kw - fall_kw), min(high_kw, before_kw + rise_kw)
    high_kw = min(high_kw, row[column] + spare_kwh.get(unit.name, math.inf) / step_hours)
    return _Lever(
        row[column], low_kw, max(low_kw, high_kw), fuel_and_carbon_per_kwh(unit, plan.site)
    )


def _grid_levers(grid: GridSettings, row: dict, carbon_per_kg: float) -> dict[str, _Lever]:
    buying = row["import_price_per_kwh"] + carbon_per_kg * grid.emissions_kg_per_kwh
    import_limit_kw, export_limit_kw = names.limits_kw(grid, row)
    return {
        "export_kw": _Lever(-row["export_kw"], -export_limit_kw, 0, row["export_price_per_kwh"]),
        "import_kw": _Lever(row["import_kw"], 0, import_limit_kw, buying),
    }


def _battery_lever(store: Battery, row: dict) -> _Lever:
    """Set so as to end the step at the planned charge."""
    aim_kw = store.flow_to(row[f"{store.unit.name}.energy_kwh"])
    return _Lever(aim_kw, store.flow_to(math.inf), store.flow_to(-math.inf))


def _share_out(levers: list[_Lever], side: int, allowed_kw: float) -> None:
    """Hold the batteries under a ban to so much together. What each aims for comes first."""
    spare_kw = allowed_kw - sum(max(side * lever.kw, 0) for lever in levers)
    for lever in levers:
        aim_kw, room_kw = max(side * lever.kw, 0), lever.high_kw if side > 0 else -lever.low_kw
        most_kw = max(min(aim_kw + spare_kw, room_kw), 0)
        spare_kw -= most_kw - aim_kw
        if side > 0:
            lever.high_kw = min(lever.high_kw, most_kw)
        else:
            lever.low_kw = min(-most_kw, lever.high_kw)
        lever.move(0)
