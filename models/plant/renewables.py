"""A step's wind and PV: what an inverter clips, and how much can be curtailed."""

from ...conf.site import SiteSettings
from .instructions import PV, WIND, Instruction
from .units import Amount, greater, lesser


def pv_kw(step: Instruction, net_load_kw: Amount) -> Amount:
    """Where it is not known, the least that explains the net load."""
    return step[PV] if PV in step else greater(-net_load_kw - step.get(WIND, 0.0), 0.0)


def above_inverter_kw(site: SiteSettings, step: Instruction, net_load_kw: Amount) -> Amount:
    """PV that cannot reach the site. Only the battery on the same inverter can take it."""
    rating_kw = site.inverter_kw
    return greater(pv_kw(step, net_load_kw) - rating_kw, 0.0) if rating_kw else 0.0


def dump_room_kw(
    site: SiteSettings, step: Instruction, net_load_kw: Amount, generated_kw: Amount
) -> Amount:
    """The most that can be clipped, curtailed or dumped while generators make so much."""
    room_kw = greater(step.get(PV, 0.0) + step.get(WIND, 0.0), greater(-net_load_kw, 0.0))
    if site.dump_load_kw is None:
        room_kw = room_kw + generated_kw
    if site.dump_limit_kw is not None:
        room_kw = lesser(room_kw, site.dump_limit_kw + above_inverter_kw(site, step, net_load_kw))
    return room_kw + (site.dump_load_kw or 0.0)
