"""The program over paths, in Pyomo. Its data are set by `program.Program`.

Generators are committed alike on all paths, and one that is not may stand by. Everything else may
differ from path to path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from ....conf.site import BatterySettings, GeneratorSettings, SiteSettings
from ...scheduling.milp.problem import Block, pyo

VALUE_BANDS = 8
"""The charge left at the end is valued in this many bands, each worth less than the one below."""


@dataclass(frozen=True)
class Shape:
    """What cannot change from one solve to the next."""

    path_count: int
    step_count: int
    step_hours: float
    months_of_step: Sequence[Sequence[int]]
    """The billing months that each step may lie in."""
    two_way_steps: Sequence[int] = ()
    """Steps whose prices would pay for buying and selling, or charging and discharging, at once."""

    @property
    def steps(self) -> range:
        return range(self.step_count)

    @property
    def cells(self) -> list[tuple[int, int]]:
        return list(product(range(self.path_count), self.steps))

    @property
    def month_count(self) -> int:
        return max(self.months_of_step[-1]) + 1

    def last(self, hours: float, step: int) -> range:
        """The steps of so many hours up to and including this one."""
        return range(max(step + 1 - math.ceil(hours / self.step_hours), 0), step + 1)


def build_model(site: SiteSettings, shape: Shape) -> Block:
    model: Block = pyo.ConcreteModel()
    cells, paths = shape.cells, range(shape.path_count)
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

    model.net_load = pyo.Var(cells)
    for name in ("interrupted", "dumped", "unserved", "surplus"):
        model.add_component(name, pyo.Var(cells, bounds=(0, None)))
    model.balance = pyo.Constraint(
        cells,
        rule=lambda m, k, t: (
            sum(unit.supply[k, t] for unit in m.units) + m.interrupted[k, t] + m.unserved[k, t]
            == m.net_load[k, t] + m.dumped[k, t] + m.surplus[k, t]
        ),
    )
    model.left = pyo.Var(paths, range(VALUE_BANDS), bounds=(0, 0))
    model.left_in_store = pyo.Constraint(
        paths,
        rule=lambda m, k: (
            sum(m.left[k, :])
            <= sum(b.energy[k, shape.steps[-1]] - b.floor for b in m.battery.values())
        ),
    )
    return model


def _add_battery(block: Block, unit: BatterySettings, shape: Shape) -> None:
    cells = shape.cells
    block.charge = pyo.Var(cells, bounds=(0, unit.max_charge_kw))
    block.discharge = pyo.Var(cells, bounds=(0, unit.max_discharge_kw))
    block.energy, block.first, block.floor = pyo.Var(cells), pyo.Var(), pyo.Var()
    block.supply = {cell: block.discharge[cell] - block.charge[cell] for cell in cells}
    block.storage = pyo.Constraint(
        cells,
        rule=lambda b, k, t: (
            b.energy[k, t]
            == (b.energy[k, t - 1] if t else b.first)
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
    cells, limits_kw = shape.cells, (site.grid.import_limit_kw, site.grid.export_limit_kw)
    block.bought = pyo.Var(cells, bounds=(0, limits_kw[0]))
    block.sold = pyo.Var(cells, bounds=(0, limits_kw[1]))
    block.supply = {cell: block.bought[cell] - block.sold[cell] for cell in cells}
    block.peak = pyo.Var(range(shape.month_count), bounds=(0, None))
    block.pairs = [(t, month) for t, months in enumerate(shape.months_of_step) for month in months]
    block.exempt = pyo.Var(block.pairs, bounds=(0, 0))  # free in the months that a step is not in
    block.cap = pyo.Var(shape.steps)
    block.under_cap = pyo.Constraint(cells, rule=lambda b, k, t: b.bought[k, t] <= b.cap[t])
    block.under_peak = pyo.Constraint(
        block.pairs, rule=lambda b, t, month: b.cap[t] <= b.peak[month] + b.exempt[t, month]
    )
    _keep_one_direction(block, block.bought, block.sold, limits_kw, shape)


def _keep_one_direction(
    block: Block, inward: Block, outward: Block, limits_kw: tuple[float, float], shape: Shape
) -> None:
    cells = list(product(range(shape.path_count), shape.two_way_steps))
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

    def rise(k: int, t: int) -> Block:
        return block.output[k, t] - (block.output[k, t - 1] if t else block.first)

    # A start may always reach `min_kw`, and a stop may always leave it.
    if rise_kw := (unit.ramp_up_kw_per_hour or 0) * shape.step_hours:
        more_kw = max(unit.min_kw - rise_kw, 0)
        block.ramp_up = pyo.Constraint(
            cells, rule=lambda b, k, t: rise(k, t) <= rise_kw + more_kw * b.start[t]
        )
    if fall_kw := (unit.ramp_down_kw_per_hour or 0) * shape.step_hours:
        less_kw = max(unit.min_kw - fall_kw, 0)
        block.ramp_down = pyo.Constraint(
            cells,
            rule=lambda b, k, t: (
                -rise(k, t) <= fall_kw + less_kw * b.stop[t] + unit.max_kw * b.is_out[t]
            ),
        )
