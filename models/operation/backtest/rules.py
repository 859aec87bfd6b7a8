"""What a site can do without forecasts: the rules that a battery's own controller offers."""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, partial
from itertools import product
from typing import Any, get_args

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from ....conf.site import SiteSettings
from ...plant import instructions as names
from ...plant.flexible_loads import Timer, find_jobs, timer_columns
from ...plant.units import Amount
from ...series.site_data import SiteData
from ...simulation.outcomes import add_up
from ...simulation.simulator import follow_table
from ...tariffs.billing import Billing
from ...tariffs.calendar import Flags
from .history import Past

_TUNING_DAYS = 60
_CHEAP_SHARE = 0.2
_FLOORS, _FILLS, _CAPS = np.linspace(0, 1, 6), np.linspace(0, 1, 11), np.linspace(0, 1, 11)
_ALIKE_EFFICIENCY = 0.85
"""Stores whose round trip keeps this share of what the best one's does are filled with it."""


@dataclass(frozen=True)
class _Tuning:
    """A value may be an array, to try many at once."""

    floor: Amount
    fill: Amount
    """With `floor`, shares of the efficient stores' range."""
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
        # On an island, those that run hold the floor and fill the stores.
        for unit in site.generators:
            row |= {
                names.keep(unit): level_kwh,
                names.reach(unit): lowest_kwh + self.fill * size_kwh,
            }
        return row | {names.INTERRUPTION_KEEP: lowest_kwh + self.floor * size_kwh}


def run_rule(past: Past, site: SiteSettings) -> pl.DataFrame:
    """Charge on a surplus, discharge on a deficit. Generators start when the charge is low, and
    flexible loads as soon as they may."""
    start, given = past.first_state.fitted_to(site, past.local_times[0]), _given(past, site)
    values = names.self_consumption(site, given.get(names.BACKUP))
    orders = _table(past, values | given | _timed(past, "earliest"))
    return follow_table(site, past.time_grid, start, orders, past.net_load_kw)


def run_tuned_rule(past: Past, data: SiteData) -> pl.DataFrame:
    """The rule with a floor kept for imports above a cap, and a level to fill to in cheap hours.

    Each month takes the values that would have been cheapest in the 60 days before it. The flexible
    loads' time switch is chosen once, in the same way.
    """
    site, months, orders, timer = past.settings.site, np.array(past.months), [], None
    for month in dict.fromkeys(past.months):
        rows = np.flatnonzero(months == month)
        start = past.prices["time_utc"][int(rows[0])]
        first_known = max(target.metered.span()[0] for target in data.targets.values())  # pyright: ignore[reportOptionalSubscript]
        since = max(start - timedelta(days=_TUNING_DAYS), first_known)
        before = Past.between(data, past.settings, since, start, known_at=start)
        timers = [timer] if timer else get_args(Timer)[: 3 if site.flexible_loads else 1]
        _, tuning, timer = min(((*_tune(before, t), t) for t in timers), key=lambda each: each[0])
        part = past.select(slice(int(rows[0]), int(rows[-1]) + 1))
        is_cheap, given = _find_cheap_steps(before, part)[-len(rows) :], _given(part, site)
        values = tuning.instructions(site, given.get(names.BACKUP), is_cheap, _is_in_window(part))
        orders.append(_table(part, values | given))
    table = pl.concat(orders).with_columns(**_timed(past, timer or "earliest"))
    return follow_table(site, past.time_grid, past.first_state, table, past.net_load_kw)


def _round_trips(site: SiteSettings) -> dict[str, float]:
    return {u.name: u.charge_efficiency * u.discharge_efficiency for u in site.batteries}


def _given(past: Past, site: SiteSettings) -> dict[str, Any]:
    """The columns that no rule chooses."""
    conditions = past.conditions(site)
    is_available = {names.is_available(u): conditions.is_available[u.name] for u in site.generators}
    return conditions.columns(site) | is_available


def _timed(past: Past, timer: Timer) -> dict[str, Any]:
    site, count = past.settings.site, len(past.prices)
    prices = past.prices[names.IMPORT_PRICE].to_numpy() if site.grid else np.zeros(count)
    jobs = find_jobs(site, past.time_grid, past.local_times[0], count, {})
    return timer_columns(site, jobs, timer, prices)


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
    rows = _table(past, _given(past, site) | _timed(past, timer)).to_dicts()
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
