"""Each battery's energy and power, and the rules for all of them together."""

from collections.abc import Iterator

from ....conf.site import BatterySettings
from ..plan import Plan
from .rules import Row, Rule, above_inverter_kw, declared, pv_kw, total, touches


def check_battery(plan: Plan, rows: list[Row], unit: BatterySettings) -> Iterator[list[Rule]]:
    name, before_kwh = unit.name, plan.start.battery_kwh[unit.name]
    step_hours, reserve_steps = plan.step_minutes / 60, unit.reserve_hours * 60 // plan.step_minutes
    if plan.has_instructions:  # they hold the energy, so this reserve is power alone
        reserve_steps = 1
    kept_share = (1 - unit.self_discharge_pct_per_day / 100) ** (step_hours / 24)
    for index, row in enumerate(rows):
        charge_kw, discharge_kw = row[f"{name}.charge_kw"], row[f"{name}.discharge_kw"]
        after_kwh = row[f"{name}.energy_kwh"]
        outside_kwh = max(unit.min_kwh - before_kwh, before_kwh - unit.max_kwh)
        before_kwh -= (1 - kept_share) * max(before_kwh - unit.min_kwh, 0)
        gain_kw = charge_kw * unit.charge_efficiency - discharge_kw / unit.discharge_efficiency
        out_kw = discharge_kw + row.get(f"{name}.reserve_kw", 0)
        in_kw = charge_kw + row.get(f"{name}.down_reserve_kw", 0)
        earlier = rows[max(index + 1 - reserve_steps, 0) : index]
        stock_kw = max(before_kwh - unit.min_kwh, 0) * unit.discharge_efficiency / step_hours
        stock_kw -= sum(step.get(f"{name}.reserve_kw", 0) for step in earlier)
        room_kw = max(unit.max_kwh - before_kwh, 0) / unit.charge_efficiency / step_hours
        room_kw -= sum(step.get(f"{name}.down_reserve_kw", 0) for step in earlier)
        rules: list[Rule] = [
            (
                f"the error in {name}'s stored energy",
                abs(before_kwh + gain_kw * step_hours - after_kwh),
                0,
            ),
            (f"{name}'s flow in both directions", min(charge_kw, discharge_kw), 0),
            (f"{name}'s discharge with reserve", out_kw, min(unit.max_discharge_kw, stock_kw)),
            (f"{name}'s charging with reserve", in_kw, min(unit.max_charge_kw, room_kw)),
            (f"{name}'s excursion", outside_kwh, declared(plan, index, "battery_limits", name)),
        ]
        if touches(plan, row, unit.outages):
            rules.append((f"{name}'s power in an outage", in_kw + out_kw, 0))
        if unit.inverter_kw:
            rules += _sharing_inverter(unit, unit.inverter_kw, row, in_kw, out_kw)
        if index == len(rows) - 1 and not plan.has_instructions:
            over_kwh = after_kwh - (unit.max_kwh if unit.is_end_a_floor else unit.end_kwh)
            miss_kwh = max(unit.end_kwh - after_kwh, over_kwh)
            allowed_kwh = declared(plan, index, "final_charge", name)
            rules.append((f"{name}'s miss of final_kwh", miss_kwh, allowed_kwh))
        yield rules
        before_kwh = after_kwh


def _sharing_inverter(
    unit: BatterySettings, rating_kw: float, row: Row, in_kw: float, out_kw: float
) -> list[Rule]:
    unclipped_kw = max(pv_kw(row) - row["dumped_kw"], 0)
    passed_kw = unclipped_kw + out_kw - row[f"{unit.name}.charge_kw"]
    return [
        ("the shared inverter's output with reserve", passed_kw, rating_kw),
        ("the shared inverter's input with reserve", in_kw, max(pv_kw(row), rating_kw)),
    ]


def check_storage(plan: Plan, rows: list[Row]) -> Iterator[list[Rule]]:
    site = plan.site
    no_imports = [unit for unit in site.batteries if not unit.may_charge_from_grid]
    no_exports = [unit for unit in site.batteries if not unit.may_export]
    for index, row in enumerate(rows if site.batteries else ()):
        above_kw, net_load_kw = above_inverter_kw(plan, row), row["net_load_kw"]
        lost_kw = row["dumped_kw"] + row["surplus_kw"] - above_kw
        rules: list[Rule] = [
            ("discharge into a dump", min(total(row, site.batteries, "discharge_kw"), lost_kw), 0)
        ]
        if no_imports:
            own_kw = max(-net_load_kw, above_kw) + total(row, site.generators, "output_kw")
            rules.append(
                ("charging from the grid", total(row, no_imports, "charge_kw") - own_kw, 0)
            )
        if no_exports:
            own_kw = max(net_load_kw + above_kw, 0) + total(row, site.flexible_loads, "power_kw")
            rules.append(
                ("export from storage", total(row, no_exports, "discharge_kw") - own_kw, 0)
            )
        if site.backup and row["backup_kwh"] > site.empty_kwh:
            missing_kwh = row["backup_kwh"] - total(row, site.batteries, "energy_kwh")
            rules.append(("missing backup", missing_kwh, declared(plan, index, "backup")))
        yield rules
