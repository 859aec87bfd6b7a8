"""What stored energy is worth, worked out backward along the paths, and the levels that follow.

In each hour, from the last to the first, the levels are those that are cheapest on average over
all paths, given the levels already chosen for later hours. So no level counts on knowing which
path it is on, while each path keeps the way its errors last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...series.time_grid import Floats
from .paths import Paths
from .pool import Pool

_TIE = 1e-4
"""Where it makes no difference, a store is used rather than kept, and not filled."""
_SALE_MARGIN = 0.02
"""A sale from store must gain this share, which is more than the ladder's rounding can feign."""


@dataclass(frozen=True, eq=False)
class Supply:
    """A source that the controller can raise. Arrays are paths by hours, or one row of hours."""

    price_per_kwh: Floats
    room_kw: Floats
    may_charge: bool = True


@dataclass(frozen=True, eq=False)
class Offer:
    """All that is at hand in each hour, and what it costs to run out."""

    supplies: Sequence[Supply]
    least_kw: Floats
    """By hour, what running generators give at their lowest."""
    export_kw: float
    short_per_kwh: Floats
    """The price of energy beyond the supplies."""
    short_per_kw: Floats
    """By hour, the charge on the highest power beyond them."""

    @cached_property
    def most_kw(self) -> Floats:
        return self.least_kw + sum(supply.room_kw for supply in self.supplies)


def value_stores(paths: Paths, pool: Pool, offer: Offer, end_costs: Floats | None) -> list[Floats]:
    """The cost to come, paths by levels, at the start of each of the hourly `paths` and at their
    end."""
    path_count, hour_count = paths.net_load_kw.shape
    shape = (path_count, len(pool.levels_kwh))
    costs = [np.zeros(shape) if end_costs is None else end_costs]
    rows = np.arange(path_count)[:, None] * shape[1]
    rung_kwh = pool.size_kwh / (shape[1] - 1)
    for hour in reversed(range(hour_count)):
        later = costs[-1]
        end_kwh, paid, missing_kw = _run_hour(paths, pool, offer, hour, later.mean(0))
        place = end_kwh / np.float32(rung_kwh)
        below = np.minimum(place.astype(np.intp), shape[1] - 2)
        low = later.take(rows + below)
        paid = paid + np.float32(offer.short_per_kw[hour]) * missing_kw
        costs.append(low + (place - below) * (later.take(rows + below + 1) - low) + paid)
    return costs[::-1]


def keep_level(pool: Pool, cost: Floats, price_per_kwh: Floats) -> Floats:
    """Down to where discharging beats buying at this price. `cost` has the levels last."""
    worth = (price_per_kwh - pool.wear_per_kwh) * pool.discharge_efficiency * (1 + _TIE)
    return pool.levels_kwh[(cost + worth[..., None] * pool.levels_kwh).argmin(-1)]


def reach_level(pool: Pool, cost: Floats, price_per_kwh: Floats) -> Floats:
    """Up to where charging at this price pays."""
    paid = price_per_kwh + abs(_TIE * price_per_kwh)
    return pool.levels_kwh[(cost + paid[..., None] * pool.bought_kwh).argmin(-1)]


def export_level(pool: Pool, cost: Floats, price_per_kwh: Floats) -> Floats:
    """Down to where selling from store pays; full where it does not."""
    worth = (price_per_kwh - pool.wear_per_kwh) * pool.discharge_efficiency * (1 - _SALE_MARGIN)
    return pool.levels_kwh[::-1][(cost + worth[..., None] * pool.levels_kwh)[..., ::-1].argmin(-1)]


def _run_hour(
    paths: Paths, pool: Pool, offer: Offer, hour: int, cost: Floats
) -> tuple[Floats, Floats, Floats]:
    """From every level on every path: the level reached, the cost, and the power that is
    missing."""

    def single(values: Floats | float) -> Any:
        return np.asarray(values, np.float32)  # twice as fast, and exact enough for a ladder

    def now(values: Floats) -> Floats:
        return single(np.atleast_2d(values)[:, hour, None])

    levels, efficiency = single(pool.levels_kwh), single(pool.charge_efficiency)
    open_kw = now(paths.net_load_kw) - now(offer.least_kw)
    short_kw, surplus_kw = np.maximum(open_kw, 0), np.maximum(-open_kw, 0)

    def most_down_to(level_kwh: Floats) -> Floats:
        return single(
            np.clip((levels - level_kwh) * pool.discharge_efficiency, 0, pool.max_discharge_kw)
        )

    def most_up_to(level_kwh: Floats) -> Floats:
        return single(np.clip(level_kwh - levels, 0, pool.hourly_gain_kwh)) / efficiency

    supplies = sorted(offer.supplies, key=lambda supply: now(supply.price_per_kwh).mean())
    out_kw, paid, rooms = single(0.0), single(0.0), []
    for supply in supplies:
        price = now(supply.price_per_kwh)
        more_kw = np.clip(
            most_down_to(keep_level(pool, cost, price.mean(dtype=float))) - out_kw, 0, short_kw
        )
        used_kw = np.minimum(short_kw - more_kw, now(supply.room_kw))
        out_kw, short_kw, paid = (
            out_kw + more_kw,
            short_kw - more_kw - used_kw,
            paid + price * used_kw,
        )
        rooms.append(now(supply.room_kw) - used_kw)
    more_kw = np.clip(most_down_to(np.zeros(1)) - out_kw, 0, short_kw)
    out_kw, short_kw = out_kw + more_kw, short_kw - more_kw

    in_kw = np.minimum(surplus_kw, most_up_to(pool.levels_kwh[-1]))
    if offer.export_kw:
        price = np.maximum(now(paths.export_per_kwh), 0)
        above_kwh = export_level(pool, cost, price.mean(dtype=float))
        if above_kwh < pool.size_kwh:
            in_kw = np.minimum(
                in_kw, np.maximum(most_up_to(above_kwh), surplus_kw - offer.export_kw)
            )
        sold_kw = np.minimum(surplus_kw - in_kw, offer.export_kw)
        if above_kwh < pool.size_kwh:
            more_kw = np.clip(most_down_to(above_kwh) - out_kw, 0, offer.export_kw - sold_kw)
            out_kw, sold_kw = out_kw + more_kw, sold_kw + more_kw
        paid = paid - price * sold_kw
    for supply, room_kw in zip(supplies, rooms, strict=True):
        price = now(supply.price_per_kwh)
        if supply.may_charge and (level_kwh := reach_level(pool, cost, price.mean(dtype=float))):
            more_kw = np.clip(most_up_to(level_kwh) - in_kw, 0, room_kw)
            in_kw, paid = in_kw + more_kw, paid + price * more_kw

    paid = paid + now(offer.short_per_kwh) * short_kw + pool.wear_per_kwh * out_kw
    end_kwh = levels + efficiency * in_kw - out_kw / pool.discharge_efficiency
    # A store that runs out leaves the hour's highest interval uncovered, however little is missing.
    supplied_kw = now(offer.least_kw) + sum(now(supply.room_kw) for supply in supplies)
    above_kw = np.maximum(now(paths.highest_kw) - supplied_kw, 0)
    is_empty = short_kw > 1e-4
    missing_kw = np.maximum(
        is_empty * np.where(out_kw < pool.max_discharge_kw - 1e-3, above_kw, 0),
        above_kw - pool.max_discharge_kw,
    )
    return np.clip(end_kwh, 0, levels[-1]), paid, missing_kw
