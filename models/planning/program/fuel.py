"""A generator's fuel curve, cold starts and daily limit."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise

from ....conf.site import GeneratorSettings
from ...plant.fuel import curve_segments
from .problem import Problem
from .solver import Block, Costs, pyo

Switches = Callable[[int], Sequence[tuple[Block, float]]]
"""A step's start or coming stop, of which at most one happens, each with the output it allows."""


def add_fuel_curve(
    block: Block, unit: GeneratorSettings, problem: Problem, switches: Switches
) -> Costs:
    """The costs are by the hour, above `min_kw`.

    Cheap stretches fill first by themselves. Where a higher one is cheaper, it takes binaries to be
    exact, which only a single scenario gets. `switches` cut off no plan, and speed the search.
    """
    if not unit.fuel_curve:
        return []
    segments, cells = curve_segments(unit), problem.cells
    widths_kw = [segment.to_kw - segment.from_kw for segment in segments]
    block.stretch = pyo.Block(range(len(segments)))
    parts = list(block.stretch.values())
    for part, width_kw in zip(parts, widths_kw, strict=True):
        part.kw = pyo.Var(cells, bounds=(0, width_kw))
    block.curve = pyo.Constraint(
        cells,
        rule=lambda b, k, t: (
            b.output[k, t] == unit.min_kw * b.is_on[t] + sum(part.kw[k, t] for part in parts)
        ),
    )

    def limit_stretch(b: Block, s: int, k: int, t: int) -> object:
        above_kw = [(switch, segments[s].to_kw - kw) for switch, kw in switches(t)]
        withheld = sum(min(kw, widths_kw[s]) * switch for switch, kw in above_kw if kw > 0)
        return parts[s].kw[k, t] <= widths_kw[s] * b.is_on[t] - withheld

    block.stretch_ceiling = pyo.Constraint(range(len(parts)), cells, rule=limit_stretch)
    is_convex = all(low.per_kwh <= high.per_kwh + 1e-12 for low, high in pairwise(segments))
    if len(problem.weights) == 1 and not is_convex:
        joints = [(s, *cell) for s in range(1, len(parts)) for cell in cells]
        block.is_reached = pyo.Var(joints, domain=pyo.Binary)
        block.stretch_filled = pyo.Constraint(
            joints,
            rule=lambda b, s, *c: parts[s - 1].kw[c] >= widths_kw[s - 1] * b.is_reached[s, *c],
        )
        block.stretch_reached = pyo.Constraint(
            joints, rule=lambda b, s, *c: parts[s].kw[c] <= widths_kw[s] * b.is_reached[s, *c]
        )
    return [(part.kw, segment.per_kwh) for part, segment in zip(parts, segments, strict=True)]


def add_cold_starts(block: Block, unit: GeneratorSettings, problem: Problem) -> Costs:
    """A start is cold unless a stop lies close before it."""
    block.cooling = pyo.Block(range(len(unit.cold_starts)))
    costs: Costs = []
    warmer_cost, hours_off = unit.start_cost, problem.hours_off(unit)
    for part, cold in zip(block.cooling.values(), unit.cold_starts, strict=True):
        part.is_cold = pyo.Var(problem.steps, bounds=(0, 1))
        part.cold_start = pyo.ConstraintList()
        for t in problem.steps:
            if hours_off + problem.hours_before[t] >= cold.after_hours_off:
                stops = sum(block.stop[s] for s in problem.last(cold.after_hours_off, t)[:-1])
                part.cold_start.add(part.is_cold[t] >= block.start[t] - stops)
        costs.append((part.is_cold, cold.cost - warmer_cost))
        warmer_cost = cold.cost
    return costs


def limit_daily_output(block: Block, unit: GeneratorSettings, problem: Problem) -> None:
    if unit.max_kwh_per_day is None:
        return
    block.daily_fuel = pyo.ConstraintList()
    for day, run in groupby(problem.steps, problem.scenarios.days.__getitem__):
        used_kwh, steps = 0 if day else problem.start.generated_kwh[unit.name], list(run)
        for k in range(len(problem.weights)):
            made_kwh = sum(problem.hours[t] * block.supply[k, t] for t in steps)
            block.daily_fuel.add(made_kwh <= max(unit.max_kwh_per_day - used_kwh, 0))
