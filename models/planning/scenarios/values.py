"""What stored energy is worth, worked out backward along the scenarios, and the levels that follow.

In each hour, from the last to the first, the levels are those that are cheapest on average over
all scenarios, given the levels already chosen for later hours. So no level counts on knowing which
scenario it is on, while each scenario keeps the way its errors last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...series.time_grid import Floats
from ..scenario_set import ScenarioSet
from .storage import Storage

_TIE = 1e-4
"""Where it makes no difference, a store is used rather than kept, and not filled."""
_SALE_MARGIN = 0.02
"""A sale from store must gain this share, which is more than the ladder's rounding can feign."""


@dataclass(frozen=True, eq=False)
class Supply:
    """A source that the controller can raise. Arrays are scenarios by hours, or one row."""

    price_per_kwh: Floats
    room_kw: Floats
    may_charge: bool = True


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """All that is at hand in each hour, and what it costs to run out. Arrays are as `Supply`'s."""

    supplies: Sequence[Supply]
    least_kw: Floats
    """What running generators give at their lowest."""
    export_kw: Floats
    short_per_kwh: Floats
    """The price of energy beyond the supplies."""
    short_per_kw: Floats
    """The charge on the highest power beyond them."""
    discharge_kw: Floats
    charging_share: Floats
    """With `discharge_kw`, what outages and a shared inverter leave of the batteries' power."""
    above_inverter_kw: Floats
    backup_kwh: Floats

    @cached_property
    def most_kw(self) -> Floats:
        return self.least_kw + sum(supply.room_kw for supply in self.supplies)


def value_stores(
    scenarios: ScenarioSet, storage: Storage, offer: MeritOrder, end_costs: Floats | None
) -> list[Floats]:
    """The cost to come, scenarios by levels, at the start of each hour and at their
    end."""
    scenario_count, hour_count = scenarios.net_load_kw.shape
    shape, hours = (scenario_count, len(storage.levels_kwh)), _Hours(scenarios, storage, offer)
    costs = [np.zeros(shape) if end_costs is None else end_costs]
    rows = np.arange(scenario_count)[:, None] * shape[1]
    rungs_per_kwh = np.float32((shape[1] - 1) / storage.size_kwh)
    for hour in reversed(range(hour_count)):
        later = costs[-1]
        end_kwh, paid = hours.run(hour, later.mean(0))
        place = end_kwh * rungs_per_kwh
        below = np.minimum(place.astype(np.intp), shape[1] - 2)
        cells = rows + below
        low = later.take(cells)
        costs.append(low + (place - below) * (later.take(cells + 1) - low) + paid)
    return costs[::-1]


def keep_level(storage: Storage, cost: Floats, price_per_kwh: Floats) -> Floats:
    """Down to where discharging beats buying at this price. `cost` has the levels last."""
    worth = (price_per_kwh - storage.wear_per_kwh) * storage.discharge_efficiency * (1 + _TIE)
    return storage.levels_kwh[(cost + worth[..., None] * storage.levels_kwh).argmin(-1)]


def reach_level(storage: Storage, cost: Floats, price_per_kwh: Floats) -> Floats:
    """Up to where charging at this price pays."""
    paid = price_per_kwh + abs(_TIE * price_per_kwh)
    return storage.levels_kwh[(cost + paid[..., None] * storage.bought_kwh).argmin(-1)]


def export_level(storage: Storage, cost: Floats, price_per_kwh: Floats) -> Floats:
    """Down to where selling from store pays; full where it does not."""
    worth = (
        (price_per_kwh - storage.wear_per_kwh) * storage.discharge_efficiency * (1 - _SALE_MARGIN)
    )
    return storage.levels_kwh[::-1][
        (cost + worth[..., None] * storage.levels_kwh)[..., ::-1].argmin(-1)
    ]


def _by_hour(values: Floats) -> Any:
    """A column of scenarios for each hour. Single precision is twice as fast, and exact enough."""
    return np.ascontiguousarray(np.atleast_2d(values).T[..., None], np.float32)


def _within(values: Any, highest: Any) -> Any:
    return np.minimum(np.maximum(values, 0), highest)  # np.clip takes longer than both


class _Hours:
    """The controller in one hour, from every level on every scenario."""

    def __init__(self, scenarios: ScenarioSet, storage: Storage, offer: MeritOrder) -> None:
        self._storage, self._supplies = storage, offer.supplies
        self._levels = (storage.hourly_kept_share * storage.levels_kwh).astype(np.float32)
        self._efficiency = storage.charge_efficiency.astype(np.float32)
        open_kw = scenarios.net_load_kw + offer.above_inverter_kw - offer.least_kw
        self._short_kw, self._surplus_kw = _by_hour(open_kw.clip(0)), _by_hour((-open_kw).clip(0))
        above_kw = scenarios.highest_kw + offer.above_inverter_kw - offer.most_kw
        self._above_kw, self._free_kw = (
            _by_hour(above_kw.clip(0)),
            _by_hour(offer.above_inverter_kw),
        )
        self._prices = [_by_hour(supply.price_per_kwh) for supply in offer.supplies]
        self._mean_prices = [each.mean((1, 2), dtype=float) for each in self._prices]
        self._rooms_kw = [_by_hour(supply.room_kw) for supply in offer.supplies]
        self._export_kw = _by_hour(offer.export_kw)
        self._sale_prices = _by_hour(scenarios.export_per_kwh.clip(0))
        self._short_per_kwh = _by_hour(offer.short_per_kwh)
        self._short_per_kw = _by_hour(offer.short_per_kw)
        self._discharge_kw = _by_hour(offer.discharge_kw)
        self._gain_kwh = _by_hour(offer.charging_share) * storage.hourly_gain_kwh.astype(np.float32)
        self._backup_kwh = np.atleast_2d(offer.backup_kwh).mean(0).tolist()

    def run(self, hour: int, cost: Floats) -> tuple[Floats, Floats]:
        """The level that is reached, and what is paid. `cost` is that to come, by level."""
        storage, short_kw = self._storage, self._short_kw[hour]
        out_kw, paid, rooms_kw = np.float32(0), np.float32(0), {}
        for n in sorted(range(len(self._prices)), key=lambda n: self._mean_prices[n][hour]):
            level_kwh = keep_level(storage, cost, self._mean_prices[n][hour])
            more_kw = _within(self._most_down_to(hour, level_kwh) - out_kw, short_kw)
            short_kw = short_kw - more_kw
            used_kw = np.minimum(short_kw, self._rooms_kw[n][hour])
            out_kw, short_kw = out_kw + more_kw, short_kw - used_kw
            paid = paid + self._prices[n][hour] * used_kw
            rooms_kw[n] = self._rooms_kw[n][hour] - used_kw
        more_kw = _within(self._most_down_to(hour, 0.0) - out_kw, short_kw)
        out_kw, short_kw = out_kw + more_kw, short_kw - more_kw
        paid = paid + self._short_per_kwh[hour] * short_kw + self._peak_cost(hour, short_kw, out_kw)

        in_kw, out_kw, earned = self._use_surplus(hour, cost, out_kw)
        for n, room_kw in rooms_kw.items():
            level_kwh = reach_level(storage, cost, self._mean_prices[n][hour])
            if self._supplies[n].may_charge and (
                level_kwh := max(level_kwh, self._backup_kwh[hour])
            ):
                more_kw = _within(self._most_up_to(hour, level_kwh) - in_kw, room_kw)
                in_kw, paid = in_kw + more_kw, paid + self._prices[n][hour] * more_kw
        end_kwh = self._levels + self._efficiency * in_kw - out_kw / storage.discharge_efficiency
        return _within(end_kwh, storage.size_kwh), paid - earned + storage.wear_per_kwh * out_kw

    def _use_surplus(self, hour: int, cost: Floats, out_kw: Any) -> tuple[Any, Any, Any]:
        """The charging, the discharging with what is sold from store, and what sales earn."""
        storage, export_kw, free_kw = self._storage, self._export_kw[hour], self._free_kw[hour]
        surplus_kw, price = self._surplus_kw[hour] + free_kw, self._sale_prices[hour]
        in_kw = np.minimum(surplus_kw, self._most_up_to(hour, storage.size_kwh))
        if not export_kw.any():
            return in_kw, out_kw, 0.0
        most_kw = np.minimum(self._surplus_kw[hour], export_kw)
        above_kwh = export_level(storage, cost, price.mean(dtype=float))
        if above_kwh < storage.size_kwh:
            wanted_kw = self._most_up_to(hour, max(above_kwh, self._backup_kwh[hour]))
            in_kw = np.minimum(in_kw, np.maximum(wanted_kw, surplus_kw - most_kw))
        sold_kw = np.minimum(surplus_kw - in_kw, most_kw)
        if above_kwh < storage.size_kwh and storage.may_export:
            more_kw = _within(self._most_down_to(hour, above_kwh) - out_kw, export_kw - sold_kw)
            out_kw, sold_kw = out_kw + more_kw, sold_kw + more_kw
        return in_kw, out_kw, price * sold_kw

    def _peak_cost(self, hour: int, short_kw: Any, out_kw: Any) -> Any:
        """A store that runs out leaves the hour's highest interval uncovered, however little is
        missing."""
        above_kw, most_kw = self._above_kw[hour], self._discharge_kw[hour]
        if not (above_kw.any() and self._short_per_kw[hour].any()):
            return 0.0
        is_empty = (short_kw > 1e-4) & (out_kw < most_kw - 1e-3)
        return self._short_per_kw[hour] * np.maximum(is_empty * above_kw, above_kw - most_kw)

    def _most_down_to(self, hour: int, level_kwh: Any) -> Any:
        spare_kwh = self._levels - float(max(level_kwh, self._backup_kwh[hour]))
        return _within(spare_kwh * self._storage.discharge_efficiency, self._discharge_kw[hour])

    def _most_up_to(self, hour: int, level_kwh: Any) -> Any:
        return _within(float(level_kwh) - self._levels, self._gain_kwh[hour]) / self._efficiency
