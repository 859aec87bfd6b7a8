"""The balance of power, and the rules that tie the batteries to the rest of the site."""

import math
from collections.abc import Sequence

import numpy as np

from .problem import Problem
from .solver import Block, Costs, Solver, pyo

SLACKS = ("interrupted", "dumped", "unserved", "surplus")
"""What closes the balance beside the units."""


def add_balance(model: Block, problem: Problem) -> None:
    site, cells = problem.site, problem.cells
    for name in ("net_load", *SLACKS):
        model.add_component(name, pyo.Var(cells))
    model.balance = pyo.Constraint(
        cells,
        rule=lambda m, k, t: (
            _total(m.units, "supply", k, t) + m.interrupted[k, t] + m.unserved[k, t]
            == m.net_load[k, t] + m.flexible.power[t] + m.dumped[k, t] + m.surplus[k, t]
        ),
    )
    # Elsewhere only a battery could feed the dump beyond this, and that is waste.
    may_gain = site.grid or not site.interruption_per_kwh or problem.no_waste_steps
    model.dump_room = pyo.Var(cells if site.generators and may_gain else [])
    model.curtailment = pyo.Constraint(
        model.dump_room.index_set(),
        rule=lambda m, *c: m.dumped[c] <= m.dump_room[c] + _total(m.generators, "supply", *c),
    )
    model.above_inverter = pyo.Var(cells if site.inverter_kw or problem.no_waste_steps else [])
    _share_inverter(model, problem)
    _keep_bans(model, problem)
    _keep_backup(model, problem)
    _forbid_waste(model, problem)


def load_balance(solver: Solver, model: Block, problem: Problem) -> Costs:
    site, net_load_kw = problem.site, problem.scenarios.net_load_kw
    demand_kw = np.maximum(net_load_kw + problem.above_inverter_kw, 0)
    interruptible_kw = site.interruptible_pct / 100 * np.maximum(net_load_kw, 0)
    # A run that is under way goes on, whether or not it can be supplied.
    running_kw = sum(job.load.max_kw for job in problem.jobs if job.is_under_way)
    solver.fix(model.net_load, net_load_kw)
    solver.bound(model.interrupted, 0, interruptible_kw)
    solver.bound(model.dumped, 0, problem.dump_room_kw(with_generators=True))
    solver.bound(model.unserved, 0, demand_kw - interruptible_kw + running_kw)
    solver.bound(model.surplus, 0, math.inf if site.has_limited_dump else 0)
    solver.fix(model.dump_room, problem.dump_room_kw(with_generators=False))
    solver.fix(model.above_inverter, problem.above_inverter_kw)
    solver.fix(model.spare, problem.spare_kw)
    solver.fix(model.demand, demand_kw)
    backup_kwh = problem.scenarios.conditions.backup_kwh
    solver.fix(model.backup_target, backup_kwh * (backup_kwh > site.empty_kwh))
    return [(model.interrupted, site.interruption_per_kwh * problem.weighted_hours)]


def _total(blocks: Sequence[Block], name: str, *cell: int) -> Block:
    return sum(getattr(block, name)[cell] for block in blocks)


def _share_inverter(model: Block, problem: Problem) -> None:
    """PV above the rating is stored or clipped. Below it, the battery's limit leaves PV room."""
    pairs = zip(problem.site.batteries, model.batteries, strict=True)
    sharing = [block for unit, block in pairs if unit.inverter_kw]
    model.inverter = pyo.Constraint(
        problem.cells if sharing else [],
        rule=lambda m, *c: _total(sharing, "charge", *c) + m.dumped[c] >= m.above_inverter[c],
    )


def _keep_bans(model: Block, problem: Problem) -> None:
    pairs = list(zip(problem.site.batteries, model.batteries, strict=True))
    no_imports = [block for unit, block in pairs if not unit.may_charge_from_grid]
    no_exports = [block for unit, block in pairs if not unit.may_export]
    model.spare = pyo.Var(problem.cells if no_imports else [])
    model.own_charging = pyo.Constraint(
        model.spare.index_set(),
        rule=lambda m, *c: (
            _total(no_imports, "charge", *c) <= m.spare[c] + _total(m.generators, "supply", *c)
        ),
    )
    model.demand = pyo.Var(problem.cells if no_exports else [])
    model.own_use = pyo.Constraint(
        model.demand.index_set(),
        rule=lambda m, k, t: (
            _total(no_exports, "discharge", k, t) <= m.demand[k, t] + m.flexible.power[t]
        ),
    )


def _keep_backup(model: Block, problem: Problem) -> None:
    cells = problem.cells if problem.site.backup else []
    model.backup_target, model.backup_short = pyo.Var(cells), pyo.Var(cells, bounds=(0, None))
    model.backup = pyo.Constraint(
        cells,
        rule=lambda m, *c: (
            _total(m.batteries, "energy", *c) + m.backup_short[c] >= m.backup_target[c]
        ),
    )


def _forbid_waste(model: Block, problem: Problem) -> None:
    cells = problem.cells_of(problem.no_waste_steps if model.batteries else ())
    most_out_kw = sum(unit.max_discharge_kw for unit in problem.site.batteries)
    model.is_drawing = pyo.Var(cells, domain=pyo.Binary)
    model.drawing = pyo.Constraint(
        cells,
        rule=lambda m, *c: _total(m.batteries, "discharge", *c) <= most_out_kw * m.is_drawing[c],
    )
    model.no_waste = pyo.Constraint(
        cells,
        rule=lambda m, *c: (
            m.dumped[c] + m.surplus[c]
            <= m.above_inverter[c] + problem.most_lost_kw * (1 - m.is_drawing[c])
        ),
    )
