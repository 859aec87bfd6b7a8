"""How a step's net load, wind and PV bound what a program may do in it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...conf.site import BatterySettings, SiteSettings
from ..series.time_grid import Floats
from . import renewables
from .conditions import Conditions


@dataclass(frozen=True, eq=False)
class Flexibility:
    """Arrays have the shape of the net load."""

    conditions: Conditions
    pv_kw: Floats
    above_inverter_kw: Floats
    spare_kw: Floats
    """The site's own surplus, without generators."""
    demand_kw: Floats
    """What the site itself takes, without flexible loads."""
    dump_kw: Floats
    """The most that can be dumped while no generator runs."""
    most_dump_kw: Floats
    """And while they all do."""

    @classmethod
    def of(cls, site: SiteSettings, conditions: Conditions, net_load_kw: Floats) -> Self:
        step, zeros = conditions.generation_kw, np.zeros_like(net_load_kw)
        above_kw = zeros + renewables.above_inverter_kw(site, step, net_load_kw)
        all_kw = math.fsum(unit.max_kw for unit in site.generators)
        return cls(
            conditions,
            zeros + renewables.pv_kw(step, net_load_kw),
            above_kw,
            np.maximum(-net_load_kw, above_kw),
            np.maximum(net_load_kw + above_kw, 0),
            renewables.dump_room_kw(site, step, net_load_kw, 0.0),
            renewables.dump_room_kw(site, step, net_load_kw, all_kw),
        )

    def battery_kw(self, unit: BatterySettings) -> tuple[Floats, Floats]:
        """The most that it can take and give."""
        is_available = self.conditions.is_available[unit.name] * np.ones_like(self.pv_kw)
        rating_kw = unit.inverter_kw or math.inf
        return (
            is_available * np.minimum(unit.max_charge_kw, rating_kw + self.above_inverter_kw),
            is_available * np.clip(rating_kw - self.pv_kw, 0, unit.max_discharge_kw),
        )
