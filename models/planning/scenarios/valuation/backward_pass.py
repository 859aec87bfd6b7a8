"""What stored energy and a lower peak are worth, worked out backward along the scenarios.

In each hour, from the last to the first, the thresholds are those that are cheapest on average,
given those already chosen for later hours. So no choice counts on knowing which scenario it is on,
while each scenario keeps the way its errors last. Where a new plan is due, it may raise the cap.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....conf.site import SiteSettings
from ....series.time_grid import Floats
from ....tariffs.calendar import Flags
from .hours import Dispatch, Hours, NewPeaks
from .merit_order import Decisions, MeritOrder, risk_price
from .peak_value import Ladder
from .storage import Storage


@dataclass(frozen=True, eq=False)
class Valuation:
    site: SiteSettings
    hours: Hours
    storage: Storage
    decided: Decisions
    is_plan_due: Flags
    """As each hour begins."""
    groups: NDArray[np.intp]
    """By scenario. Those of one group cannot be told apart, and get the same instructions."""
    confidence_pct: float

    def costs(self, ladder: Ladder) -> Floats:
        """The mean cost to come by peak and level, at the start of each hour and at their end.

        The costs of one moment may all be off by the same amount.
        """
        hours, storage, groups = self.hours, self.storage, self.groups
        tiers = ladder.tiers(hours.means.conditions.import_limit_kw)
        order = MeritOrder.of(self.site, hours.means, tiers, self.decided, self.confidence_pct)
        shares = (groups[:, None] == np.arange(groups.max() + 1)) * hours.weights[:, None]
        shares = (shares / shares.sum(0)).astype(np.float32)
        dispatch, peaks = Dispatch(hours, storage, order, shares), None
        if order.gives_way.any():
            peaks = NewPeaks(hours, storage, order, ladder, risk_price(self.confidence_pct))
        end = ladder.peak.at(ladder.peaks_kw)
        count = len(groups)
        later = (end - end[0, -1]).astype(np.float32)[..., None].repeat(count, -1)
        table, weights = _Table(storage, later.shape), hours.weights.astype(np.float32)
        means = [later[..., 0]]
        for hour in reversed(range(len(hours.lengths))):
            by_group = (later @ shares).transpose(0, 2, 1)
            end_kwh, paid = dispatch.run(hour, by_group, groups)
            if peaks is None:
                costs = table.read(later, end_kwh, table.rungs)
            else:
                costs = table.read_with_peaks(later, end_kwh, peaks, dispatch, hour)
            costs += paid
            later = costs - costs[0, -1]
            if self.is_plan_due[hour] and len(later) > 1:
                later = table.with_best_cap(later, later @ shares, groups)
            means.append(later @ weights)
        return np.array(means[::-1], float)


class _Table:
    """Reads costs that are peaks by levels by scenarios."""

    def __init__(self, storage: Storage, shape: tuple[int, ...]) -> None:
        self._storage, self._count, self._size = storage, shape[2], shape[1] * shape[2]
        self._levels = storage.levels_kwh.astype(np.float32)
        gaps = np.diff(self._levels)
        self._per_gap, self._squares = 1 / gaps, gaps[1:-1, None] ** 2
        self._per_two_gaps = 1 / (gaps[1:] + gaps[:-1])[:, None]
        self.rungs = np.arange(shape[0])[:, None, None]
        self._scenarios, self._cells = np.arange(shape[2]), np.arange(self._size).reshape(shape[1:])

    def read(self, costs: Any, energy_kwh: Any, rungs: Any) -> Any:
        """Between two levels by a parabola, with the lesser of the bends on either side. Straight
        lines would blur the costs a little more each hour, and so feign a risk."""
        below = self._storage.rung_below(energy_kwh)
        cells = below * self._count + (rungs * self._size + self._scenarios)
        share = (energy_kwh - self._levels.take(below)) * self._per_gap.take(below)
        rises, sags = np.zeros_like(costs), np.zeros_like(costs)
        np.subtract(costs[:, 1:], costs[:, :-1], out=rises[:, :-1])
        slopes = rises[:, :-1] * self._per_gap[:, None]
        bends = (slopes[:, 1:] - slopes[:, :-1]) * self._per_two_gaps
        sags[:, 1:-2] = np.maximum(np.minimum(bends[:, 1:], bends[:, :-1]), 0) * self._squares
        return costs.take(cells) + share * (rises.take(cells) - (1 - share) * sags.take(cells))

    def read_with_peaks(
        self, later: Any, energy_kwh: Any, peaks: NewPeaks, dispatch: Dispatch, hour: int
    ) -> Any:
        costs = self.read(later, energy_kwh, peaks.weak_rungs[hour]) + peaks.weak_cost[hour]
        needed_kwh, spare_kwh = peaks.needed_kwh[hour], dispatch.spare_kwh[hour]
        if count := spare_kwh[:, 0].searchsorted(needed_kwh.max()):
            level = self._levels.searchsorted(dispatch.backup_kwh[hour]).clip(max=count - 1)
            empty = later[peaks.empty_rungs[hour], level, self._scenarios] + peaks.empty_cost[hour]
            share = np.maximum(needed_kwh - spare_kwh[:count], 0) * peaks.share_per_kwh[hour]
            costs[:, :count] += np.minimum(share, 1) * np.maximum(empty - costs[:, :count], 0)
        return costs

    def with_best_cap(self, costs: Any, by_group: Any, groups: Any) -> Any:
        """Each state takes the costs of the cheapest peak at or above its own."""
        is_best = by_group <= np.minimum.accumulate(by_group[::-1])[::-1]
        best = np.minimum.accumulate(np.where(is_best, self.rungs, len(costs))[::-1])[::-1]
        return costs.take((best * self._size).take(groups, -1) + self._cells)
