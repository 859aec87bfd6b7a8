"""What the controller can draw on in one step beside the batteries, and at what price."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, repeat

from ...conf.site import SiteSettings
from ..plant import fuel, renewables
from ..plant import instructions as names
from ..plant.instructions import Instruction, set_point
from ..plant.units import Amount, Batteries, Engine, between, greater, lesser

SET_DUMP = set_point("dumped_kw")
"""Instructions that have this have all the set points."""


@dataclass
class Source:
    """Exports and the dump are sources with a negative output."""

    column: str
    price_per_kwh: float
    room_kw: Amount
    keep_kwh: Amount = math.inf
    """The batteries give what they hold above this before the source gives more."""
    reach_kwh: Iterable[Amount] = ()
    """For each battery, the stored energy up to which the source charges it."""
    output_kw: Amount = 0.0
    may_fall_kw: Amount | None = None
    """For a source that begins at a set point."""

    def give(self, kw: Amount) -> Amount:
        self.room_kw, self.output_kw = self.room_kw - kw, self.output_kw + kw
        return kw


def standing_sources(
    site: SiteSettings, order: Instruction, paid_kw: Amount, net_load_kw: Amount
) -> list[Source]:
    """The grid up to its cap, and the load that may be interrupted."""
    sources = []
    if site.grid:
        limit_kw, _ = names.limits_kw(site.grid, order)
        cap_kw = lesser(greater(order[names.IMPORT_CAP], paid_kw), limit_kw)
        price = order[names.IMPORT_PRICE] + names.grid_carbon_per_kwh(site)
        targets_kwh = [
            order[names.reach(unit)] if unit.may_charge_from_grid else -math.inf
            for unit in names.by_efficiency(site)
        ]
        sources.append(Source("import_kw", price, cap_kw, order[names.KEEP], targets_kwh))
    if site.interruptible_pct:
        room_kw = site.interruptible_pct / 100 * greater(net_load_kw, 0.0)
        keep = order[names.INTERRUPTION_KEEP]
        sources.append(Source("interrupted_kw", site.interruption_per_kwh, room_kw, keep))
    return sources


def generator_sources(
    site: SiteSettings, order: Instruction, engine: Engine, is_on: Amount
) -> Iterator[Source]:
    """One for each stretch of its fuel curve. None counts as cheaper than one below it."""
    unit, segments = engine.unit, fuel.curve_segments(engine.unit)
    given_kw = is_on * engine.lowest_kw
    for segment, more in zip(segments, accumulate((s.per_kwh for s in segments), max), strict=True):
        from_kw = greater(engine.lowest_kw, segment.from_kw)
        yield Source(
            f"{unit.name}.output_kw",
            fuel.steady_per_kwh(unit, site) + more,
            is_on * greater(lesser(engine.usual_kw, segment.to_kw) - from_kw, 0.0),
            order[names.keep(unit)],
            repeat(order[names.reach(unit)]),
            given_kw,
        )
        given_kw = 0.0


def begin_at_set_points(
    site: SiteSettings,
    order: Instruction,
    sources: list[Source],
    batteries: Batteries,
    net_load_kw: Amount,
    clipped_kw: Amount,
) -> Amount:
    """Move the sources and the batteries there, and return how much more the batteries give.

    `sources` gains exports and the dump. Only once the batteries are spent does it raise the peak,
    and then interrupt more load.
    """
    _move(sources, {each.column: order[set_point(each.column)] for each in sources})
    generated_kw = sum(each.output_kw for each in sources if each.column.endswith(".output_kw"))
    dump_kw = renewables.dump_room_kw(site, order, net_load_kw, generated_kw) - clipped_kw
    outlets = [Source("dumped_kw", 0.0, dump_kw, output_kw=-dump_kw)]
    set_kw, by_column = {"dumped_kw": clipped_kw - order[SET_DUMP]}, {s.column: s for s in sources}
    if site.grid:
        (import_kw, export_kw), grid = names.limits_kw(site.grid, order), by_column["import_kw"]
        outlets += [Source("export_kw", order[names.EXPORT_PRICE], export_kw, output_kw=-export_kw)]
        set_kw["export_kw"] = -order[set_point("export_kw")]
        above_cap_kw = import_kw - grid.output_kw - grid.room_kw
        sources += [Source(grid.column, math.inf, above_cap_kw, keep_kwh=-math.inf)]
    if load := by_column.get("interrupted_kw"):
        sources += [Source(load.column, math.inf, load.room_kw, keep_kwh=-math.inf)]
        load.room_kw = 0.0
    _move(outlets, set_kw)
    sources[:0] = outlets

    above_kw = renewables.above_inverter_kw(site, order, net_load_kw)
    return batteries.steer(
        {unit.name: order[set_point(f"{unit.name}.energy_kwh")] for unit in site.batteries},
        spare_kw=greater(-net_load_kw, above_kw) + generated_kw,
        load_kw=greater(net_load_kw + above_kw + names.flexible_kw(site, order), 0.0),
    )


def _move(sources: Iterable[Source], set_kw: dict[str, Amount]) -> None:
    """As near to each column's figure as its sources can go."""
    for source in sources:
        wanted_kw = set_kw[source.column] - source.output_kw
        source.may_fall_kw = source.give(between(wanted_kw, 0.0, source.room_kw))
        set_kw[source.column] = set_kw[source.column] - source.output_kw
