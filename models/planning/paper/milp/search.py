"""Finds the cheapest sound plan or, where there is none, the one that falls least short."""

import time
from dataclasses import dataclass

from .....conf.errors import GridmorrowError
from .....conf.schedule import ScheduleSettings
from .problem import Block, pyo
from .solvers import Outcome, solve

# Room left above a miss that has been minimised, so that rounding cannot make the next step fail.
_SEARCH_MARGIN = 1e-5
_POLISH_MARGIN = 1e-9
_POLISH_SECONDS = 600.0


@dataclass(frozen=True)
class Solution:
    cost: float
    cost_bound: float | None
    is_time_limited: bool


def optimise(model: Block, options: ScheduleSettings) -> Solution:
    """Leave the best plan in the model's variables."""
    deadline = time.monotonic() + options.time_limit_seconds
    model.goal = pyo.Objective(expr=model.cost)
    model.ceilings = pyo.ConstraintList()
    for miss in model.misses:
        model.ceilings.add(miss <= 0)
    outcome = solve(model, options, options.time_limit_seconds)
    misses = model.misses if outcome is None else []
    if outcome is None:
        outcome = _minimise_in_turn(model, [*misses, model.cost], options, deadline, _SEARCH_MARGIN)
    if outcome is None:
        raise GridmorrowError(
            f"{options.solver} could not even find a degraded plan. Look for figures of "
            "wildly different size among the site's settings and the inputs."
        )
    _polish(model, misses, options)
    return Solution(float(pyo.value(model.cost) or 0), outcome.bound, outcome.is_time_limited)


def _minimise_in_turn(
    model: Block, goals: list[Block], options: ScheduleSettings, deadline: float, margin: float
) -> Outcome | None:
    """Minimise each goal without worsening those before it."""
    model.ceilings.clear()
    outcome, is_time_limited = None, False
    for goal in goals:
        is_last = goal is goals[-1]
        if outcome is None or is_last or pyo.value(goal) > 0:
            model.goal.expr = goal
            seconds_left = max(deadline - time.monotonic(), 0.0)
            outcome = solve(model, options, seconds_left if is_last else seconds_left / 2)
            if outcome is None:
                return None
            is_time_limited |= outcome.is_time_limited
        if not is_last:
            least = max(float(pyo.value(goal) or 0), 0)
            model.ceilings.add(goal <= least + margin * (1 + least / 100))
    return outcome and Outcome(outcome.bound, is_time_limited)


def _polish(model: Block, misses: list[Block], options: ScheduleSettings) -> None:
    """Round the binaries and solve again for the rest: exact figures, and ties broken sensibly."""
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer():
            whole = round(variable.value or 0)
            variable.domain = pyo.Reals
            variable.bounds = (whole, whole)
    model.goal.expr = goal = model.cost + model.tie_break
    if misses or solve(model, options, _POLISH_SECONDS) is None:
        deadline = time.monotonic() + _POLISH_SECONDS
        # A step that fails leaves the answer of the one before it, in which cost played no part.
        for margin in (_POLISH_MARGIN, _SEARCH_MARGIN):
            if _minimise_in_turn(model, [*model.misses, goal], options, deadline, margin):
                break
