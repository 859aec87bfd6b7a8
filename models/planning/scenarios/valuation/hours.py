"""What the controller does in each hour, from every peak and stored energy on every scenario.

Arrays for one hour are peaks by levels by scenarios, in single precision, which is twice as fast
and exact enough. A flow is the batteries' power at the site's side, positive when they charge.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....series.time_grid import Floats
from ...scenario_set import ScenarioSet
from .merit_order import MeritOrder
from .peak_value import Ladder
from .storage import Storage

_TIE = 3e-3
"""A gain under this share of the price counts as none. The batteries then stay as they are if
there is a peak to guard against, and else make room."""


@dataclass(frozen=True, eq=False)
class Hours:
    """Some scenarios by clock hours, of which the first may be partly over."""

    means: ScenarioSet
    steps_kw: Floats
    """The net load, scenarios by hours by the steps within."""
    lengths: Floats
    """Of each, in hours."""
    weights: Floats
    """The scenarios' probabilities."""


def tilts(storage: Storage, per_kwh: Floats, typical_per_kwh: float) -> dict[str, Floats]:
    """For each price, what to add to the costs by level so that their lowest marks a threshold:

    `keep`, down to which discharging beats buying at that price; `reach`, up to which charging at
    it pays; and `sell`, down to which selling at it pays.
    """
    per_kwh = per_kwh[..., None]
    tie = _TIE * np.maximum(np.abs(per_kwh), typical_per_kwh / 10)
    worth = (per_kwh - storage.wear_per_kwh) * storage.discharge_efficiency
    return {
        "keep": (worth + (-tie if storage.guards_peaks else tie)) * storage.levels_kwh,
        "reach": (per_kwh + tie) * storage.bought_kwh,
        "sell": (worth - tie) * storage.levels_kwh,
    }


def by_hour(values: Any) -> Any:
    """From peaks by scenarios by hours, as far as they are there, to the shape of each hour."""
    values = np.asarray(values)
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    return np.ascontiguousarray(values.transpose(2, 0, 1)[:, :, None], np.float32)


class Dispatch:
    """The flows and what they cost, but for new peaks.

    Curtailing, exporting and each supply in order of price cover one stretch of the site's balance.
    Within its stretch the batteries steer for that price's thresholds.
    """

    def __init__(self, hours: Hours, storage: Storage, order: MeritOrder, shares: Floats) -> None:
        """`shares`, scenarios by groups, average the prices that each group decides on."""
        means, lengths = hours.means, hours.lengths
        self._storage, self._lengths = storage, lengths.tolist()
        self._efficiency = storage.charge_efficiency.astype(np.float32)[:, None]
        self._levels = storage.levels_kwh.astype(np.float32)
        start_kwh = np.outer(storage.hourly_kept_share**lengths, storage.levels_kwh)
        self._start_kwh = start_kwh.astype(np.float32)[..., None]
        backup_kwh = np.atleast_2d(means.conditions.backup_kwh).mean(0) - storage.empty_kwh
        self.backup_kwh = backup_kwh.clip(0, storage.size_kwh).astype(np.float32)
        self.spare_kwh = np.maximum(self._start_kwh - self.backup_kwh[:, None, None], 0)
        per_hour = (1 / lengths).astype(np.float32)[:, None, None]
        spare_kw = self.spare_kwh * per_hour * storage.discharge_efficiency
        self._lowest_kw = -np.minimum(spare_kw, by_hour(order.discharge_kw)[:, 0])
        gain_kwh = storage.most_gain_kwh(lengths).astype(np.float32)[..., None]
        share = by_hour(order.charging_share)[:, 0]
        self._highest_kw = gain_kwh * per_hour / self._efficiency * share
        self._lay_out_stretches(hours, order, shares)

    def _lay_out_stretches(self, hours: Hours, order: MeritOrder, shares: Floats) -> None:
        means, storage, supplies = hours.means, self._storage, order.supplies
        count, free_kw = len(hours.lengths), by_hour(order.above_inverter_kw)
        balanced_kw = by_hour(order.least_kw - means.net_load_kw)
        most_kw = balanced_kw.max(initial=0) + storage.max_discharge_kw
        export_kw = np.minimum(by_hour(means.conditions.export_limit_kw), most_kw)
        prices = [means.export_per_kwh.clip(0), *(each.price_per_kwh for each in supplies)]
        prices = np.stack([by_hour(price) + 0 * balanced_kw for price in prices], 1)
        rooms_kw = [export_kw, *(by_hour(each.room_kw) for each in supplies)]
        rooms_kw = np.stack(np.broadcast_arrays(*rooms_kw), 1)
        ranks = np.zeros((count, len(supplies) + 1), int)
        ranks[:, 1:] = 1 + prices[:, 1:].mean((2, 3, 4)).argsort(1, kind="stable")
        each_hour = np.arange(count)[:, None]
        prices, rooms_kw = prices[each_hour, ranks], rooms_kw[each_hour, ranks]
        ends_kw = np.concatenate([0 * rooms_kw[:, :1], rooms_kw.cumsum(1)], 1)
        ends_kw = ends_kw + (balanced_kw - export_kw)[:, None]
        short = by_hour(order.short_per_kwh)[:, None] + 0 * prices[:, :1]
        rises: Any = np.diff(np.concatenate([0 * short, prices + 0 * short, short], 1), axis=1)
        self._rises = rises * hours.lengths.astype(np.float32)[:, None, None, None, None]
        self._unpaid = (self._rises * ends_kw).sum(1)
        # PV that the inverter cannot pass charges the batteries first, and for nothing.
        self._ends_kw = np.maximum(ends_kw, np.where(free_kw > 0, free_kw, -np.inf)[:, None])

        known = prices[:, :, 0, 0] @ shares
        tilt = tilts(storage, known, float(np.abs(known).max()) or 1.0)
        tilt["keep"][:, 0] = tilt["reach"][:, 0] = tilt["sell"][:, 0]
        self._tilts = np.stack([tilt["keep"], tilt["reach"]], 1).astype(np.float32)[:, :, :, None]
        may_charge = np.array([True, *(each.may_charge for each in supplies)])[ranks]
        self._may_charge = may_charge[..., None, None, None]

    def run(self, hour: int, costs: Any, groups: Any) -> tuple[Any, Any]:
        """The stored energy after the hour, and what is paid in it.

        `costs` are those to come, as peaks by groups by levels; `groups` says each scenario's.
        """
        storage, start_kwh, length = self._storage, self._start_kwh[hour], self._lengths[hour]
        thresholds = self._levels[(costs + self._tilts[hour]).argmin(-1)]
        keep_kwh, reach_kwh = np.maximum(thresholds, self.backup_kwh[hour])[:, :, :, None]
        if not storage.may_export:
            keep_kwh[0] = storage.size_kwh
        reach_kwh = reach_kwh * self._may_charge[hour]
        wanted = (np.maximum(np.minimum(start_kwh, keep_kwh), reach_kwh) - start_kwh) / length
        wanted_kw = np.maximum(wanted / self._efficiency, wanted * storage.discharge_efficiency)
        if wanted_kw.shape[-1] > 1:
            wanted_kw = wanted_kw.take(groups, -1)
        ends_kw = self._ends_kw[hour]
        flow_kw = np.maximum(np.minimum(wanted_kw, ends_kw[1:]).max(0), ends_kw[0])
        flow_kw = np.minimum(np.maximum(flow_kw, self._lowest_kw[hour]), self._highest_kw[hour])
        paid = (np.maximum(flow_kw, ends_kw) * self._rises[hour]).sum(0) - self._unpaid[hour]
        if storage.wear_per_kwh:
            paid -= np.minimum(flow_kw, 0) * (storage.wear_per_kwh * length)
        gained_kwh = np.minimum(
            flow_kw * (self._efficiency * length), flow_kw * (length / storage.discharge_efficiency)
        )
        return np.minimum(start_kwh + gained_kwh, storage.size_kwh), paid


class NewPeaks:
    """Where the batteries lack the power or the energy to hold the cap, and what that costs."""

    def __init__(
        self, hours: Hours, storage: Storage, order: MeritOrder, ladder: Ladder, risk_price: float
    ) -> None:
        means, self._ladder, self._risk_price = hours.means, ladder, risk_price
        self._caps_kw = ladder.caps_kw(means.conditions.import_limit_kw)
        above_kw = np.maximum(means.highest_kw - order.most_kw, 0) * order.gives_way
        beyond_power_kw = np.maximum(above_kw - order.discharge_kw, 0)
        self.weak_rungs, self.weak_cost = self._reach(beyond_power_kw)
        self.empty_rungs, self.empty_cost = self._reach(above_kw)
        steps_kw = np.moveaxis(hours.steps_kw, -1, 0)
        drawn_kw = sum(np.clip(kw - order.most_kw, 0, order.discharge_kw) for kw in steps_kw)
        step_kwh_per_kw = hours.lengths / len(steps_kw) / storage.discharge_efficiency
        self.needed_kwh = by_hour(drawn_kw * step_kwh_per_kw * order.gives_way)
        # What is missing falls into one step, and lifts its import up to the whole net load.
        whole_kwh = (above_kw - beyond_power_kw) * step_kwh_per_kw
        self.share_per_kwh = by_hour(1 / np.maximum(whole_kwh, 1e-9 * storage.size_kwh))

    def _reach(self, above_kw: Floats) -> tuple[Any, Any]:
        """The nearest rung after an import so far above the cap, and what that rung leaves out."""
        ladder, import_kw = self._ladder, self._caps_kw + above_kw
        rungs_kw = ladder.peaks_kw
        before_kw = rungs_kw[:, None, None]
        peak_kw = np.where(ladder.is_counted, np.maximum(import_kw, before_kw), before_kw)
        rungs = ((rungs_kw[1:] + rungs_kw[:-1]) / 2).searchsorted(peak_kw)
        at_rungs, reached = ladder.peak.cost(rungs_kw), ladder.peak.cost(peak_kw)
        surprise = reached - at_rungs[:, None, None]
        cost = reached - at_rungs[rungs] + (self._risk_price - 1) * surprise
        return np.ascontiguousarray(rungs.transpose(2, 0, 1)[:, :, None]), by_hour(cost)
