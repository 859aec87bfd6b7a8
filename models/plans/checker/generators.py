"""A generator's range, minimum times, ramps and fuel."""

import math
from collections.abc import Iterator

from ....conf.site import GeneratorSettings
from ..plan import Plan
from .rules import Row, Rule, touches


def check_generator(plan: Plan, rows: list[Row], unit: GeneratorSettings) -> Iterator[list[Rule]]:
    name, state, step_hours = unit.name, plan.start.generators[unit.name], plan.step_minutes / 60
    rise_kw = (unit.ramp_up_kw_per_hour or math.inf) * step_hours
    fall_kw = (unit.ramp_down_kw_per_hour or math.inf) * step_hours
    limit_kwh = math.inf if unit.max_kwh_per_day is None else unit.max_kwh_per_day
    left_kwh = {
        plan.local_times[0].date(): max(limit_kwh - plan.start.generated_kwh.get(name, 0), 0)
    }
    was_on, before_kw, held_kw = state.is_on, state.output_kw if state.is_on else 0, 0
    held_hours = math.inf if state.hours_in_status is None else state.hours_in_status
    if was_on and before_kw is not None:
        before_kw = sorted((unit.min_kw, before_kw, unit.max_kw))[1]
    for row, time in zip(rows, plan.local_times, strict=True):
        is_on, output_kw = row[f"{name}.is_on"], row[f"{name}.output_kw"]
        highest_kw = output_kw + row.get(f"{name}.reserve_kw", 0)
        lowest_kw = output_kw - row.get(f"{name}.down_reserve_kw", 0)
        fuel_kwh, is_out = left_kwh.get(time.date(), limit_kwh), touches(plan, row, unit.outages)
        is_dry = fuel_kwh < max((before_kw or 0) - fall_kw, unit.min_kw) * step_hours + 1e-4
        rules: list[Rule] = [
            (f"{name}'s output with reserve", highest_kw, unit.max_kw * is_on),
            (f"{name}'s min_kw", unit.min_kw * is_on, lowest_kw),
            (f"{name}'s status in an outage", is_on and is_out, 0),
            (f"{name}'s kWh against max_kwh_per_day", output_kw * step_hours, fuel_kwh),
        ]
        if is_on and not was_on:
            start_kw = max(rise_kw, unit.min_kw) if unit.startup_kw is None else unit.startup_kw
            rules.append((f"{name}'s min_down_hours", unit.min_down_hours, held_hours))
            rules.append((f"{name}'s rise", highest_kw, start_kw))
        elif is_on and before_kw is not None:
            rules.append((f"{name}'s rise", highest_kw - before_kw, rise_kw))
            rules.append((f"{name}'s fall", before_kw - lowest_kw, fall_kw))
        elif not (is_on or is_out or is_dry):
            may_run = was_on or held_hours >= unit.min_down_hours
            rules.append((f"{name}'s standing despite must_run", unit.must_run and may_run, 0))
            rules += _stopping(unit, held_hours, before_kw or 0, held_kw, fall_kw) if was_on else []
        yield rules
        left_kwh[time.date()] = fuel_kwh - output_kw * step_hours
        held_hours = step_hours + (held_hours if is_on == was_on else 0)
        was_on, before_kw, held_kw = is_on, output_kw, highest_kw - output_kw


def _stopping(
    unit: GeneratorSettings, held_hours: float, before_kw: float, held_kw: float, fall_kw: float
) -> list[Rule]:
    fall: Rule = (f"{unit.name}'s fall", before_kw, max(fall_kw, unit.min_kw))
    if unit.shutdown_kw is not None:
        fall = (f"{unit.name}'s output before a stop", before_kw + held_kw, unit.shutdown_kw)
    return [(f"{unit.name}'s min_up_hours", unit.min_up_hours, held_hours), fall]
