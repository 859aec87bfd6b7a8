"""The balance of power, the reserve, the grid connection and the cost."""

import math
from collections.abc import Iterator
from datetime import timedelta

from ....conf.site import GridSettings
from ..ledger import price_steps
from ..plan import Plan
from .rules import Row, Rule, above_inverter_kw, declared, total, touches


def check_balance(plan: Plan, rows: list[Row]) -> Iterator[list[Rule]]:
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
        taken += total(row, site.flexible_loads, "power_kw")
        step = row["time_utc"] - rows[index - 1]["time_utc"] if index else length
        rules = [
            ("the error in the step of time, in steps,", abs(step / length - 1), 0),
            ("the imbalance of power", abs(given - taken), 0),
            ("interrupted load", row["interrupted_kw"], interruptible_kw),
            ("dumped power", row["dumped_kw"], _most_dumped_kw(plan, row)),
            ("unserved load", row["unserved_kw"], declared(plan, index, "demand")),
            ("surplus", row["surplus_kw"], declared(plan, index, "surplus")),
            *((f"the negative of {name}", -row[name], 0) for name in amounts),
        ]
        for kind in ("reserve", "down_reserve"):
            held_kw = sum(row.get(f"{holder}{kind}_kw", 0) for holder in holders)
            missing_kw = row.get(f"{kind}_required_kw", 0) - held_kw
            rules.append((f"missing {kind}", missing_kw, declared(plan, index, kind)))
            rules.append((f"the error in {kind}_kw", abs(row.get(f"{kind}_kw", 0) - held_kw), 0))
        idle_kw = sum(unit.max_kw - row[f"{unit.name}.output_kw"] for unit in site.generators)
        idle_kw += interruptible_kw - row["interrupted_kw"] + row["dumped_kw"] + row["surplus_kw"]
        idle_kw += sum(row[f"{unit.name}.charge_kw"] for unit in site.batteries)
        rules.append(("standby reserve", row.get("standby_reserve_kw", 0), idle_kw))
        yield rules


def _most_dumped_kw(plan: Plan, row: Row) -> float:
    site = plan.site
    most_kw = max(row.get("pv_kw", 0) + row.get("wind_kw", 0), -row["net_load_kw"])
    most_kw += total(row, site.generators, "output_kw") if site.dump_load_kw is None else 0
    if site.dump_limit_kw is not None:
        most_kw = min(most_kw, site.dump_limit_kw + above_inverter_kw(plan, row))
    return most_kw + (site.dump_load_kw or 0)


def check_grid(plan: Plan, rows: list[Row], grid: GridSettings) -> Iterator[list[Rule]]:
    def limit_kw(key: str, row: Row, hour: int) -> float:
        usual = getattr(grid, key)
        cuts_kw = [getattr(cut, key) for cut in grid.outages if touches(plan, row, [cut])]
        return min([usual[hour] if isinstance(usual, tuple) else usual, *cuts_kw])

    for row, time in zip(rows, plan.local_times, strict=True):
        net_kw = row["import_kw"] - row["export_kw"]
        up_kw, down_kw = row.get("grid_reserve_kw", 0), row.get("grid_down_reserve_kw", 0)
        yield [
            ("import with reserve", net_kw + up_kw, limit_kw("import_limit_kw", row, time.hour)),
            ("export with reserve", down_kw - net_kw, limit_kw("export_limit_kw", row, time.hour)),
            ("trade in both directions", min(row["import_kw"], row["export_kw"]), 0),
            ("the grid's reserve", up_kw + down_kw, math.inf if grid.holds_reserve else 0),
        ]


def check_cost(plan: Plan, rows: list[Row]) -> Iterator[list[Rule]]:
    parts = price_steps(plan.steps, plan.site, plan.start, plan.time_grid)
    for index, (row, cost) in enumerate(zip(rows, parts.sum_horizontal(), strict=True)):
        rules: list[Rule] = [("the error in the step's cost", abs(row["cost"] - cost), 0)]
        if index == len(rows) - 1:
            rules += [
                (f"the error in the total for {part}", abs(stated - float(parts[part].sum())), 0)
                for part, stated in plan.cost_by_part.items()
            ]
        yield rules
