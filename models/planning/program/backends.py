"""Runs HiGHS directly, and any other solver through its Pyomo plug-in.

Pyomo's own plug-in for HiGHS is slower, and takes over the process's output while it runs.
"""

import logging
import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.common.errors import ApplicationError

from ....conf.errors import GridmorrowError, InputError
from ....conf.schedule import ScheduleSettings

# On these programs, cuts past the first rounds cost more than they gain.
_HIGHS_OPTIONS = {"mip_find_analytic_centre": False, "mip_pool_soft_limit": 1, "parallel": "off"}
# On a small site, so do the heuristics and the strong branching meant to shorten the search.
SMALL_MODEL_OPTIONS = _HIGHS_OPTIONS | {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_SMALL_MODEL_BINARIES = 150
_OVERTIME_SECONDS = 120.0

# What each family of solvers calls its relative gap and its time limit.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "seconds"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "scip": ("limits/gap", "limits/time"),
}


@dataclass(frozen=True)
class Outcome:
    """A solution was found."""

    bound: float | None
    """No solution has a lower objective; None if the solver proved no bound."""
    is_time_limited: bool


def open_highs(form: Any, is_integer: np.ndarray, options: ScheduleSettings) -> highspy.Highs:
    """HiGHS with a compiled model's rows and the settings' options."""
    highs = highspy.Highs()
    highs.silent()
    presets = SMALL_MODEL_OPTIONS if is_integer.sum() <= _SMALL_MODEL_BINARIES else _HIGHS_OPTIONS
    chosen = presets | {"mip_rel_gap": options.gap_pct / 100} | options.solver_options
    for name, value in chosen.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refuses {name} = {value!r}; fix schedule.solver_options.")
    highs.passModel(_to_highs(form, is_integer))
    return highs


def run_highs(highs: highspy.Highs, seconds: float) -> Outcome | None:
    """Leaves the solution in `highs`. None if there is none, or none came in time."""
    spent_s = highs.getRunTime()  # its clock runs on from one solve to the next
    highs.setOptionValue("time_limit", spent_s + seconds)
    highs.run()
    states = highspy.HighsModelStatus
    is_time_limited = highs.getModelStatus() == states.kTimeLimit
    is_stopped = is_time_limited or highs.getModelStatus() == states.kSolutionLimit
    if is_stopped and not _has_solution(highs):
        # A late plan is better than none: go on until the first one.
        most_nodes = highs.getOptions().mip_max_nodes
        highs.setOptionValue("mip_max_nodes", highspy.kHighsIInf)
        highs.setOptionValue("time_limit", spent_s + seconds + _OVERTIME_SECONDS)
        highs.setOptionValue("mip_max_improving_sols", 1)
        highs.run()
        highs.setOptionValue("mip_max_improving_sols", highspy.kHighsIInf)
        highs.setOptionValue("mip_max_nodes", most_nodes)
    if highs.getModelStatus() in (states.kInfeasible, states.kUnboundedOrInfeasible):
        return None
    if not _has_solution(highs):
        if is_time_limited:
            return None
        status = highs.modelStatusToString(highs.getModelStatus())
        raise GridmorrowError(
            f"HiGHS stopped without a plan ({status}); check schedule's settings."
        )
    info = highs.getInfo()
    bound = info.mip_dual_bound if info.mip_node_count >= 0 else highs.getObjectiveValue()
    return Outcome(bound if math.isfinite(bound) else None, is_time_limited)


def _has_solution(highs: highspy.Highs) -> bool:
    return highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible


def _to_highs(form: Any, is_integer: np.ndarray) -> highspy.HighsLp:
    sides = np.array([row.bound_type for row in form.rows])
    kinds = highspy.HighsVarType
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = form.A.shape
    program.col_cost_ = program.col_lower_ = program.col_upper_ = np.zeros(len(is_integer))
    program.row_lower_ = np.where(sides <= 0, form.rhs, -math.inf)
    program.row_upper_ = np.where(sides >= 0, form.rhs, math.inf)
    program.a_matrix_.start_ = form.A.indptr
    program.a_matrix_.index_ = form.A.indices
    program.a_matrix_.value_ = form.A.data
    program.integrality_ = [kinds.kInteger if each else kinds.kContinuous for each in is_integer]
    return program


def run_plugin(model: Any, options: ScheduleSettings, seconds: float) -> Outcome | None:
    """Leaves the solution in the model's variables. None if there is none."""
    solver = _find_plugin(options.solver)
    for family, names in _OPTION_NAMES.items():
        if family in options.solver:
            limits = (options.gap_pct / 100, max(1, math.ceil(seconds)))
            solver.options.update(dict(zip(names, limits, strict=True)))
    solver.options.update(options.solver_options)
    try:
        results = solver.solve(model, load_solutions=False)
    except ApplicationError as error:
        raise GridmorrowError(f"{options.solver} failed; check schedule.solver_options.") from error
    ending = str(results.solver.termination_condition)
    if ending in ("infeasible", "infeasibleOrUnbounded"):
        return None
    if not len(results.solution) or ending == "intermediateNonInteger":
        raise GridmorrowError(
            f"{options.solver} found no plan ({ending}); raise schedule.time_limit_seconds."
        )
    results.solver.status = "ok"  # or Pyomo warns of the time limit, which the plan reports itself
    model.solutions.load_from(results)
    bound = results.problem.lower_bound
    return Outcome(
        bound if bound is not None and math.isfinite(bound) else None, ending != "optimal"
    )


def _find_plugin(name: str) -> Any:
    # Loading all of Pyomo's plug-ins takes half a second, which the default solver is spared.
    from pyomo.environ import SolverFactory

    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.ERROR)  # an unknown name logs a traceback
    try:
        solver: Any = SolverFactory(name)
        is_available = solver.available(exception_flag=False)
    finally:
        logger.setLevel(level)
    if not is_available:
        raise InputError(
            f"Pyomo finds no solver named {name}; install it or set schedule.solver to highs."
        )
    return solver
