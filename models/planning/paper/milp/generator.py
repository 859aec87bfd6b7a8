"""One generator: commitment, output, reserve and ramps."""

import math
from collections import defaultdict
from functools import partial
from itertools import pairwise

from .....conf.site import GeneratorSettings
from ....plant.fuel import steady_per_kwh
from ....plant.obligations import Obligations, find_obligations
from ....plant.state import GeneratorState
from .fuel import add_cold_starts, add_fuel_curve, limit_daily_output, on_per_hour
from .problem import Block, Problem, add_reserves, pyo


def add_generator(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    steps, state, step_hours = (
        problem.steps,
        problem.start.generators[unit.name],
        problem.step_hours,
    )
    days = [time.date() for time in problem.inputs.local_times]
    is_available = problem.conditions.is_available[unit.name]
    obligations = find_obligations(unit, problem.start, is_available, days, step_hours)
    block.is_on = pyo.Var(steps, domain=pyo.Binary)
    # Whole numbers by themselves; but where they limit the output, saying so gives stronger cuts.
    limits_output = min(unit.switching_kw(step_hours)) < unit.max_kw and unit.fuel_curve
    block.start = pyo.Var(steps, domain=pyo.Binary if limits_output else pyo.UnitInterval)
    block.stop = pyo.Var(steps, domain=pyo.Binary if limits_output else pyo.UnitInterval)
    block.supply = pyo.Var(steps, bounds=(0, unit.max_kw))
    add_reserves(block, problem)
    block.was_on = [int(state.is_on), *block.is_on.values()]
    block.is_out = obligations.is_out.tolist()

    _limit_output(block, unit, problem)
    _tie_reserve_to_status(block, unit, problem)
    _count_switches(block, steps)
    _meet_obligations(block, obligations, steps)
    _keep_status(block, unit, problem)
    _limit_ramps(block, unit, state, problem)
    _limit_stops(block, unit, problem)
    used_kwh = problem.start.generated_kwh.get(unit.name, 0)
    limit_daily_output(block, unit, days, used_kwh, [lambda t: step_hours * block.supply[t]])

    cells = [(block.supply[t], block.is_on[t]) for t in steps]
    curve = add_fuel_curve(block, unit, cells, switches=partial(_switches, block, unit, problem))
    hours_off = math.inf if state.is_on else state.held_hours
    hourly = [(block.supply, steady_per_kwh(unit, problem.site)), (block.is_on, on_per_hour(unit))]
    once = [(block.start, unit.start_cost), (block.stop, unit.stop_cost)]
    once += add_cold_starts(block, unit, hours_off, step_hours)
    block.cost = step_hours * (
        sum(price * sum(variable.values()) for variable, price in [*hourly, *curve])
        + unit.reserve_per_kw * sum(block.reserve[t] + block.down_reserve[t] for t in steps)
    ) + sum(price * sum(variable.values()) for variable, price in once)


def order_twins(model: Block, problem: Problem) -> None:
    """Of like generators that are free to switch, one always runs before the next.

    That loses nothing if those already running come first, and spares the search every
    permutation of a plan.
    """
    twins = defaultdict(list)
    for unit, block in zip(problem.site.generators, model.generator.values(), strict=True):
        is_tied = unit.ramp_up_kw_per_hour or unit.ramp_down_kw_per_hour or any(block.is_out)
        is_tied = is_tied or unit.cold_starts or unit.max_kwh_per_day is not None
        is_tied = is_tied or min(unit.switching_kw(problem.step_hours)) < unit.max_kw
        has_just_switched = problem.start.generators[unit.name].hours_in_status == 0
        least_steps = problem.steps_in(max(unit.min_up_hours, unit.min_down_hours))
        if least_steps == 1 and not (is_tied or has_just_switched):
            twins[unit.model_copy(update={"name": "", "bus": None})].append(block)
    model.twin_order = pyo.ConstraintList()
    for blocks in twins.values():
        for first, second in pairwise(sorted(blocks, key=lambda block: -block.was_on[0])):
            for t in problem.steps:
                model.twin_order.add(first.is_on[t] >= second.is_on[t])


def _limit_output(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    steps = problem.steps
    is_implied = unit.fuel_curve and problem.down_reserve_kw is None
    block.output_floor = pyo.Constraint(
        [] if is_implied else steps,
        rule=lambda b, t: b.supply[t] - b.down_reserve[t] >= unit.min_kw * b.is_on[t],
    )
    block.ceiling = [
        unit.max_kw * block.is_on[t]
        - sum(
            (unit.max_kw - kw) * switch for switch, kw in _switches(block, unit, problem, t, True)
        )
        for t in steps
    ]
    block.output_ceiling = pyo.Constraint(
        steps, rule=lambda b, t: b.supply[t] + b.reserve[t] <= b.ceiling[t]
    )


def _tie_reserve_to_status(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    """Cuts off no plan, but stops the LP from holding all the reserve on a sliver of a unit."""
    block.reserve_ceiling = pyo.Constraint(
        [t for t in problem.steps if problem.inputs.reserve_kw[t] < unit.max_kw - unit.min_kw],
        rule=lambda b, t: b.reserve[t] <= float(problem.inputs.reserve_kw[t]) * b.is_on[t],
    )


def _count_switches(block: Block, steps: range) -> None:
    """`min_up` and `min_down` leave `start` and `stop` no fraction, so they need not be binary."""
    block.switching = pyo.Constraint(
        steps, rule=lambda b, t: b.start[t] - b.stop[t] == b.is_on[t] - b.was_on[t]
    )


def _meet_obligations(block: Block, obligations: Obligations, steps: range) -> None:
    block.duty = pyo.Constraint(
        [t for t in steps if obligations.must_run[t] or not obligations.may_run[t]],
        rule=lambda b, t: b.is_on[t] == int(obligations.must_run[t]),
    )


def _keep_status(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    def stay_up(b: Block, t: int) -> object:
        # An outage ends a run, and with it the duty to stay on.
        back = max((step + 1 for step in range(t + 1) if b.is_out[step]), default=0)
        first = min(t, max(back, t - problem.steps_in(unit.min_up_hours) + 1))
        return sum(b.start[step] for step in range(first, t + 1)) <= b.is_on[t]

    def stay_down(b: Block, t: int) -> object:
        recent = range(max(0, t - problem.steps_in(unit.min_down_hours) + 1), t + 1)
        return sum(b.stop[step] for step in recent) <= 1 - b.is_on[t]

    block.min_up = pyo.Constraint(problem.steps, rule=stay_up)
    block.min_down = pyo.Constraint(problem.steps, rule=stay_down)


def _limit_ramps(
    block: Block, unit: GeneratorSettings, state: GeneratorState, problem: Problem
) -> None:
    """Each case has its own term (running on, starting, stopping), which keeps the LP tight."""
    steps, first_kw = problem.steps, 0.0
    if state.is_on and state.output_kw is None:
        steps = steps[1:]
    elif state.is_on and state.output_kw is not None:
        first_kw = unit.within_range(state.output_kw)
    before = [first_kw, *block.supply.values()]
    start_kw, stop_kw = unit.switching_kw(problem.step_hours)
    rise_kw, fall_kw = unit.ramps_kw(problem.step_hours)

    if rise_kw < unit.max_kw - unit.min_kw:
        block.ramp_up = pyo.Constraint(
            steps,
            rule=lambda b, t: (
                b.supply[t] + b.reserve[t] - before[t]
                <= rise_kw * (b.is_on[t] - b.start[t])
                + start_kw * b.start[t]
                - unit.min_kw * b.stop[t]
            ),
        )
    if fall_kw < unit.max_kw - unit.min_kw:
        block.ramp_down = pyo.Constraint(
            [t for t in steps if not block.is_out[t]],
            rule=lambda b, t: (
                before[t] - b.supply[t] + b.down_reserve[t]
                <= fall_kw * (b.is_on[t] - b.start[t])
                + stop_kw * b.stop[t]
                - unit.min_kw * b.start[t]
            ),
        )


def _switches(
    block: Block, unit: GeneratorSettings, problem: Problem, t: int, with_reserve: bool = False
) -> list[tuple[Block, float]]:
    """The step's start and coming stop, as far as they limit it and cannot both happen."""
    start_kw, stop_kw = unit.switching_kw(problem.step_hours)
    switches = [(block.start[t], start_kw)]
    may_stop = t + 1 in problem.steps and not block.is_out[t + 1]
    is_apart = problem.steps_in(unit.min_up_hours) > 1
    if may_stop and is_apart and (unit.shutdown_kw is not None or not with_reserve):
        switches.append((block.stop[t + 1], stop_kw))
    return [(switch, kw) for switch, kw in switches if kw < unit.max_kw]


def _limit_stops(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    """Where `output_ceiling` does not."""
    stop_kw, own_limit = unit.switching_kw(problem.step_hours)[1], int(unit.shutdown_kw is not None)
    is_needed = stop_kw < unit.max_kw and not (
        own_limit and problem.steps_in(unit.min_up_hours) > 1
    )
    block.stop_ceiling = pyo.Constraint(
        [t for t in problem.steps[1:] if is_needed and not block.is_out[t]],
        rule=lambda b, t: (
            b.supply[t - 1] + own_limit * b.reserve[t - 1]
            <= unit.max_kw * b.is_on[t - 1] - (unit.max_kw - stop_kw) * b.stop[t]
        ),
    )
