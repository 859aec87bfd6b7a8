"""What instructions lead to in many cases at once: by scenario, or by setting of a rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...conf.site import SiteSettings
from ..plant import fuel
from ..plant import instructions as names
from ..plant.instructions import Instruction
from ..plant.state import PlantState
from ..plant.units import Amount
from ..series.time_grid import TimeGrid
from ..tariffs.demand import PeakLedger, rate_per_kw
from .simulator import follow_orders


@dataclass
class Outcome:
    """Each figure has a value for each case."""

    peaks: PeakLedger
    """Those before these steps included."""
    energy_cost: Amount = 0.0
    """All but the demand charges and the fixed ones."""
    unserved_kwh: Amount = 0.0
    standby_starts: Amount = 0
    over_cap_kw: Amount = 0.0
    """How far an import passed both its cap and the month's earlier peak, at most."""
    stored_kwh: Amount = 0.0
    """At the end."""

    def demand_cost(self, month: str) -> Amount:
        charges = self.peaks.charges
        return sum(rate_per_kw(each, month) * self.peaks.billed_kw(each, month) for each in charges)


def add_up(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: PlantState,
    steps: Sequence[tuple[datetime, Instruction, Amount]],
) -> Outcome:
    """Follow the steps, each a local time, an instruction and a net load, and add up the bill."""
    total = Outcome(PeakLedger.of(site.demand_charges, start.peaks_by_charge))
    step_hours, states = time_grid.step_hours, start.generators
    was_on = {name: state.is_on for name, state in states.items()}
    held_hours: dict[str, Amount] = {name: state.held_hours for name, state in states.items()}
    for (_, order, _), flows in zip(
        steps, follow_orders(site, time_grid, start, steps, total.peaks), strict=True
    ):
        total.energy_cost = total.energy_cost + step_hours * _hourly_cost(site, order, flows)
        for unit in site.generators:
            name, is_on = unit.name, flows[f"{unit.name}.is_on"]
            starts, stops = is_on > was_on[name], is_on < was_on[name]
            switching = fuel.start_cost(unit, held_hours[name]) * starts + unit.stop_cost * stops
            total.energy_cost = total.energy_cost + switching
            total.standby_starts = total.standby_starts + (starts > order[names.should_run(unit)])
            was_on[name] = is_on
            held_hours[name] = np.where(starts | stops, 0, held_hours[name]) + step_hours
        if site.demand_charges:
            free_kw = np.maximum(order[names.IMPORT_CAP], flows["paid_kw"])
            total.over_cap_kw = np.maximum(total.over_cap_kw, flows["import_kw"] - free_kw)
        total.unserved_kwh = total.unserved_kwh + step_hours * flows["unserved_kw"]
        total.stored_kwh = sum(flows[f"{unit.name}.energy_kwh"] for unit in site.batteries)
    return total


def _hourly_cost(site: SiteSettings, order: Instruction, flows: dict[str, Amount]) -> Amount:
    cost = site.interruption_per_kwh * flows["interrupted_kw"]
    cost = cost + sum(u.wear_per_kwh * flows[f"{u.name}.discharge_kw"] for u in site.batteries)
    for unit in site.generators:
        is_on, output_kw = flows[f"{unit.name}.is_on"], flows[f"{unit.name}.output_kw"]
        cost = cost + is_on * (unit.running_per_hour + fuel.curve_per_hour(unit, output_kw))
        cost = cost + fuel.steady_per_kwh(unit, site) * output_kw
    if site.grid:
        buying = order[names.IMPORT_PRICE] + names.grid_carbon_per_kwh(site)
        cost = cost + buying * flows["import_kw"] - order[names.EXPORT_PRICE] * flows["export_kw"]
    return cost
