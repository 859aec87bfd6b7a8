"""One generator: commitment, output, reserve and ramps."""

from functools import partial

import numpy as np

from ....conf.site import GeneratorSettings
from ...plant.fuel import curve_per_hour, steady_per_kwh
from .fuel import add_cold_starts, add_fuel_curve, limit_daily_output
from .problem import Problem, add_reserves
from .solver import Block, Costs, Solver, pyo


def add_generator(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    steps = problem.steps
    block.is_out = problem.obligations[unit.name].is_out.tolist()
    block.is_on, block.was_on = pyo.Var(steps, domain=pyo.Binary), pyo.Var()
    # Whole numbers by themselves; but where they limit the output, saying so gives stronger cuts.
    limits_output = min(unit.switching_kw(problem.hours[-1])) < unit.max_kw and unit.fuel_curve
    block.start = pyo.Var(steps, domain=pyo.Binary if limits_output else pyo.UnitInterval)
    block.stop = pyo.Var(steps, domain=pyo.Binary if limits_output else pyo.UnitInterval)
    block.output = pyo.Var(problem.cells, bounds=(0, unit.max_kw))
    block.rises_from, block.falls_from = pyo.Var(), pyo.Var()
    add_reserves(block, problem)

    _stand_by(block, unit, problem)
    _limit_output(block, unit, problem)
    _keep_status(block, unit, problem)
    _limit_ramps(block, unit, problem)
    _limit_stops(block, unit, problem)
    limit_daily_output(block, unit, problem)
    switches = partial(_switches, block, unit, problem)
    block.curve_costs = add_fuel_curve(block, unit, problem, switches)
    block.cold_costs = add_cold_starts(block, unit, problem)


def load_generator(
    solver: Solver, block: Block, unit: GeneratorSettings, problem: Problem
) -> Costs:
    state, obligations = problem.start.generators[unit.name], problem.obligations[unit.name]
    solver.bound(block.is_on, obligations.must_run, obligations.may_run)
    solver.fix(block.was_on, state.is_on)
    # Where the output before the first step is not known, no ramp limits that step.
    before_kw = unit.max_kw, unit.min_kw
    if state.output_kw is not None:
        before_kw = (unit.within_range(state.output_kw),) * 2
    solver.fix(block.rises_from, state.is_on * before_kw[0])
    solver.fix(block.falls_from, state.is_on * before_kw[1])

    by_kwh: Costs = [
        (block.output, steady_per_kwh(unit, problem.site)),
        (block.standby, problem.standby_per_kwh.get(unit.name, 0)),
        *((getattr(block, name), unit.reserve_per_kw) for name in problem.reserves),
        *block.curve_costs,
    ]
    on_per_hour = unit.running_per_hour + curve_per_hour(unit, unit.min_kw)
    return [
        *((variable, np.multiply(price, problem.weighted_hours)) for variable, price in by_kwh),
        (block.is_on, np.multiply(on_per_hour, problem.hours)),
        (block.start, unit.start_cost),
        (block.stop, unit.stop_cost),
        *block.cold_costs,
    ]


def _stand_by(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    cells = problem.cells if unit.name in problem.standby_per_kwh else []
    block.standby = pyo.Var(cells, bounds=(0, unit.max_kw))
    block.standby_ceiling = pyo.Constraint(
        cells, rule=lambda b, k, t: b.standby[k, t] <= unit.max_kw * (1 - b.is_on[t] - b.is_out[t])
    )
    block.supply = {
        cell: block.output[cell] + (block.standby[cell] if cells else 0) for cell in problem.cells
    }


def _limit_output(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    is_implied = unit.fuel_curve and "down_reserve" not in problem.reserves
    block.output_floor = pyo.Constraint(
        [] if is_implied else problem.cells,
        rule=lambda b, k, t: b.output[k, t] - b.down_reserve[k, t] >= unit.min_kw * b.is_on[t],
    )
    block.ceiling = [
        unit.max_kw * block.is_on[t]
        - sum(
            (unit.max_kw - kw) * switch for switch, kw in _switches(block, unit, problem, t, True)
        )
        for t in problem.steps
    ]
    block.output_ceiling = pyo.Constraint(
        problem.cells, rule=lambda b, k, t: b.output[k, t] + b.reserve[k, t] <= b.ceiling[t]
    )


def _keep_status(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    """`min_up` and `min_down` leave `start` and `stop` no fraction, so they need not be binary."""

    def switch(b: Block, t: int) -> object:
        return b.start[t] - b.stop[t] == b.is_on[t] - (b.is_on[t - 1] if t else b.was_on)

    def stay_up(b: Block, t: int) -> object:
        # An outage ends a run, and with it the obligation to stay on.
        recent = problem.last(unit.min_up_hours, t)
        first = max((min(step + 1, t) for step in recent if b.is_out[step]), default=recent[0])
        return sum(b.start[step] for step in range(first, t + 1)) <= b.is_on[t]

    def stay_down(b: Block, t: int) -> object:
        return sum(b.stop[step] for step in problem.last(unit.min_down_hours, t)) <= 1 - b.is_on[t]

    block.switching = pyo.Constraint(problem.steps, rule=switch)
    block.min_up = pyo.Constraint(problem.steps, rule=stay_up)
    block.min_down = pyo.Constraint(problem.steps, rule=stay_down)


def _limit_ramps(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    """Each case has its own term (running on, starting, stopping), which keeps the LP tight."""
    rise_kw, fall_kw = zip(*map(unit.ramps_kw, problem.hours), strict=True)
    start_kw, stop_kw = zip(*map(unit.switching_kw, problem.hours), strict=True)
    range_kw = unit.max_kw - unit.min_kw
    block.ramp_up = pyo.Constraint(
        [(k, t) for k, t in problem.cells if rise_kw[t] < range_kw],
        rule=lambda b, k, t: (
            b.output[k, t] + b.reserve[k, t] - (b.output[k, t - 1] if t else b.rises_from)
            <= rise_kw[t] * (b.is_on[t] - b.start[t])
            + start_kw[t] * b.start[t]
            - unit.min_kw * b.stop[t]
        ),
    )
    block.ramp_down = pyo.Constraint(
        [(k, t) for k, t in problem.cells if fall_kw[t] < range_kw and not block.is_out[t]],
        rule=lambda b, k, t: (
            (b.output[k, t - 1] if t else b.falls_from) - b.output[k, t] + b.down_reserve[k, t]
            <= fall_kw[t] * (b.is_on[t] - b.start[t])
            + stop_kw[t] * b.stop[t]
            - unit.min_kw * b.start[t]
        ),
    )


def _switches(
    block: Block, unit: GeneratorSettings, problem: Problem, t: int, with_reserve: bool = False
) -> list[tuple[Block, float]]:
    """The step's start and coming stop, as far as they limit it and cannot both happen."""
    switches = [(block.start[t], unit.switching_kw(problem.hours[t])[0])]
    may_stop = t + 1 in problem.steps and not block.is_out[t + 1]
    is_apart = unit.min_up_hours > problem.hours[t]
    if may_stop and is_apart and (unit.shutdown_kw is not None or not with_reserve):
        switches.append((block.stop[t + 1], unit.switching_kw(problem.hours[t + 1])[1]))
    return [(switch, kw) for switch, kw in switches if kw < unit.max_kw]


def _limit_stops(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    """Where `output_ceiling` does not."""
    stop_kw, own_limit = unit.switching_kw(problem.hours[-1])[1], int(unit.shutdown_kw is not None)
    steps = [
        t
        for t in problem.steps[1:]
        if stop_kw < unit.max_kw and not block.is_out[t]
        if not (own_limit and unit.min_up_hours > problem.hours[t - 1])
    ]
    block.stop_ceiling = pyo.Constraint(
        problem.cells_of(steps),
        rule=lambda b, k, t: (
            b.output[k, t - 1] + own_limit * b.reserve[k, t - 1]
            <= unit.max_kw * b.is_on[t - 1] - (unit.max_kw - stop_kw) * b.stop[t]
        ),
    )
