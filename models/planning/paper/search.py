"""Finds the cheapest sound plan or, where there is none, the one that falls least short."""

import math
import time

import numpy as np

from ....conf.errors import GridmorrowError
from ....conf.schedule import ScheduleSettings
from ..program.backends import Outcome
from ..program.solver import Costs
from .day_program import DayProgram

# Room left above a miss that has been minimised, so that rounding cannot make the next step fail.
_SEARCH_MARGIN = 1e-5
_POLISH_MARGIN = 1e-9
_POLISH_SECONDS = 600.0
_LARGEST_KW = 2e4


def optimise(program: DayProgram, options: ScheduleSettings) -> Outcome:
    """Leave the best plan in the program."""
    solver, deadline = program.solver, time.monotonic() + options.time_limit_seconds
    scaled = _with_scaled_power(options, program)
    solver.fix(program.model.miss, 0)
    outcome = solver.minimise(program.costs, scaled)
    is_sound = outcome is not None
    outcome = outcome or _minimise_in_turn(program, program.costs, scaled, deadline, _SEARCH_MARGIN)
    if outcome is None:
        raise GridmorrowError(
            f"{options.solver} could not even find a degraded plan. Look for figures of "
            "wildly different size among the site's settings and the inputs."
        )
    # With the binaries rounded, the rest is solved again: exact figures, and ties broken sensibly.
    solver.fix_integers()
    goal = program.costs + program.day_tie_break()
    if not (is_sound and solver.minimise(goal, options, _POLISH_SECONDS)):
        deadline = time.monotonic() + _POLISH_SECONDS
        # A step that fails leaves the answer of the one before it, in which cost played no part.
        for margin in (_POLISH_MARGIN, _SEARCH_MARGIN):
            if _minimise_in_turn(program, goal, options, deadline, margin):
                break
    return outcome


def _minimise_in_turn(
    program: DayProgram, goal: Costs, options: ScheduleSettings, deadline: float, margin: float
) -> Outcome | None:
    """Minimise each miss, and then the goal, without worsening those before it."""
    solver, miss = program.solver, program.model.miss
    ceilings, is_time_limited = np.full(len(miss), math.inf), False
    solver.bound(miss, 0, ceilings)
    for number, weights in enumerate(np.eye(len(miss))):
        if not number or solver.read(miss)[number] > 0:
            seconds = max(deadline - time.monotonic(), 0.0) / 2
            if not (outcome := solver.minimise([(miss, weights)], options, seconds)):
                return None
            is_time_limited |= outcome.is_time_limited
        least = max(solver.read(miss)[number], 0)
        ceilings[number] = least + margin * (1 + least / 100)
        solver.bound(miss, 0, ceilings)
    outcome = solver.minimise(goal, options, max(deadline - time.monotonic(), 0.0))
    return outcome and Outcome(outcome.bound, is_time_limited or outcome.is_time_limited)


def _with_scaled_power(options: ScheduleSettings, program: DayProgram) -> ScheduleSettings:
    """With outputs of many thousand kW beside its binaries, HiGHS finds hardly any cuts."""
    largest_kw = max((unit.max_kw for unit, _ in program.generators), default=0)
    if options.solver != "highs" or largest_kw <= _LARGEST_KW:
        return options
    scale = {"user_bound_scale": -math.ceil(math.log2(largest_kw / 512))}
    return options.model_copy(update={"solver_options": scale | options.solver_options})
