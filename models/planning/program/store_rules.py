"""The constraints that tie the batteries to the rest of the site, on every scenario.

Each exists only where the site has such a thing. What bounds it is a variable, which
`set_store_rules` fixes.
"""

from collections.abc import Sequence

from ....conf.site import SiteSettings
from ...plant.flexibility import Flexibility
from ..paper.milp.problem import Block, pyo
from .persistent import Persistent

Cells = Sequence[tuple[int, int]]


def add_store_rules(
    model: Block,
    site: SiteSettings,
    cells: Cells,
    two_way_steps: Sequence[int],
    most_lost_kw: float,
) -> None:
    pairs = list(zip(site.batteries, model.battery.values(), strict=True))
    on_inverter = [block for unit, block in pairs if unit.inverter_kw]
    no_imports = [block for unit, block in pairs if not unit.may_charge_from_grid]
    no_exports = [block for unit, block in pairs if not unit.may_export]

    def total(blocks: Sequence[Block], name: str, *cell: int) -> Block:
        return sum(getattr(block, name)[cell] for block in blocks)

    def add(name: str, is_needed: object, excess: Block) -> None:
        bound = pyo.Var(cells if is_needed else [])
        model.add_component(f"{name}_bound", bound)
        rule = lambda _, *cell: excess(*cell) <= bound[cell]  # noqa: E731
        model.add_component(name, pyo.Constraint(bound.index_set(), rule=rule))

    generators, batteries = list(model.generator.values()), list(model.battery.values())
    add("inverter", on_inverter, lambda *c: -total(on_inverter, "charge", *c) - model.dumped[c])
    add(
        "own_charging",
        no_imports,
        lambda *c: total(no_imports, "charge", *c) - total(generators, "supply", *c),
    )
    add(
        "own_use",
        no_exports,
        lambda k, t: total(no_exports, "discharge", k, t) - model.flexible.power[t],
    )
    add(
        "curtailment",
        generators and (site.grid or two_way_steps),
        lambda *c: model.dumped[c] - total(generators, "supply", *c),
    )
    model.backup_short = pyo.Var(cells if site.backup else [], bounds=(0, None))
    add("backup", site.backup, lambda *c: -total(batteries, "energy", *c) - model.backup_short[c])

    chosen = set(two_way_steps if batteries else ())
    model.careful = [(k, t) for k, t in cells if t in chosen]
    model.is_drawing = pyo.Var(model.careful, domain=pyo.Binary)
    most_out_kw = sum(unit.max_discharge_kw for unit in site.batteries)
    model.drawing = pyo.Constraint(
        model.careful,
        rule=lambda m, *c: total(batteries, "discharge", *c) <= most_out_kw * m.is_drawing[c],
    )
    model.clipped = pyo.Var(model.careful)
    model.no_waste = pyo.Constraint(
        model.careful,
        rule=lambda m, *c: (
            m.dumped[c] + m.surplus[c] <= m.clipped[c] + most_lost_kw * (1 - m.is_drawing[c])
        ),
    )


def set_store_rules(model: Block, data: Persistent, flexibility: Flexibility) -> None:
    data.fix(model.inverter_bound, -flexibility.above_inverter_kw)
    data.fix(model.own_charging_bound, flexibility.spare_kw)
    data.fix(model.own_use_bound, flexibility.demand_kw)
    data.fix(model.curtailment_bound, flexibility.dump_kw)
    data.fix(model.backup_bound, -flexibility.conditions.backup_kwh)
    data.fix(model.clipped, [flexibility.above_inverter_kw[cell] for cell in model.careful])
