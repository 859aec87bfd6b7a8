"""One battery: its stored energy, its power and the reserve that both allow."""

import math
from collections import Counter

import numpy as np

from ....conf.site import BatterySettings
from ...plant.renewables import pv_kw
from .problem import Problem, add_reserves, keep_one_direction
from .solver import Block, Costs, Solver, pyo


def add_battery(block: Block, unit: BatterySettings, problem: Problem) -> None:
    cells, hours = problem.cells, problem.hours
    block.charge, block.discharge, block.energy = (pyo.Var(cells) for _ in range(3))
    block.first = pyo.Var()
    block.supply = {cell: block.discharge[cell] - block.charge[cell] for cell in cells}
    add_reserves(block, problem)
    _track_excursion(block, unit, problem)

    def kept(k: int, t: int) -> Block:
        """The energy at the step's start, once self-discharge has taken its share."""
        kwh, lost = block.energy[k, t - 1] if t else block.first, unit.lost_share(hours[t])
        return kwh - lost * (kwh + block.below[k, t] - unit.min_kwh) if lost else kwh

    block.kept = {cell: kept(*cell) for cell in cells}
    block.storage = pyo.Constraint(
        cells,
        rule=lambda b, k, t: (
            b.energy[k, t]
            == b.kept[k, t]
            + hours[t] * unit.charge_efficiency * b.charge[k, t]
            - hours[t] / unit.discharge_efficiency * b.discharge[k, t]
        ),
    )
    _limit_reserve(block, unit, problem)
    limits_kw, one_way = (unit.max_charge_kw, unit.max_discharge_kw), problem.one_way_battery_steps
    keep_one_direction(block, (block.charge, block.discharge), limits_kw, problem.cells_of(one_way))


def load_battery(solver: Solver, block: Block, unit: BatterySettings, problem: Problem) -> Costs:
    first_kwh, conditions = problem.start.battery_kwh[unit.name], problem.scenarios.conditions
    is_available, rating_kw = conditions.is_available[unit.name], unit.inverter_kw or math.inf
    beside_pv_kw = rating_kw - pv_kw(conditions.generation_kw, problem.scenarios.net_load_kw)
    most_out_kw = is_available * np.clip(beside_pv_kw, 0, unit.max_discharge_kw)
    most_in_kw = is_available * np.minimum(
        unit.max_charge_kw, rating_kw + problem.above_inverter_kw
    )
    solver.fix(block.first, first_kwh)
    solver.bound(block.energy, min(unit.min_kwh, first_kwh), max(unit.max_kwh, first_kwh))
    solver.bound(block.charge, 0, most_in_kw)
    solver.bound(block.discharge, 0, most_out_kw)
    solver.fix(block.most_in, most_in_kw)
    solver.fix(block.most_out, most_out_kw)
    return [(block.discharge, unit.wear_per_kwh * problem.weighted_hours)]


def _limit_reserve(block: Block, unit: BatterySettings, problem: Problem) -> None:
    """Flow and reserve share the power, and the energy or room there is at the step's start."""
    cells, hours = problem.cells if problem.reserves else [], problem.hours
    block.most_in, block.most_out = pyo.Var(cells), pyo.Var(cells)

    def called_kwh(reserve: Block, k: int, t: int) -> Block:
        return sum(hours[s] * reserve[k, s] for s in problem.last(unit.reserve_hours, t))

    block.discharge_power = pyo.Constraint(
        cells, rule=lambda b, *cell: b.discharge[cell] + b.reserve[cell] <= b.most_out[cell]
    )
    block.discharge_energy = pyo.Constraint(
        cells,
        rule=lambda b, k, t: (
            hours[t] * b.discharge[k, t] + called_kwh(b.reserve, k, t)
            <= unit.discharge_efficiency * (b.kept[k, t] + b.below[k, t] - unit.min_kwh)
        ),
    )
    block.charge_power = pyo.Constraint(
        cells, rule=lambda b, *cell: b.charge[cell] + b.down_reserve[cell] <= b.most_in[cell]
    )
    block.charge_room = pyo.Constraint(
        cells,
        rule=lambda b, k, t: (
            hours[t] * b.charge[k, t] + called_kwh(b.down_reserve, k, t)
            <= (unit.max_kwh - b.kept[k, t] + b.above[k, t]) / unit.charge_efficiency
        ),
    )


def _track_excursion(block: Block, unit: BatterySettings, problem: Problem) -> None:
    """`below` and `above` are how far a battery still is beyond its limits before each step.

    While it is, it only moves towards them.
    """
    start_kwh = problem.start.battery_kwh[unit.name]
    is_low = start_kwh < unit.min_kwh
    side, limit_kwh = (-1, unit.min_kwh) if is_low else (1, unit.max_kwh)
    first_kwh = side * (start_kwh - limit_kwh)
    cells = problem.cells if problem.tracks_excursions and first_kwh > 0 else []
    block.outside = pyo.Var(cells, bounds=(0, max(first_kwh, 0)))
    block.is_outside = pyo.Var(cells, domain=pyo.Binary)
    block.outside_depth = pyo.Constraint(
        cells, rule=lambda b, *cell: b.outside[cell] >= side * (b.energy[cell] - limit_kwh)
    )
    block.outside_flag = pyo.Constraint(
        cells, rule=lambda b, *cell: b.outside[cell] <= first_kwh * b.is_outside[cell]
    )
    flow, reserve, most_kw = (
        (block.discharge, block.reserve, unit.max_discharge_kw)
        if is_low
        else (block.charge, block.down_reserve, unit.max_charge_kw)
    )
    block.outside_rest = pyo.Constraint(
        cells,
        rule=lambda b, k, t: (
            flow[k, t] + reserve[k, t] <= (most_kw * (1 - b.is_outside[k, t - 1]) if t else 0)
        ),
    )
    depths = Counter({(k, t): block.outside[k, t - 1] if t else first_kwh for k, t in cells})
    block.below, block.above = (depths, Counter()) if is_low else (Counter(), depths)
