"""What a site can do without forecasts: the rules that a battery's own controller offers."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import product
from typing import Any, get_args

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from ....conf.errors import InputError
from ....conf.site import SiteSettings
from ...planning.planner import Planned, PlanRequest
from ...plans.checked import checked_plan
from ...plans.plan import Plan
from ...plant import instructions as names
from ...plant.flexible_loads import Timer, timer_columns
from ...plant.units import Amount
from ...series.time_grid import to_datetime64
from ...simulation.outcomes import add_up
from ...simulation.simulator import follow_table
from ...tariffs.billing import Billing
from ...tariffs.calendar import Flags
from .history import NoReadingsError, Past

_TUNING_DAYS = 60
_CHEAP_SHARE = 0.2
_FLOORS, _FILLS, _CAPS = np.linspace(0, 1, 6), np.linspace(0, 1, 11), np.linspace(0, 1, 11)
_ALIKE_EFFICIENCY = 0.85
"""Batteries whose round trip keeps this share of what the best one's does are filled with it."""


@dataclass(frozen=True)
class _Tuning:
    """A value may be an array, to try many at once."""

    floor: Amount
    fill: Amount
    """With `floor`, shares of the efficient batteries' range."""
    cap_kw: Amount
    window_cap_kw: Amount
    """For the hours of demand charges that have windows."""

    def instructions(
        self, site: SiteSettings, backup_kwh: Amount, is_cheap: Amount, is_in_window: Amount
    ) -> dict[str, Amount]:
        row, trips = names.self_consumption(site, backup_kwh), _round_trips(site)
        filled = [
            u for u in site.batteries if trips[u.name] >= _ALIKE_EFFICIENCY * max(trips.values())
        ]
        size_kwh = sum(unit.max_kwh - unit.min_kwh for unit in filled)
        lowest_kwh = site.empty_kwh if backup_kwh is None else backup_kwh
        level_kwh = lowest_kwh + np.maximum(self.floor, self.fill * is_cheap) * size_kwh
        if site.grid:
            cap_kw = np.where(
                is_in_window, np.minimum(self.window_cap_kw, self.cap_kw), self.cap_kw
            )
            row |= {names.reach(unit): level_kwh for unit in filled}
            return row | {names.IMPORT_CAP: cap_kw, names.KEEP: level_kwh}
        # On an island, those that run hold the floor and fill the batteries.
        for unit in site.generators:
            row |= {
                names.keep(unit): level_kwh,
                names.reach(unit): lowest_kwh + self.fill * size_kwh,
            }
        return row | {names.INTERRUPTION_KEEP: lowest_kwh + self.floor * size_kwh}


@dataclass(frozen=True)
class RulePlanner:
    """Charge on a surplus, discharge on a deficit. Generators start when the stored energy is low,
    and flexible loads as soon as they may."""

    past: Past

    def plan(self, request: PlanRequest) -> Planned:
        given = _given(self.past)
        values = names.self_consumption(self.past.settings.site, given.get(names.BACKUP))
        return _planned(self.past, request, values | given | _timed(self.past, "earliest"))


class TunedRulePlanner:
    """The rule with a floor kept for imports above a cap, and a charge target for cheap hours.

    Each plan takes the values that would have been cheapest in the 60 days before it. The flexible
    loads' time switch is chosen once, in the same way.
    """

    def __init__(self, past: Past) -> None:
        self._past = past
        timers: Sequence[Timer] = get_args(Timer)
        self._timers = timers if past.settings.site.flexible_loads else timers[:1]

    def plan(self, request: PlanRequest) -> Planned:
        past, site = self._past, self._past.settings.site
        before = _days_before(past, request.when.start)
        tried = [_tune(before, timer) for timer in self._timers]
        best = int(np.argmin([cost for cost, _ in tried]))
        self._timers, tuning = self._timers[best : best + 1], tried[best][1]
        first = int(past.times_utc.searchsorted(to_datetime64(request.when.start)))
        is_cheap = np.zeros(len(past.prices), bool)
        rest = past.select(slice(first, None))
        is_cheap[first:] = _find_cheap_steps(before, rest)[len(before.prices) :]
        given = _given(past)
        values = tuning.instructions(site, given.get(names.BACKUP), is_cheap, _is_in_window(past))
        return _planned(past, request, values | given | _timed(past, self._timers[0]))


def _days_before(past: Past, start: datetime) -> Past:
    """The days to tune on. After a gap that has swallowed them all, those before the gap."""
    known = (target.metered.span() for target in past.data.targets.values())
    first_known, end = max(span[0] for span in known if span), start
    while end > first_known:
        since = max(end - timedelta(days=_TUNING_DAYS), first_known)
        with suppress(NoReadingsError):
            return Past.between(past.data, past.settings, since, end, known_at=start)
        end = since
    raise InputError(
        f"The tuned rule needs whole days of readings before {past.time_grid.local_day(start)}. "
        "Start later, or leave tuned_rule out of --strategies."
    )


def _planned(past: Past, request: PlanRequest, values: dict[str, Any]) -> Planned:
    """`values` are for all of the test's steps. A rule has no forecast, so the flows of its table
    are those on the metered load."""
    table = _table(past, values | {"net_load_kw": past.net_load_kw})
    site, time_grid, state = past.settings.site, past.time_grid, request.state

    def orders(end: datetime) -> pl.DataFrame:
        return table.filter(pl.col("time_utc").is_between(request.when.start, end, "left"))

    def until(end: datetime) -> Plan:
        own = orders(end)
        steps = follow_table(site, time_grid, state, own, own["net_load_kw"].to_numpy())
        return checked_plan(site, time_grid, past.settings.currency, state, steps)

    return Planned(past.end, until, lambda _: None, lambda _: [], orders)


def _round_trips(site: SiteSettings) -> dict[str, float]:
    return {u.name: u.charge_efficiency * u.discharge_efficiency for u in site.batteries}


def _given(past: Past) -> dict[str, Any]:
    """The columns that no rule chooses."""
    site = past.settings.site
    conditions = past.conditions(site)
    is_available = {names.is_available(u): conditions.is_available[u.name] for u in site.generators}
    return conditions.columns(site) | is_available


def _timed(past: Past, timer: Timer) -> dict[str, Any]:
    site, count = past.settings.site, len(past.prices)
    prices = past.prices[names.IMPORT_PRICE].to_numpy() if site.grid else np.zeros(count)
    return timer_columns(site, past.jobs({}), timer, prices)


def _table(past: Past, values: dict[str, Any]) -> pl.DataFrame:
    columns = {name: np.broadcast_to(value, len(past.prices)) for name, value in values.items()}
    return past.prices.with_columns(
        **{
            name: each if each.dtype == bool else each.astype(float)
            for name, each in columns.items()
        }
    )


def _find_cheap_steps(*parts: Past) -> Flags:
    """Those whose price lies in the lowest fifth of the last 24 hours' prices."""
    if not parts[0].settings.site.grid:
        return np.ones(sum(len(part.prices) for part in parts), bool)
    prices = np.concatenate([part.prices[names.IMPORT_PRICE].to_numpy() for part in parts])
    count = parts[0].time_grid.steps_per_day
    windows = sliding_window_view(np.pad(prices, (count - 1, 0), "edge"), count)
    return prices <= np.quantile(windows, _CHEAP_SHARE, axis=1)


def _is_in_window(past: Past) -> Flags:
    if not (grid := past.settings.site.grid):
        return np.zeros(len(past.prices), bool)
    is_charged = Billing(grid, past.time_grid, past.local_times).is_charged
    return is_charged[[n for n, charge in enumerate(grid.charges) if charge.windows]].sum(0) > 0


def _tune(past: Past, timer: Timer) -> tuple[float, _Tuning]:
    """With windows, the two caps are searched in turn."""
    grid, caps_kw = past.settings.site.grid, [0.0]
    if grid:
        flexible_kw = names.flexible_kw(past.settings.site, _timed(past, timer))
        caps_kw = [*(_CAPS * max((past.net_load_kw + flexible_kw).max(), 0)), grid.most_kw[0]]
    floor, fill, tried_kw = np.array(list(product(_FLOORS, _FILLS, caps_kw))).T
    if not _is_in_window(past).any():
        return _cheapest(past, timer, _Tuning(floor, fill, tried_kw, tried_kw))
    _, best = _cheapest(past, timer, _Tuning(floor, fill, caps_kw[-1] + 0 * floor, tried_kw))
    _, best = _cheapest(past, timer, _Tuning(floor, fill, tried_kw, best.window_cap_kw + 0 * floor))
    return _cheapest(past, timer, _Tuning(floor, fill, best.cap_kw + 0 * floor, tried_kw))


def _cheapest(past: Past, timer: Timer, tried: _Tuning) -> tuple[float, _Tuning]:
    site, time_grid = past.settings.site, past.time_grid
    instructions = cache(partial(tried.instructions, site))
    rows = _table(past, _given(past) | _timed(past, timer)).to_dicts()
    kinds = zip(_find_cheap_steps(past).tolist(), _is_in_window(past).tolist(), strict=True)
    orders = [
        instructions(row.get(names.BACKUP), *kind) | row
        for kind, row in zip(kinds, rows, strict=True)
    ]
    steps = list(zip(past.local_times, orders, past.net_load_kw.tolist(), strict=True))
    outcome = add_up(site, time_grid, past.first_state, steps)
    lost_per_kwh = past.settings.schedule.replay.lost_load_per_kwh
    costs = outcome.energy_cost + lost_per_kwh * outcome.unserved_kwh + 0 * tried.floor
    # A month that lies partly in the 60 days pays that part of its demand charge.
    for month, count in Counter(past.months).items():
        costs = costs + outcome.demand_cost(month) * count / (30 * time_grid.steps_per_day)
    best = int(np.flatnonzero(costs <= costs.min() + 1e-6)[-1])  # of equals, the most careful
    return float(costs[best]), _Tuning(*(float(each[best]) for each in vars(tried).values()))
