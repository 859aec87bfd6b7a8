"""What a generator's output and starts cost."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...conf.site import GeneratorSettings, SiteSettings


class Segment(NamedTuple):
    """A stretch of the fuel curve."""

    from_kw: float
    to_kw: float
    per_kwh: float


def curve_per_hour(unit: GeneratorSettings, output_kw: Any) -> Any:
    """What the fuel curve charges while the generator is on."""
    if not unit.fuel_curve:
        return 0.0
    points_kw, costs = zip(*unit.fuel_curve, strict=True)
    return np.interp(output_kw, points_kw, costs)


def curve_segments(unit: GeneratorSettings) -> list[Segment]:
    """From `min_kw` to `max_kw`. Without a curve there is one, which adds nothing."""
    inner_kw = [kw for kw, _ in unit.fuel_curve if unit.min_kw < kw < unit.max_kw]
    return [
        Segment(low, high, _slope(unit, low, high))
        for low, high in pairwise([unit.min_kw, *inner_kw, unit.max_kw])
    ]


def steady_per_kwh(unit: GeneratorSettings, site: SiteSettings) -> float:
    """Fuel and carbon, but for the curve."""
    return unit.fuel_per_kwh + site.carbon_per_kg * unit.emissions_kg_per_kwh


def fuel_and_carbon_per_kwh(unit: GeneratorSettings, site: SiteSettings) -> float:
    """Of one more kWh, on average over the generator's range."""
    return steady_per_kwh(unit, site) + _slope(unit, unit.min_kw, unit.max_kw)


def no_load_per_hour(unit: GeneratorSettings) -> float:
    """What an hour on costs beside `fuel_and_carbon_per_kwh`."""
    slope = _slope(unit, unit.min_kw, unit.max_kw)
    return unit.running_per_hour + float(curve_per_hour(unit, unit.max_kw)) - slope * unit.max_kw


def start_cost(unit: GeneratorSettings, hours_off: Any) -> Any:
    cost = unit.start_cost
    for cold in unit.cold_starts:
        cost = np.where(hours_off >= cold.after_hours_off, cold.cost, cost)
    return cost


def _slope(unit: GeneratorSettings, low_kw: float, high_kw: float) -> float:
    rise = curve_per_hour(unit, high_kw) - curve_per_hour(unit, low_kw)
    return float(rise / (high_kw - low_kw)) if high_kw > low_kw else 0.0
