"""Finds the steps in which a program's answer throws stored energy away."""

from collections.abc import Mapping

import numpy as np

from ...conf.site import SiteSettings
from ..series.time_grid import Floats
from ..tariffs.calendar import Flags
from .flexibility import Flexibility

NEGLIGIBLE_KW = 1e-4


def find_waste(flows: Mapping[str, Floats], site: SiteSettings, flexibility: Flexibility) -> Flags:
    """Where a store discharges into a dump, a surplus or its own charging."""
    lost_kw = flows["dumped_kw"] + flows["surplus_kw"] - flexibility.above_inverter_kw.ravel()
    wasted_kw = np.zeros_like(lost_kw)
    for unit in site.batteries:
        sink_kw = np.maximum(lost_kw, flows[f"{unit.name}.charge_kw"])
        wasted_kw += np.minimum(flows[f"{unit.name}.discharge_kw"], sink_kw)
    return wasted_kw > NEGLIGIBLE_KW
