"""The program over scenarios, in Pyomo. Its data are set by `program.Program`.

Generators are committed, and flexible loads run, alike on all scenarios. A generator that is not
committed may stand by. Everything else may differ from scenario to scenario.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from ....conf.site import BatterySettings, GeneratorSettings, SiteSettings
from ...plant.flexible_loads import Job
from ..paper.milp.flexible import add_jobs
from ..paper.milp.fuel import add_cold_starts, add_fuel_curve, limit_daily_output
from ..paper.milp.problem import Block, pyo
from ..peaks import Ratchet
from .store_rules import add_store_rules

VALUE_BANDS = 8
"""The charge left at the end is valued in this many bands, each worth less than the one below."""


@dataclass(frozen=True)
class Shape:
    """What cannot change from one solve to the next. Most sites keep theirs for good."""

    scenario_count: int
    step_count: int
    step_hours: float
    peak_count: int = 0
    peaks_of_step: Sequence[Sequence[int]] | None = None
    """The billed peaks that each step may count towards; by default any."""
    ratchets: Sequence[Ratchet] = ()
    two_way_steps: Sequence[int] = ()
    """Steps whose prices would pay for buying and selling, or charging and discharging, at once,
    or for emptying a store into a dump."""
    most_lost_kw: float = 0
    """No step dumps or loses more. It is needed with `two_way_steps`."""
    jobs: Sequence[Job] = ()
    job_steps_at_once: int = 1
    """How many of the jobs' steps make one of the program."""
    hours_off: Mapping[str, float] = field(default_factory=dict)
    """For generators with cold starts."""
    generated_kwh: Mapping[str, float] = field(default_factory=dict)
    days: Sequence[int] = ()
    """With `generated_kwh`, for generators with a daily limit."""

    @property
    def steps(self) -> range:
        return range(self.step_count)

    @property
    def cells(self) -> list[tuple[int, int]]:
        return list(product(range(self.scenario_count), self.steps))

    def last(self, hours: float, step: int) -> range:
        """The steps of so many hours up to and including this one."""
        return range(max(step + 1 - math.ceil(hours / self.step_hours), 0), step + 1)


def build_model(site: SiteSettings, shape: Shape) -> Block:
    model: Block = pyo.ConcreteModel()
    cells, scenarios = shape.cells, range(shape.scenario_count)
    model.generator = pyo.Block(
        range(len(site.generators)), rule=lambda b, n: _add_generator(b, site.generators[n], shape)
    )
    model.battery = pyo.Block(
        range(len(site.batteries)), rule=lambda b, n: _add_battery(b, site.batteries[n], shape)
    )
    model.units = [*model.generator.values(), *model.battery.values()]
    if site.grid:
        model.grid = pyo.Block()
        _add_connection(model.grid, site, shape)
        model.units.append(model.grid)

    model.flexible, at_once = pyo.Block(), shape.job_steps_at_once
    add_jobs(model.flexible, shape.jobs, shape.step_count * at_once, at_once)

    model.net_load = pyo.Var(cells)
    for name in ("interrupted", "dumped", "unserved", "surplus"):
        model.add_component(name, pyo.Var(cells, bounds=(0, None)))
    model.balance = pyo.Constraint(
        cells,
        rule=lambda m, k, t: (
            sum(unit.supply[k, t] for unit in m.units) + m.interrupted[k, t] + m.unserved[k, t]
            == m.net_load[k, t] + m.flexible.power[t] + m.dumped[k, t] + m.surplus[k, t]
        ),
    )
    model.left = pyo.Var(scenarios, range(VALUE_BANDS), bounds=(0, 0))
    model.left_in_store = pyo.Constraint(
        scenarios,
        rule=lambda m, k: (
            sum(m.left[k, :])
            <= sum(b.energy[k, shape.steps[-1]] - b.floor for b in m.battery.values())
        ),
    )
    add_store_rules(model, site, cells, shape.two_way_steps, shape.most_lost_kw)
    return model


def _add_battery(block: Block, unit: BatterySettings, shape: Shape) -> None:
    cells = shape.cells
    block.charge = pyo.Var(cells, bounds=(0, unit.max_charge_kw))
    block.discharge = pyo.Var(cells, bounds=(0, unit.max_discharge_kw))
    block.energy, block.first, block.floor = pyo.Var(cells), pyo.Var(), pyo.Var()
    block.supply = {cell: block.discharge[cell] - block.charge[cell] for cell in cells}
    lost = unit.lost_share(shape.step_hours)
    block.storage = pyo.Constraint(
        cells,
        rule=lambda b, k, t: (
            b.energy[k, t]
            == (1 - lost) * (b.energy[k, t - 1] if t else b.first)
            + lost * unit.min_kwh
            + shape.step_hours
            * (
                unit.charge_efficiency * b.charge[k, t]
                - b.discharge[k, t] / unit.discharge_efficiency
            )
        ),
    )
    _keep_one_direction(
        block, block.charge, block.discharge, (unit.max_charge_kw, unit.max_discharge_kw), shape
    )


def _add_connection(block: Block, site: SiteSettings, shape: Shape) -> None:
    assert site.grid is not None
    cells, limits_kw = shape.cells, site.grid.most_kw
    block.bought = pyo.Var(cells, bounds=(0, limits_kw[0]))
    block.sold = pyo.Var(cells, bounds=(0, limits_kw[1]))
    block.supply = {cell: block.bought[cell] - block.sold[cell] for cell in cells}
    peaks = range(shape.peak_count)
    block.peak, block.billed = pyo.Var(peaks, bounds=(0, None)), pyo.Var(peaks)
    of_steps = shape.peaks_of_step or [peaks] * shape.step_count
    block.pairs = [(t, number) for t, numbers in enumerate(of_steps) for number in numbers]
    block.exempt = pyo.Var(block.pairs, bounds=(0, 0))  # free where a step does not count
    block.cap = pyo.Var(shape.steps)
    block.under_cap = pyo.Constraint(cells, rule=lambda b, k, t: b.bought[k, t] <= b.cap[t])
    block.under_peak = pyo.Constraint(
        block.pairs, rule=lambda b, t, n: b.cap[t] <= b.peak[n] + b.exempt[t, n]
    )
    block.ratchet = pyo.ConstraintList()
    for number, earlier, share in [*((n, n, 1) for n in peaks), *shape.ratchets]:
        block.ratchet.add(block.billed[number] >= share * block.peak[earlier])
    _keep_one_direction(block, block.bought, block.sold, limits_kw, shape)


def _keep_one_direction(
    block: Block, inward: Block, outward: Block, limits_kw: tuple[float, float], shape: Shape
) -> None:
    cells = list(product(range(shape.scenario_count), shape.two_way_steps))
    block.is_inward = pyo.Var(cells, domain=pyo.Binary)
    block.inward_only = pyo.Constraint(
        cells, rule=lambda b, *cell: inward[cell] <= limits_kw[0] * b.is_inward[cell]
    )
    block.outward_only = pyo.Constraint(
        cells, rule=lambda b, *cell: outward[cell] <= limits_kw[1] * (1 - b.is_inward[cell])
    )


def _add_generator(block: Block, unit: GeneratorSettings, shape: Shape) -> None:
    steps, cells = shape.steps, shape.cells
    block.is_on = pyo.Var(steps, domain=pyo.Binary)
    block.start, block.stop = pyo.Var(steps, bounds=(0, 1)), pyo.Var(steps, bounds=(0, 1))
    block.output = pyo.Var(cells, bounds=(0, unit.max_kw))
    block.standby = pyo.Var(cells, bounds=(0, 0))
    block.supply = {cell: block.output[cell] + block.standby[cell] for cell in cells}
    block.was_on, block.first = pyo.Var(), pyo.Var()
    block.switching = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            b.start[t] - b.stop[t] == b.is_on[t] - (b.is_on[t - 1] if t else b.was_on)
        ),
    )
    block.is_out = pyo.Var(steps, bounds=(0, 0))
    # An outage ends a run, and with it the duty to stay on.
    block.min_up = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            sum(b.start[s] - b.is_out[s] for s in shape.last(unit.min_up_hours, t)) <= b.is_on[t]
        ),
    )
    block.min_down = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            sum(b.stop[s] for s in shape.last(unit.min_down_hours, t)) <= 1 - b.is_on[t]
        ),
    )
    block.output_floor = pyo.Constraint(
        cells, rule=lambda b, k, t: b.output[k, t] >= unit.min_kw * b.is_on[t]
    )
    block.output_ceiling = pyo.Constraint(
        cells, rule=lambda b, k, t: b.output[k, t] <= unit.max_kw * b.is_on[t]
    )
    block.standby_ceiling = pyo.Constraint(
        cells, rule=lambda b, k, t: b.standby[k, t] <= unit.max_kw * (1 - b.is_on[t] - b.is_out[t])
    )
    _limit_ramps(block, unit, shape)
    outputs = [(block.output[k, t], block.is_on[t]) for k, t in cells]
    block.curve_costs = add_fuel_curve(block, unit, outputs, is_exact=shape.scenario_count == 1)
    hours_off = shape.hours_off.get(unit.name, math.inf)
    block.cold_costs = add_cold_starts(block, unit, hours_off, shape.step_hours)
    energies_kwh = [
        lambda t, k=k: shape.step_hours * block.supply[k, t] for k in range(shape.scenario_count)
    ]
    limit_daily_output(block, unit, shape.days, shape.generated_kwh.get(unit.name, 0), energies_kwh)


def _limit_ramps(block: Block, unit: GeneratorSettings, shape: Shape) -> None:
    rise_kw, fall_kw = (min(kw, unit.max_kw) for kw in unit.ramps_kw(shape.step_hours))
    start_kw, stop_kw = unit.switching_kw(shape.step_hours)

    def rise(k: int, t: int) -> Block:
        return block.output[k, t] - (block.output[k, t - 1] if t else block.first)

    block.ramp_up = pyo.Constraint(
        shape.cells if min(rise_kw, start_kw) < unit.max_kw else [],
        rule=lambda b, k, t: rise(k, t) <= rise_kw + (start_kw - rise_kw) * b.start[t],
    )
    block.ramp_down = pyo.Constraint(
        shape.cells if min(fall_kw, stop_kw) < unit.max_kw else [],
        rule=lambda b, k, t: (
            -rise(k, t) <= fall_kw + (stop_kw - fall_kw) * b.stop[t] + unit.max_kw * b.is_out[t]
        ),
    )
