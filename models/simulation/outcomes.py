"""What instructions lead to in many cases at once: by scenario, or by setting of a rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...conf.site import SiteSettings
from ..plans.ledger import price_flows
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
    step_hours = time_grid.step_hours
    run = follow_orders(site, time_grid, start, steps, total.peaks)
    for (_, order, _), flows in zip(steps, run, strict=True):
        for _, cost in price_flows({**order, **flows}, site, step_hours):
            total.energy_cost = total.energy_cost + cost
        for unit in site.generators:
            starts = flows[f"{unit.name}.is_on"] > flows[f"{unit.name}.was_on"]
            total.standby_starts = total.standby_starts + (starts > order[names.should_run(unit)])
        if site.demand_charges:
            free_kw = np.maximum(order[names.IMPORT_CAP], flows["paid_kw"])
            total.over_cap_kw = np.maximum(total.over_cap_kw, flows["import_kw"] - free_kw)
        total.unserved_kwh = total.unserved_kwh + step_hours * flows["unserved_kw"]
        total.stored_kwh = sum(flows[f"{unit.name}.energy_kwh"] for unit in site.batteries)
    return total
