"""Fuel curves, cold starts and daily limits, for this program and the one over scenarios."""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import groupby, pairwise

from .....conf.site import GeneratorSettings
from ....plant.fuel import curve_per_hour, curve_segments
from .problem import Block, pyo

Costs = list[tuple[Block, float]]
"""Variables, each with what one unit of it costs."""


def add_fuel_curve(
    block: Block,
    unit: GeneratorSettings,
    cells: Sequence[tuple[Block, Block]],
    is_exact: bool = True,
    switches: Callable[[int], Sequence[tuple[Block, float]]] = lambda _: (),
) -> Costs:
    """`cells` are pairs of an output and its status. The costs are by the hour, above `min_kw`.

    Cheap stretches fill first by themselves. Where a higher one is cheaper, it takes binaries to be
    exact. `switches` gives a cell's start or coming stop, of which at most one happens, each with
    the output that it allows. That cuts off no plan, and speeds the search.
    """
    if not unit.fuel_curve:
        return []
    segments, places = curve_segments(unit), range(len(cells))
    widths_kw = [segment.to_kw - segment.from_kw for segment in segments]
    block.stretch = pyo.Block(range(len(segments)))
    parts = list(block.stretch.values())
    for part, width_kw in zip(parts, widths_kw, strict=True):
        part.kw = pyo.Var(places, bounds=(0, width_kw))
    outputs, statuses = zip(*cells, strict=True)
    block.curve = pyo.Constraint(
        places,
        rule=lambda _, n: outputs[n] == unit.min_kw * statuses[n] + sum(p.kw[n] for p in parts),
    )

    def limit_stretch(_: Block, s: int, n: int) -> object:
        above_kw = [(switch, segments[s].to_kw - kw) for switch, kw in switches(n)]
        withheld = sum(min(kw, widths_kw[s]) * switch for switch, kw in above_kw if kw > 0)
        return parts[s].kw[n] <= widths_kw[s] * statuses[n] - withheld

    block.stretch_ceiling = pyo.Constraint(range(len(parts)), places, rule=limit_stretch)
    if is_exact and any(low.per_kwh > high.per_kwh + 1e-12 for low, high in pairwise(segments)):
        joints = range(1, len(parts))
        block.is_reached = pyo.Var(joints, places, domain=pyo.Binary)
        block.stretch_filled = pyo.Constraint(
            joints,
            places,
            rule=lambda b, s, n: parts[s - 1].kw[n] >= widths_kw[s - 1] * b.is_reached[s, n],
        )
        block.stretch_reached = pyo.Constraint(
            joints, places, rule=lambda b, s, n: parts[s].kw[n] <= widths_kw[s] * b.is_reached[s, n]
        )
    return [(part.kw, segment.per_kwh) for part, segment in zip(parts, segments, strict=True)]


def on_per_hour(unit: GeneratorSettings) -> float:
    """What the status alone costs: running, and the curve up to `min_kw`."""
    return unit.running_per_hour + float(curve_per_hour(unit, unit.min_kw))


def add_cold_starts(
    block: Block, unit: GeneratorSettings, hours_off: float, step_hours: float
) -> Costs:
    """A start is cold unless a stop lies close before it. `hours_off` is infinite for a running
    unit, whose stop is still to come."""
    block.cooling = pyo.Block(range(len(unit.cold_starts)))
    steps, costs, warmer_cost = range(len(block.start)), [], unit.start_cost
    for part, cold in zip(block.cooling.values(), unit.cold_starts, strict=True):
        reach = math.ceil(cold.after_hours_off / step_hours - 1e-9)
        part.is_cold = pyo.Var(steps, bounds=(0, 1))
        part.cold_start = pyo.ConstraintList()
        for t in steps:
            if hours_off + t * step_hours >= cold.after_hours_off:
                stops = sum(block.stop[s] for s in range(max(t - reach + 1, 0), t))
                part.cold_start.add(part.is_cold[t] >= block.start[t] - stops)
        costs.append((part.is_cold, cold.cost - warmer_cost))
        warmer_cost = cold.cost
    return costs


def limit_daily_output(
    block: Block,
    unit: GeneratorSettings,
    days: Sequence[Hashable],
    used_kwh: float,
    energies_kwh: Sequence[Callable[[int], Block]],
) -> None:
    """`days` names each step's local day, and `energies_kwh` give a step's output by scenario."""
    block.daily_fuel = pyo.ConstraintList()
    if unit.max_kwh_per_day is None:
        return
    for day, run in groupby(range(len(days)), days.__getitem__):
        left_kwh, steps = max(unit.max_kwh_per_day - used_kwh * (day == days[0]), 0), list(run)
        for energy_kwh in energies_kwh:
            block.daily_fuel.add(sum(map(energy_kwh, steps)) <= left_kwh)
