"""Carries out instructions against the net load of the current step. It looks no further ahead.

1. The generators that should run do. Another starts if the load, or the standby level, needs it.
2. A surplus charges the batteries. The rest is exported or curtailed.
3. A deficit is met from the cheapest source up, but before each source the batteries give what
   they hold above its *keep* level. The grid counts up to the import cap.
4. What is still missing comes from the batteries' reserve, then from the grid above the cap, and
   last from the charge that is kept for backup.
5. Each source with room charges the batteries to its *reach* level.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, repeat

import numpy as np

from ...conf.site import SiteSettings
from ..plant import fuel, renewables
from ..plant import instructions as names
from ..plant.instructions import Instruction
from ..plant.units import Amount, Batteries, Battery, Engine, Running, between, greater, lesser

_NEGLIGIBLE_KW = 1e-6


@dataclass(frozen=True)
class Condition:
    """The plant between two steps, in the order of the settings."""

    energy_kwh: Sequence[Amount]
    generators: Sequence[Running]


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
    paid_kw: Amount,
) -> tuple[dict[str, Amount], Condition]:
    """One step's flows, by the columns of a plan, and the condition that they leave.

    Whatever the instructions, no physical limit is broken. Load that cannot be met is
    `unserved_kw`. Imports up to `paid_kw` add to no demand charge, and so lift the cap.
    """
    by_name = {
        u.name: Battery(u, kwh, step_hours, order.get(names.is_available(u), True))
        for u, kwh in zip(site.batteries, before.energy_kwh, strict=True)
    }
    batteries = Batteries([by_name[unit.name] for unit in names.by_efficiency(site)])
    engines = [
        Engine(u, running, order[names.is_available(u)], step_hours, order.get(names.saved(u), 0.0))
        for u, running in zip(site.generators, before.generators, strict=True)
    ]
    clipped_kw = sum(
        battery.share_inverter(renewables.pv_kw(order, net_load_kw))
        for battery in batteries.batteries
        if battery.unit.inverter_kw
    )
    taken_kw = net_load_kw + names.flexible_kw(site, order)
    taken_kw = taken_kw + renewables.above_inverter_kw(site, order, net_load_kw)
    sources = _standing_sources(site, order, paid_kw, net_load_kw)
    statuses = _switch(site, order, engines, batteries, taken_kw - sum(s.room_kw for s in sources))
    for engine, is_on in zip(engines, statuses, strict=True):
        sources += _generator_sources(site, order, engine, is_on)
    sources.sort(key=lambda source: source.price_per_kwh)
    least_kw = sum(source.output_kw for source in sources)
    dump_kw = renewables.dump_room_kw(site, order, net_load_kw, least_kw) - clipped_kw

    flows = _dispatch(site, order, batteries, sources, taken_kw - least_kw, dump_kw)
    flows["dumped_kw"] = flows["dumped_kw"] + clipped_kw
    for name, battery in by_name.items():
        flows[f"{name}.charge_kw"] = greater(-battery.flow_kw, 0.0)
        flows[f"{name}.discharge_kw"] = greater(battery.flow_kw, 0.0)
        flows[f"{name}.energy_kwh"] = battery.end_kwh
    running = []
    for engine, is_on in zip(engines, statuses, strict=True):
        column = f"{engine.unit.name}.output_kw"
        if engine.unit.max_kwh_per_day is not None:  # no load is lost to save fuel
            more_kw = between(is_on * engine.highest_kw - flows[column], 0.0, flows["unserved_kw"])
            flows[column], flows["unserved_kw"] = (
                flows[column] + more_kw,
                flows["unserved_kw"] - more_kw,
            )
        flows[f"{engine.unit.name}.is_on"] = is_on
        running.append(engine.after(is_on, flows[column]))
    energy_kwh = [flows[f"{name}.energy_kwh"] for name in by_name]
    return flows, Condition(energy_kwh, running)


def _standing_sources(
    site: SiteSettings, order: Instruction, paid_kw: Amount, net_load_kw: Amount
) -> list[_Source]:
    """The grid up to its cap, and the load that may be interrupted."""
    sources = []
    if site.grid:
        limit_kw, _ = names.limits_kw(site.grid, order)
        cap_kw = lesser(greater(order[names.IMPORT_CAP], paid_kw), limit_kw)
        price = order[names.IMPORT_PRICE] + names.grid_carbon_per_kwh(site)
        levels_kwh = [
            order[names.reach(unit)] if unit.may_charge_from_grid else -math.inf
            for unit in names.by_efficiency(site)
        ]
        sources.append(_Source("import_kw", price, cap_kw, order[names.KEEP], levels_kwh))
    if site.interruptible_pct:
        room_kw = site.interruptible_pct / 100 * greater(net_load_kw, 0.0)
        keep = order[names.INTERRUPTION_KEEP]
        sources.append(_Source("interrupted_kw", site.interruption_per_kwh, room_kw, keep))
    return sources


def _generator_sources(
    site: SiteSettings, order: Instruction, engine: Engine, is_on: Amount
) -> Iterator[_Source]:
    """One for each stretch of its fuel curve. None counts as cheaper than one below it."""
    unit, segments = engine.unit, fuel.curve_segments(engine.unit)
    given_kw = is_on * engine.lowest_kw
    for segment, more in zip(segments, accumulate((s.per_kwh for s in segments), max), strict=True):
        from_kw = greater(engine.lowest_kw, segment.from_kw)
        yield _Source(
            f"{unit.name}.output_kw",
            fuel.steady_per_kwh(unit, site) + more,
            is_on * greater(lesser(engine.usual_kw, segment.to_kw) - from_kw, 0.0),
            order[names.keep(unit)],
            repeat(order[names.reach(unit)]),
            given_kw,
        )
        given_kw = 0.0


def _switch(
    site: SiteSettings,
    order: Instruction,
    engines: Sequence[Engine],
    batteries: Batteries,
    open_kw: Amount,
) -> list[Amount]:
    """Which generators run. `open_kw` is the net load that the other sources cannot meet."""
    if not engines:
        return []
    statuses = [e.must_run | (e.may_run & order[names.should_run(e.unit)]) for e in engines]
    open_kw = open_kw - batteries.most_kw(order[names.STANDBY_BELOW])
    open_kw = open_kw - sum(
        is_on * e.highest_kw for is_on, e in zip(statuses, engines, strict=True)
    )

    def full_load_price(index: int) -> float:
        unit = engines[index].unit
        return fuel.fuel_and_carbon_per_kwh(unit, site) + fuel.no_load_per_hour(unit) / unit.max_kw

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
    batteries: Batteries,
    sources: Sequence[_Source],
    open_kw: Amount,
    dump_kw: Amount,
) -> dict[str, Amount]:
    surplus_kw, short_kw = greater(-open_kw, 0.0), greater(open_kw, 0.0)
    limit_kw, export_room_kw = names.limits_kw(site.grid, order) if site.grid else (0.0, 0.0)
    # Exports that cost money are curtailed instead.
    may_export, export_kw = export_room_kw and order[names.EXPORT_PRICE] >= 0, 0.0
    if may_export:
        surplus_kw = surplus_kw - batteries.charge(surplus_kw, repeat(order[names.EXPORT_ABOVE]))
        export_kw = lesser(surplus_kw, export_room_kw)
        surplus_kw = surplus_kw - export_kw
    surplus_kw = surplus_kw - batteries.charge(surplus_kw, repeat(math.inf))

    for source in sources:
        short_kw = short_kw - batteries.discharge(short_kw, source.keep_kwh)
        short_kw = short_kw - source.give(lesser(short_kw, source.room_kw))
    short_kw = short_kw - batteries.discharge(short_kw, order.get(names.BACKUP, -math.inf))
    for source in sources:
        source.give(batteries.charge(source.room_kw * (short_kw <= 0), source.reach_kwh))

    flows = {"interrupted_kw": 0.0, "dumped_kw": between(surplus_kw, 0.0, dump_kw)}
    flows["surplus_kw"] = surplus_kw - flows["dumped_kw"]
    for source in sources:
        flows[source.column] = flows.get(source.column, 0.0) + source.output_kw
    if site.grid:
        above_cap_kw = between(limit_kw - flows["import_kw"], 0.0, short_kw)
        short_kw, net_kw = short_kw - above_cap_kw, flows["import_kw"] + above_cap_kw - export_kw
        if may_export:
            room_kw = (export_room_kw + net_kw) * (net_kw <= 0)
            net_kw = net_kw - batteries.discharge(
                room_kw, order[names.EXPORT_ABOVE], is_export=True
            )
        if order.get(names.SHOULD_CURTAIL):
            (room_kw,) = (source.room_kw for source in sources if source.column == "import_kw")
            is_drawing = sum(battery.flow_kw > 0 for battery in batteries.batteries) > 0
            more_kw = np.where(is_drawing, 0.0, between(dump_kw - surplus_kw, 0.0, room_kw))
            net_kw, flows["dumped_kw"] = net_kw + more_kw, flows["dumped_kw"] + more_kw
        flows |= {"import_kw": greater(net_kw, 0.0), "export_kw": greater(-net_kw, 0.0)}
    if names.BACKUP in order:
        short_kw = short_kw - batteries.discharge(short_kw, -math.inf)
    return flows | {"unserved_kw": short_kw}
