"""When a generator has no choice but to run, or to stand."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...conf.site import GeneratorSettings
from ..tariffs.calendar import Flags
from .state import PlantState


@dataclass(frozen=True, eq=False)
class Obligations:
    """By step."""

    must_run: Flags
    may_run: Flags
    is_out: Flags
    """It stops at once, for an outage or for want of the fuel to go on."""


def find_obligations(
    unit: GeneratorSettings,
    start: PlantState,
    is_available: Flags,
    days: Sequence[Hashable],
    hours: Sequence[float],
) -> Obligations:
    """Follows the least that the generator can do. Each step has its local day and its length."""
    state, count = start.generators[unit.name], len(days)
    limit_kwh = math.inf if unit.max_kwh_per_day is None else unit.max_kwh_per_day
    is_on, output_kw = state.is_on, state.is_on * unit.within_range(state.output_kw or 0)
    held_hours = state.held_hours
    used_kwh = {days[0]: start.generated_kwh.get(unit.name, 0.0)}
    may_start = is_on | (held_hours + np.cumsum(hours) - hours >= unit.min_down_hours)
    must_run, is_out = np.zeros(count, bool), ~is_available
    for step, (day, step_hours) in enumerate(zip(days, hours, strict=True)):
        fall_kw, stop_kw = unit.ramps_kw(step_hours)[1], unit.switching_kw(step_hours)[1]
        is_rested = is_on or held_hours >= unit.min_down_hours
        is_owed = is_on and (held_hours < unit.min_up_hours or output_kw > stop_kw + 1e-9)
        is_bound = is_rested and (is_owed or unit.must_run)
        output_kw = max(output_kw - fall_kw, unit.min_kw)
        if is_bound and used_kwh.get(day, 0) + output_kw * step_hours > limit_kwh + 1e-6:
            is_out[step] = True
        runs = must_run[step] = bool(is_bound and not is_out[step])
        held_hours = step_hours + (held_hours if runs == is_on else 0)
        is_on, output_kw = runs, runs * output_kw
        used_kwh[day] = used_kwh.get(day, 0) + output_kw * step_hours
    return Obligations(must_run, may_start & ~is_out, is_out)
