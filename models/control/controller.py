"""Carries out instructions against the net load of the current step. It looks no further ahead.

1. The generators that should run do. Another starts if the load, or the standby level, needs it.
2. A surplus charges the batteries. The rest is exported or curtailed.
3. A deficit is met from the cheapest source up, but before each source the batteries give what
   they hold above its *keep* level. The grid counts up to the import cap.
4. What is still missing comes from the batteries' reserve, and then from the grid above the cap.
5. Each source with room charges the batteries to its *reach* level.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat

from ...conf.site import SiteSettings
from . import instructions as names
from .instructions import Instruction
from .units import Amount, Engine, Running, Store, Stores, between, greater, lesser

_NEGLIGIBLE_KW = 1e-6


@dataclass(frozen=True)
class Condition:
    """The plant between two steps, in the order of the settings."""

    energy_kwh: Sequence[Amount]
    generators: Sequence[Running]
    peak_kw: Amount
    """The billing period's highest import so far. Imports up to it are paid for."""


@dataclass
class _Source:
    column: str
    price_per_kwh: float
    room_kw: Amount
    keep_kwh: Amount
    reach_kwh: Iterable[Amount] = ()
    output_kw: Amount = 0.0

    def give(self, kw: Amount) -> Amount:
        self.room_kw, self.output_kw = self.room_kw - kw, self.output_kw + kw
        return kw


def control_step(
    site: SiteSettings,
    step_hours: float,
    order: Instruction,
    before: Condition,
    net_load_kw: Amount,
) -> tuple[dict[str, Amount], Condition]:
    """One step's flows, by the columns of a plan, and the condition that they leave.

    Whatever the instructions, no physical limit is broken. Load that cannot be met is
    `unserved_kw`.
    """
    by_name = {
        u.name: Store(u, kwh, step_hours)
        for u, kwh in zip(site.batteries, before.energy_kwh, strict=True)
    }
    stores = Stores([by_name[unit.name] for unit in names.by_efficiency(site)])
    engines = [
        Engine(unit, running, order[names.is_available(unit)], step_hours)
        for unit, running in zip(site.generators, before.generators, strict=True)
    ]
    sources = _standing_sources(site, order, before.peak_kw, net_load_kw)
    statuses = _switch(site, order, engines, stores, net_load_kw - sum(s.room_kw for s in sources))
    for engine, is_on in zip(engines, statuses, strict=True):
        unit, lowest_kw = engine.unit, is_on * engine.lowest_kw
        levels = order[names.keep(unit)], repeat(order[names.reach(unit)])
        price = names.fuel_and_carbon_per_kwh(unit, site)
        room_kw = is_on * engine.highest_kw - lowest_kw
        sources.append(
            _Source(f"{unit.name}.output_kw", price, room_kw, *levels, output_kw=lowest_kw)
        )
    sources.sort(key=lambda source: source.price_per_kwh)

    flows = _dispatch(site, order, stores, sources, net_load_kw)
    for name, store in by_name.items():
        flows[f"{name}.charge_kw"] = greater(-store.flow_kw, 0.0)
        flows[f"{name}.discharge_kw"] = greater(store.flow_kw, 0.0)
        flows[f"{name}.energy_kwh"] = store.end_kwh
    running = []
    for engine, is_on in zip(engines, statuses, strict=True):
        flows[f"{engine.unit.name}.is_on"] = is_on
        running.append(engine.after(is_on, flows[f"{engine.unit.name}.output_kw"]))
    energy_kwh = [flows[f"{name}.energy_kwh"] for name in by_name]
    return flows, Condition(
        energy_kwh, running, greater(before.peak_kw, flows.get("import_kw", 0.0))
    )


def _standing_sources(
    site: SiteSettings, order: Instruction, peak_kw: Amount, net_load_kw: Amount
) -> list[_Source]:
    """The grid up to its cap, and the load that may be interrupted."""
    sources = []
    if site.grid:
        cap_kw = lesser(greater(order[names.IMPORT_CAP], peak_kw), site.grid.import_limit_kw)
        price = order[names.IMPORT_PRICE] + names.grid_carbon_per_kwh(site)
        sources.append(
            _Source(
                "import_kw",
                price,
                cap_kw,
                order[names.KEEP],
                [order[names.reach(unit)] for unit in names.by_efficiency(site)],
            )
        )
    if site.interruptible_pct:
        room_kw = site.interruptible_pct / 100 * greater(net_load_kw, 0.0)
        keep = order[names.INTERRUPTION_KEEP]
        sources.append(_Source("interrupted_kw", site.interruption_per_kwh, room_kw, keep))
    return sources


def _switch(
    site: SiteSettings,
    order: Instruction,
    engines: Sequence[Engine],
    stores: Stores,
    open_kw: Amount,
) -> list[Amount]:
    """Which generators run. `open_kw` is the net load that the other sources cannot meet."""
    if not engines:
        return []
    statuses = [e.must_run | (e.may_run & order[names.should_run(e.unit)]) for e in engines]
    open_kw = open_kw - stores.most_kw(order[names.STANDBY_BELOW])
    open_kw = open_kw - sum(
        is_on * e.highest_kw for is_on, e in zip(statuses, engines, strict=True)
    )

    def full_load_price(index: int) -> float:
        unit = engines[index].unit
        return names.fuel_and_carbon_per_kwh(unit, site) + unit.running_per_hour / unit.max_kw

    # One that is running already is kept before another is started.
    for was_on in (True, False):
        for index in sorted(range(len(engines)), key=full_load_price):
            engine = engines[index]
            is_needed = (open_kw > _NEGLIGIBLE_KW) & (engine.before.is_on == was_on)
            is_added = is_needed & engine.may_run & ~statuses[index]
            statuses[index] = statuses[index] | is_added
            open_kw = open_kw - is_added * engine.highest_kw
    return statuses


def _dispatch(
    site: SiteSettings,
    order: Instruction,
    stores: Stores,
    sources: Sequence[_Source],
    net_load_kw: Amount,
) -> dict[str, Amount]:
    open_kw = net_load_kw - sum(source.output_kw for source in sources)
    surplus_kw, short_kw = greater(-open_kw, 0.0), greater(open_kw, 0.0)
    # Exports that cost money are curtailed instead.
    may_export = site.grid and site.grid.export_limit_kw and order[names.EXPORT_PRICE] >= 0
    export_kw, export_room_kw = 0.0, site.grid.export_limit_kw if site.grid and may_export else 0.0
    if may_export:
        surplus_kw = surplus_kw - stores.charge(surplus_kw, repeat(order[names.EXPORT_ABOVE]))
        export_kw = lesser(surplus_kw, export_room_kw)
        surplus_kw = surplus_kw - export_kw
    surplus_kw = surplus_kw - stores.charge(surplus_kw, repeat(math.inf))

    for source in sources:
        short_kw = short_kw - stores.discharge(short_kw, source.keep_kwh)
        short_kw = short_kw - source.give(lesser(short_kw, source.room_kw))
    short_kw = short_kw - stores.discharge(short_kw, -math.inf)
    for source in sources:
        source.give(stores.charge(source.room_kw * (short_kw <= 0), source.reach_kwh))

    flows = {"interrupted_kw": 0.0} | {source.column: source.output_kw for source in sources}
    dump_kw = math.inf if site.dump_limit_kw is None else site.dump_limit_kw
    flows["dumped_kw"] = lesser(surplus_kw, dump_kw)
    if site.grid:
        above_cap_kw = between(site.grid.import_limit_kw - flows["import_kw"], 0.0, short_kw)
        short_kw, net_kw = short_kw - above_cap_kw, flows["import_kw"] + above_cap_kw - export_kw
        if may_export:
            room_kw = (export_room_kw + net_kw) * (net_kw <= 0)
            net_kw = net_kw - stores.discharge(room_kw, order[names.EXPORT_ABOVE])
        flows |= {"import_kw": greater(net_kw, 0.0), "export_kw": greater(-net_kw, 0.0)}
    return flows | {"unserved_kw": short_kw, "surplus_kw": surplus_kw - flows["dumped_kw"]}
