"""From a day's inputs to a checked plan."""

import math

from ...conf.errors import GridmorrowError
from ...conf.schedule import ScheduleSettings
from ...conf.site import SiteSettings
from .checker import check_plan
from .costs import price_hours
from .day_inputs import DayInputs
from .milp.problem import Problem
from .milp.readout import read_hours
from .milp.search import Solution, optimise
from .milp.system import build_model
from .plan import Plan
from .shortfalls import find_shortfalls
from .state import PlantState


def plan_day(
    inputs: DayInputs,
    site: SiteSettings,
    options: ScheduleSettings,
    start: PlantState | None = None,
) -> Plan:
    """The cheapest plan that meets demand and reserve, or else a degraded one that comes closest.

    No plan is returned that `check_plan` has not passed.
    """
    start = (start or PlantState()).complete(site, inputs.hours[0])
    problem = Problem(inputs, site, options, start)
    model = build_model(problem)
    solution = optimise(model, options)
    hours = read_hours(model, problem)
    parts = price_hours(hours, site, start, inputs.timezone)
    plan = Plan(
        site=site,
        timezone=inputs.timezone,
        start=start,
        hours=hours.with_columns(cost_usd=parts.sum_horizontal().round(6)),
        cost_by_part_usd={part.name: round(float(part.sum()), 6) for part in parts},
        shortfalls=find_shortfalls(hours, site, start, inputs.timezone),
        gap_pct=_find_gap_pct(solution),
        is_time_limited=solution.is_time_limited,
    )
    faults = check_plan(plan)
    if not math.isclose(plan.cost_usd, solution.cost_usd, rel_tol=1e-4, abs_tol=0.01):
        faults.append(f"it costs {plan.cost_usd} $, but the solver minimised {solution.cost_usd} $")
    if faults:
        raise GridmorrowError(
            f"The plan from {options.solver} failed its check and is withheld: {'; '.join(faults)}."
        )
    return plan


def _find_gap_pct(solution: Solution) -> float | None:
    if solution.bound_usd is None:
        return None
    excess_usd = max(solution.cost_usd - solution.bound_usd, 0)
    return round(100 * excess_usd / max(abs(solution.cost_usd), 0.01), 6)
