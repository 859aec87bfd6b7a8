"""From a day's inputs to a checked plan."""

import math

from ...conf.errors import GridmorrowError
from ...conf.schedule import ScheduleSettings
from ...conf.site import SiteSettings
from .checker import check_plan
from .costs import price_steps
from .day_inputs import DayInputs
from .milp.problem import Problem
from .milp.readout import read_steps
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

    This is the method of Li, Wang and Yang: set points for one forecast, with a reserve.

    Args:
        inputs: The steps to plan, with their net load, reserve and prices.
        site: The plant.
        options: The solver and its limits.
        start: The plant's state; by default generators are off and batteries at `initial_kwh`.

    Returns:
        A plan that `check_plan` has passed. `is_degraded` tells whether it falls short.

    Raises:
        InputError: The site has no plant, a price is missing, or `start` names an unknown unit.
        GridmorrowError: The solver failed, or its plan failed the check.
    """
    site.require_plant()
    start = (start or PlantState()).complete(site, inputs.local_times[0])
    problem = Problem(inputs, site, options, start)
    model = build_model(problem)
    solution = optimise(model, options)
    steps = read_steps(model, problem)
    parts = price_steps(steps, site, start, inputs.time_grid)
    plan = Plan(
        site=site,
        timezone=inputs.timezone,
        start=start,
        steps=steps.with_columns(cost=parts.sum_horizontal().round(6)),
        cost_by_part={part.name: round(float(part.sum()), 6) for part in parts},
        shortfalls=find_shortfalls(steps, site, start, inputs.timezone),
        gap_pct=_find_gap_pct(solution),
        is_time_limited=solution.is_time_limited,
        step_minutes=inputs.step_minutes,
        currency=inputs.currency,
    )
    faults = check_plan(plan)
    if not math.isclose(plan.cost, solution.cost, rel_tol=1e-4, abs_tol=0.01 * problem.money_scale):
        faults.append(f"it costs {plan.cost}, but the solver minimised {solution.cost}")
    if faults:
        raise GridmorrowError(
            f"The plan from {options.solver} failed its check and is withheld: {'; '.join(faults)}."
        )
    return plan


def _find_gap_pct(solution: Solution) -> float | None:
    if solution.cost_bound is None:
        return None
    excess_cost = max(solution.cost - solution.cost_bound, 0)
    return round(100 * excess_cost / max(abs(solution.cost), 0.01), 6)
