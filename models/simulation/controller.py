"""Carries out instructions against the net load of the current step. It looks no further ahead.

1. The generators that should run do. Another starts if the load, or the standby reserve, needs it.
2. Where the instructions have set points, each source and battery begins at its own.
3. A surplus lowers the dearest source that is above its least, and then charges the batteries.
   The rest is exported or curtailed.
4. A deficit is met from the cheapest source up, but before each source the batteries give what
   they hold above its reserve, `keep_kwh`. The grid counts up to the import cap.
5. What is still missing comes from the batteries' reserve, then from the grid above the cap, and
   last from the energy that is kept for backup.
6. Each source with room charges the batteries to its charge target, `reach_kwh`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Self

import numpy as np

from ...conf.site import SiteSettings
from ..plant import fuel, renewables
from ..plant import instructions as names
from ..plant.instructions import Instruction, set_point
from ..plant.state import PlantState
from ..plant.units import Amount, Batteries, Battery, Engine, Running, between, greater, lesser
from .sources import SET_DUMP, Source, begin_at_set_points, generator_sources, standing_sources

_NEGLIGIBLE_KW = 1e-6


@dataclass(frozen=True)
class StepState:
    """What the controller needs of a `PlantState`, in the order of the settings.

    Each figure may be an array, to run many cases at once.
    """

    energy_kwh: Sequence[Amount]
    generators: Sequence[Running]

    @classmethod
    def of(cls, site: SiteSettings, state: PlantState) -> Self:
        running = []
        for unit in site.generators:
            own, today_kwh = state.generators[unit.name], state.generated_kwh.get(unit.name, 0.0)
            output_kw = math.nan if own.output_kw is None else own.output_kw
            running.append(Running(own.is_on, own.held_hours, output_kw, today_kwh))
        return cls([state.battery_kwh[unit.name] for unit in site.batteries], running)


def control_step(
    site: SiteSettings,
    step_hours: float,
    order: Instruction,
    before: StepState,
    net_load_kw: Amount,
    paid_kw: Amount,
) -> tuple[dict[str, Amount], StepState]:
    """One step's flows, by the columns of a plan, and the state that they leave.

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
    above_kw = renewables.above_inverter_kw(site, order, net_load_kw)
    clipped_kw = _share_inverter(order, batteries, net_load_kw, above_kw)
    taken_kw = net_load_kw + names.flexible_kw(site, order) + above_kw
    sources = standing_sources(site, order, paid_kw, net_load_kw)
    statuses = _switch(site, order, engines, batteries, taken_kw - sum(s.room_kw for s in sources))
    for engine, is_on in zip(engines, statuses, strict=True):
        sources += generator_sources(site, order, engine, is_on)
    if SET_DUMP in order:  # exports and the dump then join the sources
        taken_kw = taken_kw - begin_at_set_points(
            site, order, sources, batteries, net_load_kw, clipped_kw
        )
        export_kw = dump_kw = 0.0
    else:
        least_kw = sum(source.output_kw for source in sources)
        dump_kw = renewables.dump_room_kw(site, order, net_load_kw, least_kw) - clipped_kw
        export_kw = 0.0
        if site.grid and order[names.EXPORT_PRICE] >= 0:  # else a surplus is curtailed
            _, export_kw = names.limits_kw(site.grid, order)
    sources.sort(key=lambda source: source.price_per_kwh)
    open_kw = taken_kw - sum(source.output_kw for source in sources)

    flows = _dispatch(site, order, batteries, sources, open_kw, export_kw, dump_kw)
    flows["dumped_kw"] = flows["dumped_kw"] + clipped_kw
    for name, battery in by_name.items():
        flows[f"{name}.charge_kw"] = greater(-battery.flow_kw, 0.0)
        flows[f"{name}.discharge_kw"] = greater(battery.flow_kw, 0.0)
        flows[f"{name}.energy_kwh"] = battery.end_kwh
    running = []
    for engine, is_on in zip(engines, statuses, strict=True):
        name, column = engine.unit.name, f"{engine.unit.name}.output_kw"
        if engine.unit.max_kwh_per_day is not None:  # no load is lost to save fuel
            more_kw = between(is_on * engine.highest_kw - flows[column], 0.0, flows["unserved_kw"])
            flows[column] = flows[column] + more_kw
            flows["unserved_kw"] = flows["unserved_kw"] - more_kw
        flows[f"{name}.is_on"], flows[f"{name}.was_on"] = is_on, engine.before.is_on
        flows[f"{name}.held_hours"] = engine.before.held_hours
        running.append(engine.after(is_on, flows[column]))
    energy_kwh = [flows[f"{name}.energy_kwh"] for name in by_name]
    return flows, StepState(energy_kwh, running)


def _share_inverter(
    order: Instruction, batteries: Batteries, net_load_kw: Amount, above_kw: Amount
) -> Amount:
    """The PV that is clipped. What a set point means to clip is not stored."""
    clipped_kw = 0.0
    for battery in (each for each in batteries.batteries if each.unit.inverter_kw):
        set_kw = order.get(set_point(f"{battery.unit.name}.charge_kw"), math.inf)
        most_kw = greater(set_kw, above_kw - order.get(SET_DUMP, 0.0))
        clipped_kw += battery.share_inverter(renewables.pv_kw(order, net_load_kw), most_kw)
    return clipped_kw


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


def _lower(sources: Iterable[Source], surplus_kw: Amount) -> Amount:
    """Take a surplus off the sources in turn, and return what is left of it."""
    for source in sources:
        surplus_kw = surplus_kw + source.give(-lesser(surplus_kw, source.may_fall_kw))
    return surplus_kw


def _dispatch(
    site: SiteSettings,
    order: Instruction,
    batteries: Batteries,
    sources: Sequence[Source],
    open_kw: Amount,
    export_room_kw: float,
    dump_kw: Amount,
) -> dict[str, Amount]:
    surplus_kw, short_kw, export_kw = greater(-open_kw, 0.0), greater(open_kw, 0.0), 0.0
    raised = [source for source in reversed(sources) if source.may_fall_kw is not None]
    surplus_kw = _lower([each for each in raised if each.price_per_kwh > 0], surplus_kw)
    if export_room_kw:
        surplus_kw = surplus_kw - batteries.charge(surplus_kw, repeat(order[names.EXPORT_ABOVE]))
        export_kw = lesser(surplus_kw, export_room_kw)
        surplus_kw = surplus_kw - export_kw
    surplus_kw = surplus_kw - batteries.charge(surplus_kw, repeat(math.inf))
    surplus_kw = _lower([each for each in raised if each.price_per_kwh <= 0], surplus_kw)

    for source in sources:
        short_kw = short_kw - batteries.discharge(short_kw, source.keep_kwh)
        short_kw = short_kw - source.give(lesser(short_kw, source.room_kw))
    short_kw = short_kw - batteries.discharge(short_kw, order.get(names.BACKUP, -math.inf))
    for source in sources:
        source.give(batteries.charge(source.room_kw * (short_kw <= 0), source.reach_kwh))
    for dump in (source for source in raised if source.column == "dumped_kw"):
        dump.give(batteries.hold_back(-dump.output_kw))  # no battery is emptied into it

    flows = {"interrupted_kw": 0.0, "dumped_kw": between(surplus_kw, 0.0, dump_kw)}
    flows["surplus_kw"] = surplus_kw - flows["dumped_kw"]
    for source in sources:
        flows[source.column] = flows.get(source.column, 0.0) + abs(source.output_kw)
    if site.grid:
        export_kw = export_kw + flows.get("export_kw", 0.0)
        above_cap_kw = between(
            names.limits_kw(site.grid, order)[0] - flows["import_kw"], 0.0, short_kw
        )
        short_kw, net_kw = short_kw - above_cap_kw, flows["import_kw"] + above_cap_kw - export_kw
        if export_room_kw:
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
