"""From a day's inputs to a checked plan."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from ....conf.errors import GridmorrowError
from ....conf.schedule import ScheduleSettings
from ....conf.site import SiteSettings
from ...plans.checked import checked_plan
from ...plans.plan import Plan
from ...plant.state import PlantState
from ...plant.waste import NEGLIGIBLE_KW, find_waste
from .day_inputs import DayInputs
from .milp.problem import Problem
from .milp.readout import read_steps
from .milp.search import Solution, optimise
from .milp.system import build_model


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
    steps, solution = _solve(problem)
    if _is_wasteful(steps, problem):
        steps, solution = _solve(replace(problem, forbids_waste=True))
    plan = checked_plan(
        site,
        inputs.time_grid,
        inputs.currency,
        start,
        steps,
        _find_gap_pct(solution),
        solution.is_time_limited,
    )
    if not math.isclose(plan.cost, solution.cost, rel_tol=1e-4, abs_tol=0.01 * problem.money_scale):
        raise GridmorrowError(
            f"The plan failed its check and is withheld: it costs {plan.cost}, but "
            f"{options.solver} minimised {solution.cost}."
        )
    return plan


def _solve(problem: Problem) -> tuple[pl.DataFrame, Solution]:
    model = build_model(problem)
    solution = optimise(model, problem.options)
    return read_steps(model, problem), solution


def _is_wasteful(steps: pl.DataFrame, problem: Problem) -> bool:
    """Whether stored energy is thrown away, or a default final charge stands in the way."""
    site, flows = problem.site, {column.name: column.to_numpy() for column in steps}
    given_away_kw = flows["export_kw"] * (flows["export_price_per_kwh"] <= 0) if site.grid else 0
    for unit in (
        unit for unit in site.batteries if unit.is_end_a_floor and not unit.may_end_higher
    ):
        wasted_kw = np.minimum(flows[f"{unit.name}.discharge_kw"], given_away_kw).max()
        if max(wasted_kw, flows[f"{unit.name}.energy_kwh"][-1] - unit.end_kwh) > NEGLIGIBLE_KW:
            return True
    return bool(find_waste(flows, site, problem.flexibility).any())


def _find_gap_pct(solution: Solution) -> float | None:
    if solution.cost_bound is None:
        return None
    excess_cost = max(solution.cost - solution.cost_bound, 0)
    return round(100 * excess_cost / max(abs(solution.cost), 0.01), 6)
