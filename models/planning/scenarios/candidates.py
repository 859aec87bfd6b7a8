"""Sets of instructions side by side, each run by the controller on all the scenarios.

The backward pass sees hourly means, and only some of the scenarios. It takes a cap to be reached
for sure, and a standby generator to cost so much a kWh. The controller shows what really follows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...plant import instructions as names
from ...plant.instructions import Columns
from ...series.time_grid import Floats
from ...simulation.outcomes import Outcome, add_up
from .situation import BilledPeak, Situation
from .valuation.merit_order import risk_price


@dataclass(frozen=True, eq=False)
class Later:
    """The cost to come from some step on, by one of the peaks and by stored energy."""

    step: int
    costs: Floats
    peak: BilledPeak | None = None
    peaks_kw: Sequence[float] | Floats = (0.0,)

    def after(self, situation: Situation, outcome: Outcome) -> Floats:
        storage = situation.storage
        stored_kwh = outcome.stored_kwh - storage.empty_kwh
        by_rung = [np.interp(stored_kwh, storage.levels_kwh, row) for row in self.costs]
        total: Any = by_rung[0] if self.peak is None else 0.0
        for peak in situation.peaks:
            peak_kw = outcome.peaks.peaks_kw[peak.charge].get(peak.month, 0.0)
            if peak is not self.peak:
                total = total + peak.value.cost(np.maximum(peak_kw, peak.value.paid_kw))
                continue
            for costs, unit in zip(by_rung, np.eye(len(by_rung)), strict=True):
                total = total + costs * np.interp(peak_kw, self.peaks_kw, unit)
            total = total + peak.value.cost(np.maximum(peak_kw, self.peaks_kw[-1]))
        return total


def rules(situation: Situation, own: Columns) -> list[Columns]:
    """The plain rule, and the tuned one with the plan's caps and a floor of some share."""
    site, storage = situation.site, situation.storage
    plain = names.by_the_rule(site, own)
    if not situation.peaks:
        return [plain]
    held = [names.KEEP, *(names.reach(u) for u in site.batteries if u.may_charge_from_grid)]
    return [plain] + [
        plain
        | {names.IMPORT_CAP: own[names.IMPORT_CAP]}
        | {name: np.maximum(plain[name], storage.empty_kwh + floor_kwh) for name in held}
        for floor_kwh in storage.size_kwh * np.linspace(0, 1, 5)
    ]


def cheapest(
    situation: Situation, candidates: Sequence[Columns], later: Later, confidence_pct: float
) -> int:
    """The number of the one with the lowest mean cost and risk. Of equals the first wins."""
    if len(candidates) == 1:
        return 0
    site, outcome = situation.site, _simulate(situation, candidates, later.step)
    lost = situation.scenarios.lost_load_per_kwh(site) * outcome.unserved_kwh
    per_kw = max((peak.value.per_kw for peak in situation.peaks), default=0.0)
    per_start = max((unit.start_cost for unit in site.generators), default=0.0)
    risk = per_kw * outcome.over_cap_kw * (risk_price(confidence_pct) - 1)
    risk = risk + per_start * outcome.standby_starts * risk_price(confidence_pct)
    costs = outcome.energy_cost + lost + risk + later.after(situation, outcome)
    return int(costs.mean(-1).argmin())


def _simulate(situation: Situation, candidates: Sequence[Columns], end_step: int) -> Outcome:
    """From the plan's first step up to this one. Figures are candidates by scenarios."""
    scenarios, prices = situation.scenarios, situation.horizon.prices.expected
    columns: dict[str, Any] = {
        names.IMPORT_PRICE: prices.import_per_kwh.tolist(),
        names.EXPORT_PRICE: prices.export_per_kwh.tolist(),
    }
    for name, first in candidates[0].items():
        values = np.array([candidate[name] for candidate in candidates])
        columns[name] = first.tolist() if (values == first).all() else values.T[..., None]
    if names.SHOULD_CURTAIL in columns:  # the controller takes one answer for all cases
        columns[names.SHOULD_CURTAIL] = candidates[0][names.SHOULD_CURTAIL].tolist()
    loads_kw = scenarios.net_load_kw.T[:, None].repeat(len(candidates), 1)
    steps = [
        (situation.local_times[t], {name: each[t] for name, each in columns.items()}, loads_kw[t])
        for t in range(situation.horizon.first_step, end_step)
    ]
    return add_up(situation.site, scenarios.time_grid, situation.state, steps)
