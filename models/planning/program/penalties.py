"""Solves a program in one go, with a price on each way in which a plan can fall short."""

import numpy as np

from ....conf.errors import GridmorrowError
from ....conf.schedule import ScheduleSettings
from .backends import Outcome
from .program import Program
from .solver import Costs

_TIE_SHARE = 1e-5
"""Of the dearest price: enough to break a tie."""
_BACKUP_SHARE = 0.02
"""An hour with a kWh of backup missing costs this share of a kWh unserved."""
_MOST_NODES = 200
"""Where generators cycle, many commitments cost nearly the same, and a proof takes minutes. Unlike
a time limit, this gives the same plan on every machine."""


def minimise_with_penalties(
    program: Program, options: ScheduleSettings, gap_pct: float, more_costs: Costs | None = None
) -> Outcome:
    """Minimise the expected cost. Load is lost on no scenario where it can be met.

    `gap_pct` is how close to the optimum is close enough, unless the settings name a gap.
    """
    problem, model = program.problem, program.model
    lost_per_kwh = problem.scenarios.lost_load_per_kwh(problem.site)
    # Even in a shortened step, shedding a kW must cost more than a kW of peak.
    lost_per_kw = lost_per_kwh * problem.scenarios.time_grid.step_hours
    costs = [
        *program.costs,
        *(more_costs or []),
        *program.tie_break(_TIE_SHARE * problem.scenarios.dearest_per_kwh(problem.site)),
        (model.unserved, lost_per_kw),
        (model.surplus, lost_per_kw / 4),
        (model.flexible.missed, lost_per_kwh / 2),
        (model.backup_short, _BACKUP_SHARE * lost_per_kwh * problem.weighted_hours),
    ]
    # In any currency, the solver sees prices near one.
    prices = np.abs(program.solver.prices(costs))
    unit = np.median(prices[prices > 0])
    limits = {"mip_max_nodes": _MOST_NODES} if options.solver == "highs" else {}
    changes: dict = {"solver_options": limits | options.solver_options}
    if "gap_pct" not in options.model_fields_set:
        changes["gap_pct"] = gap_pct
    outcome = program.solver.minimise(
        [(variable, np.divide(price, unit)) for variable, price in costs],
        options.model_copy(update=changes),
    )
    if outcome is None:
        raise GridmorrowError(
            f"{options.solver} found no plan in {options.time_limit_seconds:g} s. Raise "
            "schedule.time_limit_seconds, and look for figures of wildly different size."
        )
    return Outcome(outcome.bound and outcome.bound * unit, outcome.is_time_limited)
