"""One generator: commitment, output, reserve and ramps."""

from collections import defaultdict
from itertools import pairwise

from ....conf.site import GeneratorSettings
from ..outages import find_outages
from ..state import GeneratorState
from .problem import Block, Problem, add_reserves, pyo


def add_generator(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    steps, state = problem.steps, problem.start.generators[unit.name]
    block.is_on = pyo.Var(steps, domain=pyo.Binary)
    block.start = pyo.Var(steps, bounds=(0, 1))
    block.stop = pyo.Var(steps, bounds=(0, 1))
    block.supply = pyo.Var(steps, bounds=(0, unit.max_kw))
    add_reserves(block, problem)
    block.was_on = [int(state.is_on), *block.is_on.values()]
    block.is_out = find_outages(unit, problem.inputs.times_utc, problem.inputs.time_grid).tolist()

    _limit_output(block, unit, problem)
    _tie_reserve_to_status(block, problem)
    _count_switches(block, steps)
    _keep_up(block, unit, state, problem)
    _keep_down(block, unit, state, problem)
    _limit_ramps(block, unit, state, problem)

    carbon_per_kwh = unit.emissions_kg_per_kwh * problem.site.carbon_per_kg
    block.cost = problem.step_hours * sum(
        (unit.fuel_per_kwh + carbon_per_kwh) * block.supply[t]
        + unit.running_per_hour * block.is_on[t]
        + unit.reserve_per_kw * (block.reserve[t] + block.down_reserve[t])
        for t in steps
    ) + sum(unit.start_cost * block.start[t] + unit.stop_cost * block.stop[t] for t in steps)


def order_twins(model: Block, problem: Problem) -> None:
    """Of like generators that are free to switch, one always runs before the next.

    That loses nothing if those already running come first, and spares the search every
    permutation of a plan.
    """
    twins = defaultdict(list)
    for unit, block in zip(problem.site.generators, model.generator.values(), strict=True):
        is_tied = unit.ramp_up_kw_per_hour or unit.ramp_down_kw_per_hour or any(block.is_out)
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
    block.output_floor = pyo.Constraint(
        steps, rule=lambda b, t: b.supply[t] - b.down_reserve[t] >= unit.min_kw * b.is_on[t]
    )
    withheld_kw = unit.max_kw - _switching_kw(
        unit, (unit.ramp_up_kw_per_hour or 0) * problem.step_hours
    )
    block.output_ceiling = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            b.supply[t] + b.reserve[t] <= unit.max_kw * b.is_on[t] - withheld_kw * b.start[t]
        ),
    )
    block.outage = pyo.Constraint(
        [t for t in steps if block.is_out[t]], rule=lambda b, t: b.is_on[t] == 0
    )


def _tie_reserve_to_status(block: Block, problem: Problem) -> None:
    """Cuts off no plan, but stops the LP from holding all the reserve on a sliver of a unit."""
    block.reserve_ceiling = pyo.Constraint(
        problem.steps,
        rule=lambda b, t: b.reserve[t] <= float(problem.inputs.reserve_kw[t]) * b.is_on[t],
    )


def _count_switches(block: Block, steps: range) -> None:
    """`min_up` and `min_down` leave `start` and `stop` no fraction, so they need not be binary."""
    block.switching = pyo.Constraint(
        steps, rule=lambda b, t: b.start[t] - b.stop[t] == b.is_on[t] - b.was_on[t]
    )


def _steps_owed(state: GeneratorState, least_hours: int, problem: Problem) -> int:
    """For how many more steps the starting status must last."""
    held_hours = state.hours_in_status
    return 0 if held_hours is None else problem.steps_in(least_hours - held_hours)


def _keep_up(
    block: Block, unit: GeneratorSettings, state: GeneratorState, problem: Problem
) -> None:
    owed = _steps_owed(state, unit.min_up_hours, problem) if state.is_on else 0

    def rule(b: Block, t: int) -> object:
        # An outage ends a run, and with it the duty to stay on.
        back = max((step + 1 for step in range(t + 1) if b.is_out[step]), default=0)
        first = min(t, max(back, t - problem.steps_in(unit.min_up_hours) + 1))
        is_still_owed = t < owed and back == 0
        return sum(b.start[step] for step in range(first, t + 1)) + int(is_still_owed) <= b.is_on[t]

    block.min_up = pyo.Constraint(problem.steps, rule=rule)


def _keep_down(
    block: Block, unit: GeneratorSettings, state: GeneratorState, problem: Problem
) -> None:
    owed = 0 if state.is_on else _steps_owed(state, unit.min_down_hours, problem)

    def rule(b: Block, t: int) -> object:
        recent = range(max(0, t - problem.steps_in(unit.min_down_hours) + 1), t + 1)
        return sum(b.stop[step] for step in recent) + int(t < owed) <= 1 - b.is_on[t]

    block.min_down = pyo.Constraint(problem.steps, rule=rule)


def _switching_kw(unit: GeneratorSettings, ramp_kw: float | None) -> float:
    """The most output in the step after a start, or before a stop, under this ramp."""
    return min(max(ramp_kw or unit.max_kw, unit.min_kw), unit.max_kw)


def _limit_ramps(
    block: Block, unit: GeneratorSettings, state: GeneratorState, problem: Problem
) -> None:
    """Each case has its own term (running on, starting, stopping), which keeps the LP tight."""
    steps, first_kw = problem.steps, 0.0
    if state.is_on and state.output_kw is None:
        steps = steps[1:]
    elif state.is_on and state.output_kw is not None:
        first_kw = min(max(state.output_kw, unit.min_kw), unit.max_kw)
    before = [first_kw, *block.supply.values()]

    if rise_kw := (unit.ramp_up_kw_per_hour or 0) * problem.step_hours:
        start_kw = _switching_kw(unit, rise_kw)
        block.ramp_up = pyo.Constraint(
            steps,
            rule=lambda b, t: (
                b.supply[t] + b.reserve[t] - before[t]
                <= rise_kw * (b.is_on[t] - b.start[t])
                + start_kw * b.start[t]
                - unit.min_kw * b.stop[t]
            ),
        )
    if fall_kw := (unit.ramp_down_kw_per_hour or 0) * problem.step_hours:
        stop_kw = _switching_kw(unit, fall_kw)
        block.ramp_down = pyo.Constraint(
            [t for t in steps if not block.is_out[t]],
            rule=lambda b, t: (
                before[t] - b.supply[t] + b.down_reserve[t]
                <= fall_kw * (b.is_on[t] - b.start[t])
                + stop_kw * b.stop[t]
                - unit.min_kw * b.start[t]
            ),
        )
        block.stop_ceiling = pyo.Constraint(
            [t for t in steps if t > 0 and not block.is_out[t]],
            rule=lambda b, t: (
                before[t] <= unit.max_kw * (b.was_on[t] - b.stop[t]) + stop_kw * b.stop[t]
            ),
        )
