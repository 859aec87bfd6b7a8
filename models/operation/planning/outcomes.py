"""What instructions lead to in many cases at once: on each path, or for each setting of a rule."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ....conf.site import SiteSettings
from ...control import instructions as names
from ...control.instructions import Instruction
from ...control.units import Amount
from ...scheduling import PlantState
from ...scheduling.following import follow_orders
from ...series.local_time import month_of


@dataclass
class Outcome:
    """Each figure has a value for each case."""

    energy_cost: Amount = 0.0
    """All but the demand charge."""
    peaks_kw: dict[str, Amount] = field(default_factory=dict)
    """Each month's highest import, the one before these steps included."""
    unserved_kwh: Amount = 0.0
    standby_starts: Amount = 0
    over_cap_kw: Amount = 0.0
    """How far an import passed both its cap and the month's earlier peak, at most."""
    stored_kwh: Amount = 0.0
    """At the end."""


def add_up(
    site: SiteSettings,
    step_hours: float,
    start: PlantState,
    steps: Sequence[tuple[datetime, Instruction, Amount]],
) -> Outcome:
    """Follow the steps, each a local time, an instruction and a net load, and add up the bill."""
    peaks_kw = {start.peak_month or "": start.peak_import_kw}
    total = Outcome(peaks_kw=peaks_kw)
    was_on = {unit.name: start.generators[unit.name].is_on for unit in site.generators}
    for (time, order, _), flows in zip(
        steps, follow_orders(site, step_hours, start, steps), strict=True
    ):
        hourly = site.interruption_per_kwh * flows["interrupted_kw"]
        hourly += sum(
            unit.wear_per_kwh * flows[f"{unit.name}.discharge_kw"] for unit in site.batteries
        )
        for unit in site.generators:
            is_on = flows[f"{unit.name}.is_on"]
            hourly = hourly + unit.running_per_hour * is_on
            hourly = (
                hourly + names.fuel_and_carbon_per_kwh(unit, site) * flows[f"{unit.name}.output_kw"]
            )
            starts, stops = is_on > was_on[unit.name], is_on < was_on[unit.name]
            total.energy_cost = (
                total.energy_cost + unit.start_cost * starts + unit.stop_cost * stops
            )
            total.standby_starts = total.standby_starts + (starts > order[names.should_run(unit)])
            was_on[unit.name] = is_on
        if site.grid:
            import_kw, peak_kw = flows["import_kw"], peaks_kw.get(month_of(time), 0.0)
            hourly = (
                hourly + (order[names.IMPORT_PRICE] + names.grid_carbon_per_kwh(site)) * import_kw
            )
            hourly = hourly - order[names.EXPORT_PRICE] * flows["export_kw"]
            peaks_kw[month_of(time)] = np.maximum(peak_kw, import_kw)
            total.over_cap_kw = np.maximum(
                total.over_cap_kw, import_kw - np.maximum(order[names.IMPORT_CAP], peak_kw)
            )
        total.energy_cost = total.energy_cost + step_hours * hourly
        total.unserved_kwh = total.unserved_kwh + step_hours * flows["unserved_kw"]
        total.stored_kwh = sum(flows[f"{unit.name}.energy_kwh"] for unit in site.batteries)
    return total
