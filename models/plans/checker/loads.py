"""That each flexible load gets its energy within its windows, and no run is broken off."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from ....conf.site import FlexibleLoad
from ..plan import Plan
from .rules import Row, Rule, declared


def check_flexible_loads(plan: Plan, rows: list[Row]) -> Iterator[list[Rule]]:
    walks = [_walk(plan, rows, load) for load in plan.site.flexible_loads]
    for index, findings in enumerate(zip(*walks, strict=True)):
        missed_kwh = sum(kwh for _, kwh in findings)
        rules = [rule for own, _ in findings for rule in own]
        yield [*rules, ("undelivered energy", missed_kwh, declared(plan, index, "flexible_load"))]


def _walk(plan: Plan, rows: list[Row], load: FlexibleLoad) -> Iterator[tuple[list[Rule], float]]:
    """For each step its rules, and what the windows that end with it have not had."""
    name, step, step_hours = load.name, plan.time_grid.step, plan.step_minutes / 60
    windows = load.windows_utc(*plan.span_utc, plan.timezone)
    done_kwh = [plan.start.delivered_kwh[name] * (w[0] < plan.span_utc[0]) for w in windows]
    starts, ends = [window[0] for window in windows], [window[1] for window in windows]
    for row in rows:
        time, power_kw = row["time_utc"], row[f"{name}.power_kw"]
        lowest_kw = highest_kw = open_kwh = missed_kwh = 0.0
        for number in range(bisect_right(ends, time), bisect_left(starts, time + 2 * step)):
            opens, closes, energy_kwh = windows[number]
            if opens <= time and time + step <= closes:
                highest_kw = min(load.max_kw, max(energy_kwh - done_kwh[number], 0) / step_hours)
                has_begun = done_kwh[number] + power_kw > 1e-3
                lowest_kw = highest_kw * (has_begun and not load.may_pause)
                done_kwh[number] += power_kw * step_hours
                open_kwh = done_kwh[number] * (time + 2 * step <= closes)
            if time + step <= closes < time + 2 * step:
                missed_kwh += max(energy_kwh - done_kwh[number], 0)
        rules: list[Rule] = [
            (f"{name}'s power", power_kw, highest_kw),
            (f"the pause in {name}'s run", lowest_kw - power_kw, 0),
            (f"the error in {name}'s delivery", abs(row[f"{name}.delivered_kwh"] - open_kwh), 0),
        ]
        yield rules, missed_kwh
