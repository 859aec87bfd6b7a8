"""The grid connection: imports, exports and the billed peaks."""

import math

import numpy as np

from ....conf.site import GridSettings
from .problem import Problem, add_reserves, keep_one_direction
from .solver import Block, Costs, Solver, pyo


def add_connection(block: Block, grid: GridSettings, problem: Problem) -> None:
    cells = problem.cells
    block.bought, block.sold = pyo.Var(cells), pyo.Var(cells)
    block.supply = {cell: block.bought[cell] - block.sold[cell] for cell in cells}
    add_reserves(block, problem)
    _limit_reserve(block, grid, problem)
    _bill_peaks(block, problem)
    one_way = problem.cells_of(problem.one_way_grid_steps)
    keep_one_direction(block, (block.bought, block.sold), grid.most_kw, one_way)


def load_connection(solver: Solver, block: Block, problem: Problem) -> Costs:
    scenarios, peaks, conditions = problem.scenarios, problem.peaks, problem.scenarios.conditions
    solver.bound(block.bought, 0, conditions.import_limit_kw)
    solver.bound(block.sold, 0, conditions.export_limit_kw)
    solver.fix(block.import_limit, conditions.import_limit_kw)
    solver.fix(block.export_limit, conditions.export_limit_kw)
    is_counted = [peaks.is_counted[peak, step] for step, peak in problem.peak_pairs]
    solver.bound(block.exempt, 0, np.where(is_counted, 0, math.inf))
    solver.bound(block.billed, peaks.paid_kw, math.inf)
    # Where nothing forbids buying and selling at once, it must not pay.
    buying, selling = scenarios.import_per_kwh, scenarios.export_per_kwh
    is_one_way = np.isin(problem.steps, problem.one_way_grid_steps)
    selling = np.where(is_one_way, selling, np.minimum(selling, buying))
    return [
        (block.bought, buying * problem.weighted_hours),
        (block.sold, -selling * problem.weighted_hours),
        (block.billed, peaks.per_kw),
    ]


def _limit_reserve(block: Block, grid: GridSettings, problem: Problem) -> None:
    share, steps = int(grid.holds_reserve), problem.steps if problem.reserves else []
    block.import_limit, block.export_limit = pyo.Var(steps), pyo.Var(steps)
    block.import_headroom = pyo.Constraint(
        problem.cells if "reserve" in problem.reserves else [],
        rule=lambda b, k, t: b.reserve[k, t] <= share * (b.import_limit[t] - b.supply[k, t]),
    )
    block.export_headroom = pyo.Constraint(
        problem.cells if "down_reserve" in problem.reserves else [],
        rule=lambda b, k, t: b.down_reserve[k, t] <= share * (b.export_limit[t] + b.supply[k, t]),
    )


def _bill_peaks(block: Block, problem: Problem) -> None:
    """All scenarios stay under the same peaks."""
    peaks, pairs = range(len(problem.peaks.per_kw)), problem.peak_pairs
    block.peak, block.billed = pyo.Var(peaks, bounds=(0, None)), pyo.Var(peaks)
    steps = sorted({step for step, _ in pairs})
    block.cap, block.exempt = pyo.Var(steps), pyo.Var(pairs)
    block.under_cap = pyo.Constraint(
        problem.cells_of(steps), rule=lambda b, k, t: b.bought[k, t] <= b.cap[t]
    )
    block.under_peak = pyo.Constraint(
        pairs, rule=lambda b, t, n: b.cap[t] <= b.peak[n] + b.exempt[t, n]
    )
    block.ratchet = pyo.ConstraintList()
    for number, earlier, share in [*((n, n, 1) for n in peaks), *problem.peaks.ratchets]:
        block.ratchet.add(block.billed[number] >= share * block.peak[earlier])
