"""Hands a Pyomo model to a solver and loads its answer."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.common.errors import ApplicationError
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from .....conf.errors import GridmorrowError, InputError
from .....conf.schedule import ScheduleSettings
from .problem import Block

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
_LARGEST_FACTOR = 2e4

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
    """A solution was found and is now in the model's variables."""

    bound: float | None
    """No solution has a lower objective; None if the solver proved no bound."""
    is_time_limited: bool


def solve(model: Block, options: ScheduleSettings, seconds: float) -> Outcome | None:
    """Minimise the model's objective; None if it is infeasible, or no solution came in time."""
    if options.solver == "highs":
        return _solve_with_highs(model, options, seconds)
    return _solve_with_plugin(model, options, seconds)


def _solve_with_highs(model: Block, options: ScheduleSettings, seconds: float) -> Outcome | None:
    """Pyomo's own HiGHS plug-in is slower, and takes over the process's output while it runs."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    highs = open_highs(form, options, seconds)
    _scale_power(highs, form, options)
    known = [column.value for column in form.columns]
    if any(column.is_integer() for column in form.columns) and None not in known:
        highs.setSolution(len(known), np.arange(len(known), dtype=np.int32), np.array(known, float))
    if outcome := run_highs(highs, seconds):
        for column, value in zip(form.columns, highs.getSolution().col_value, strict=True):
            column.set_value(value, skip_validation=True)
    return outcome


def _scale_power(highs: highspy.Highs, form: Any, options: ScheduleSettings) -> None:
    """With outputs of many thousand kW beside its binaries, HiGHS finds hardly any cuts."""
    binaries = [n for n, column in enumerate(form.columns) if column.is_integer()]
    largest = abs(form.A[:, binaries]).max() if binaries else 0
    if largest > _LARGEST_FACTOR and "user_bound_scale" not in options.solver_options:
        highs.setOptionValue("user_bound_scale", -math.ceil(math.log2(largest / 512)))


def open_highs(form: Any, options: ScheduleSettings, seconds: float) -> highspy.Highs:
    """HiGHS with a compiled model and the settings' options."""
    binaries = sum(column.is_integer() for column in form.columns)
    highs = highspy.Highs()
    highs.silent()
    chosen = {"mip_rel_gap": options.gap_pct / 100, "time_limit": seconds}
    presets = SMALL_MODEL_OPTIONS if binaries <= _SMALL_MODEL_BINARIES else _HIGHS_OPTIONS
    for name, value in (presets | chosen | options.solver_options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refuses {name} = {value!r}; fix schedule.solver_options.")
    highs.passModel(_to_highs(form))
    return highs


def run_highs(highs: highspy.Highs, seconds: float) -> Outcome | None:
    """As `solve`, leaving the solution in `highs`."""
    if spent_s := highs.getRunTime():  # its clock runs on from one solve to the next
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


def _to_highs(form: Any) -> highspy.HighsLp:
    sides = np.array([row.bound_type for row in form.rows])
    bounds = np.array([column.bounds for column in form.columns], float)
    kinds = highspy.HighsVarType
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = form.A.shape
    program.col_cost_ = form.c.toarray()[0]
    program.offset_ = float(form.c_offset[0])
    program.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-math.inf)
    program.col_upper_ = np.nan_to_num(bounds[:, 1], nan=math.inf)
    program.row_lower_ = np.where(sides <= 0, form.rhs, -math.inf)
    program.row_upper_ = np.where(sides >= 0, form.rhs, math.inf)
    program.a_matrix_.start_ = form.A.indptr
    program.a_matrix_.index_ = form.A.indices
    program.a_matrix_.value_ = form.A.data
    program.integrality_ = [
        kinds.kInteger if column.is_integer() else kinds.kContinuous for column in form.columns
    ]
    return program


def _solve_with_plugin(model: Block, options: ScheduleSettings, seconds: float) -> Outcome | None:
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
