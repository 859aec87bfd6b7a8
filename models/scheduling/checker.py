"""Verifies a plan from its table alone, step by step. It shares no code with the program."""

import math
from collections.abc import Iterator
from datetime import timedelta

from ...conf.site import BatterySettings, GeneratorSettings, GridSettings
from .costs import price_steps
from .plan import Plan

_TOLERANCE = 1e-3  # kW, kWh or money
_RELATIVE_TOLERANCE = 1e-7

_Row = dict
_Rule = tuple[str, float, float]
"""What is limited, its value, and the most that it may be."""


def check_plan(plan: Plan) -> list[str]:
    """Every rule that the plan breaks, in words; none for a sound plan.

    It checks the balance of power, each unit's limits, the reserve and the costs. A degraded plan
    passes if it declares each of its shortfalls.
    """
    rows = plan.steps.to_dicts()
    checks = [_check_site(plan, rows), _check_cost(plan, rows)]
    checks += [_check_generator(plan, rows, unit) for unit in plan.site.generators]
    checks += [_check_battery(plan, rows, unit) for unit in plan.site.batteries]
    if plan.site.grid:
        checks.append(_check_grid(rows, plan.site.grid))
    return [
        f"{what} at {plan.local_times[index].isoformat()} is {value:g}, above {most:g}"
        for check in checks
        for index, rules in enumerate(check)
        for what, value, most in rules
        if not value <= most + _TOLERANCE + _RELATIVE_TOLERANCE * abs(most)
    ]


def _declared(plan: Plan, index: int, limit: str, battery: str | None = None) -> float:
    if not plan.shortfalls:
        return 0.0
    at_time = plan.shortfalls_by_time.get(plan.local_times[index].isoformat(), [])
    return sum(s.amount for s in at_time if (s.limit, s.battery) == (limit, battery))


def _check_site(plan: Plan, rows: list[_Row]) -> Iterator[list[_Rule]]:
    site = plan.site
    holders = [f"{unit.name}." for unit in (*site.generators, *site.batteries)]
    holders += ["grid_"] * bool(site.grid) + ["standby_"]
    amounts = [name for name in plan.steps.columns if name.endswith("_kw")]
    amounts.remove("net_load_kw")
    length = timedelta(minutes=plan.step_minutes)
    for index, row in enumerate(rows):
        given = row.get("import_kw", 0) + row["interrupted_kw"] + row["unserved_kw"]
        given += sum(row[f"{unit.name}.output_kw"] for unit in site.generators)
        given += sum(row[f"{unit.name}.discharge_kw"] for unit in site.batteries)
        taken = row["net_load_kw"] + row.get("export_kw", 0) + row["dumped_kw"] + row["surplus_kw"]
        taken += sum(row[f"{unit.name}.charge_kw"] for unit in site.batteries)
        interruptible_kw = site.interruptible_pct / 100 * max(row["net_load_kw"], 0)
        dump_kw = math.inf if site.dump_limit_kw is None else site.dump_limit_kw
        step = row["time_utc"] - rows[index - 1]["time_utc"] if index else length
        rules = [
            ("the error in the step of time, in steps,", abs(step / length - 1), 0),
            ("the imbalance of power", abs(given - taken), 0),
            ("interrupted load", row["interrupted_kw"], interruptible_kw),
            ("dumped power", row["dumped_kw"], dump_kw),
            ("unserved load", row["unserved_kw"], _declared(plan, index, "demand")),
            ("surplus", row["surplus_kw"], _declared(plan, index, "surplus")),
            *((f"the negative of {name}", -row[name], 0) for name in amounts),
        ]
        for kind in ("reserve", "down_reserve"):
            held_kw = sum(row.get(f"{holder}{kind}_kw", 0) for holder in holders)
            missing_kw = row.get(f"{kind}_required_kw", 0) - held_kw
            rules.append((f"missing {kind}", missing_kw, _declared(plan, index, kind)))
            rules.append((f"the error in {kind}_kw", abs(row.get(f"{kind}_kw", 0) - held_kw), 0))
        idle_kw = sum(unit.max_kw - row[f"{unit.name}.output_kw"] for unit in site.generators)
        idle_kw += interruptible_kw - row["interrupted_kw"] + row["dumped_kw"] + row["surplus_kw"]
        idle_kw += sum(row[f"{unit.name}.charge_kw"] for unit in site.batteries)
        rules.append(("standby reserve", row.get("standby_reserve_kw", 0), idle_kw))
        yield rules


def _check_generator(
    plan: Plan, rows: list[_Row], unit: GeneratorSettings
) -> Iterator[list[_Rule]]:
    name, state = unit.name, plan.start.generators[unit.name]
    outages = [outage.span_utc(plan.timezone) for outage in unit.outages]
    length, step_hours = timedelta(minutes=plan.step_minutes), plan.step_minutes / 60
    was_on = state.is_on
    held_hours = math.inf if state.hours_in_status is None else state.hours_in_status
    before_kw = state.output_kw if was_on else 0
    if was_on and before_kw is not None:
        before_kw = sorted((unit.min_kw, before_kw, unit.max_kw))[1]
    for row in rows:
        is_on, output_kw = row[f"{name}.is_on"], row[f"{name}.output_kw"]
        highest_kw = output_kw + row.get(f"{name}.reserve_kw", 0)
        lowest_kw = output_kw - row.get(f"{name}.down_reserve_kw", 0)
        is_out = any(start - length < row["time_utc"] < end for start, end in outages)
        rules: list[_Rule] = [
            (f"{name}'s output with reserve", highest_kw, unit.max_kw * is_on),
            (f"{name}'s min_kw", unit.min_kw * is_on, lowest_kw),
            (f"{name}'s status in an outage", is_on and is_out, 0),
        ]
        if is_on and not was_on:
            rules.append((f"{name}'s min_down_hours", unit.min_down_hours, held_hours))
        if was_on and not is_on and not is_out:
            rules.append((f"{name}'s min_up_hours", unit.min_up_hours, held_hours))
        if before_kw is not None and not is_out:
            switch_kw = unit.min_kw if is_on != was_on else 0
            rise_kw = max((unit.ramp_up_kw_per_hour or math.inf) * step_hours, switch_kw)
            fall_kw = max((unit.ramp_down_kw_per_hour or math.inf) * step_hours, switch_kw)
            rules.append((f"{name}'s rise", highest_kw - before_kw, rise_kw))
            rules.append((f"{name}'s fall", before_kw - lowest_kw, fall_kw))
        yield rules
        held_hours = step_hours + (held_hours if is_on == was_on else 0)
        was_on, before_kw = is_on, output_kw


def _check_battery(plan: Plan, rows: list[_Row], unit: BatterySettings) -> Iterator[list[_Rule]]:
    name, before_kwh = unit.name, plan.start.battery_kwh[unit.name]
    step_hours, reserve_steps = plan.step_minutes / 60, unit.reserve_hours * 60 // plan.step_minutes
    if plan.has_instructions:  # their levels hold the energy, so this reserve is power alone
        reserve_steps = 1
    for index, row in enumerate(rows):
        charge_kw, discharge_kw = row[f"{name}.charge_kw"], row[f"{name}.discharge_kw"]
        after_kwh = row[f"{name}.energy_kwh"]
        gain_kw = charge_kw * unit.charge_efficiency - discharge_kw / unit.discharge_efficiency
        out_kw = discharge_kw + row.get(f"{name}.reserve_kw", 0)
        in_kw = charge_kw + row.get(f"{name}.down_reserve_kw", 0)
        earlier = rows[max(index + 1 - reserve_steps, 0) : index]
        stock_kw = max(before_kwh - unit.min_kwh, 0) * unit.discharge_efficiency / step_hours
        stock_kw -= sum(step.get(f"{name}.reserve_kw", 0) for step in earlier)
        room_kw = max(unit.max_kwh - before_kwh, 0) / unit.charge_efficiency / step_hours
        room_kw -= sum(step.get(f"{name}.down_reserve_kw", 0) for step in earlier)
        outside_kwh = max(unit.min_kwh - before_kwh, before_kwh - unit.max_kwh)
        rules: list[_Rule] = [
            (
                f"the error in {name}'s charge",
                abs(before_kwh + gain_kw * step_hours - after_kwh),
                0,
            ),
            (f"{name}'s flow in both directions", min(charge_kw, discharge_kw), 0),
            (f"{name}'s discharge with reserve", out_kw, min(unit.max_discharge_kw, stock_kw)),
            (f"{name}'s charging with reserve", in_kw, min(unit.max_charge_kw, room_kw)),
            (f"{name}'s excursion", outside_kwh, _declared(plan, index, "battery_limits", name)),
        ]
        if index == len(rows) - 1 and not plan.has_instructions:
            over_kwh = after_kwh - (unit.max_kwh if unit.may_end_higher else unit.end_kwh)
            miss_kwh = max(unit.end_kwh - after_kwh, over_kwh)
            allowed_kwh = _declared(plan, index, "final_charge", name)
            rules.append((f"{name}'s miss of final_kwh", miss_kwh, allowed_kwh))
        yield rules
        before_kwh = after_kwh


def _check_grid(rows: list[_Row], grid: GridSettings) -> Iterator[list[_Rule]]:
    for row in rows:
        net_kw = row["import_kw"] - row["export_kw"]
        up_kw, down_kw = row.get("grid_reserve_kw", 0), row.get("grid_down_reserve_kw", 0)
        yield [
            ("import with reserve", net_kw + up_kw, grid.import_limit_kw),
            ("export with reserve", down_kw - net_kw, grid.export_limit_kw),
            ("trade in both directions", min(row["import_kw"], row["export_kw"]), 0),
            ("the grid's reserve", up_kw + down_kw, math.inf if grid.holds_reserve else 0),
        ]


def _check_cost(plan: Plan, rows: list[_Row]) -> Iterator[list[_Rule]]:
    parts = price_steps(plan.steps, plan.site, plan.start, plan.time_grid)
    for index, (row, cost) in enumerate(zip(rows, parts.sum_horizontal(), strict=True)):
        rules: list[_Rule] = [("the error in the step's cost", abs(row["cost"] - cost), 0)]
        if index == len(rows) - 1:
            rules += [
                (f"the error in the total for {part}", abs(total - float(parts[part].sum())), 0)
                for part, total in plan.cost_by_part.items()
            ]
        yield rules
