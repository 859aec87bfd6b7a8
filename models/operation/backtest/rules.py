"""What a site can do without forecasts: the rules that a battery's own controller offers."""

from collections import Counter
from collections.abc import Mapping
from datetime import timedelta
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ....conf.site import SiteSettings
from ...control import instructions as names
from ...control.units import Amount
from ...scheduling.following import follow_table
from ...scheduling.outages import find_outages
from ...series.local_time import month_of
from ...series.site_data import SiteData
from ..planning.outcomes import add_up
from ..planning.paths import demand_charge_per_kw
from .history import Past

_TUNING_DAYS = 60
_CHEAP_SHARE = 0.2
_FLOORS, _FILLS, _CAPS = np.linspace(0, 1, 6), np.linspace(0, 1, 11), np.linspace(0, 1, 11)


def run_rule(past: Past, site: SiteSettings) -> pl.DataFrame:
    """Charge on a surplus, discharge on a deficit. Generators start when the charge is low."""
    orders = _orders(past, site, names.self_consumption(site))
    return follow_table(
        site,
        past.time_grid,
        past.first_state.fitted_to(site, past.local_times[0]),
        orders,
        past.net_load_kw,
    )


def run_tuned_rule(past: Past, data: SiteData) -> pl.DataFrame:
    """The rule with a floor kept for imports above a cap, and a level to fill to in cheap hours.

    Each month takes the three values that would have been cheapest in the 60 days before it.
    """
    site, months = past.settings.site, np.array([month_of(time) for time in past.local_times])
    orders = []
    for month in dict.fromkeys(months.tolist()):
        rows = np.flatnonzero(months == month)
        start = past.prices["time_utc"][int(rows[0])]
        first_known = max(target.readings.span()[0] for target in data.targets.values())  # pyright: ignore[reportOptionalSubscript]
        since = max(start - timedelta(days=_TUNING_DAYS), first_known)
        before = Past.between(data, past.settings, since, start, known_at=start)
        part = past.select(slice(int(rows[0]), int(rows[-1]) + 1))
        is_cheap = _find_cheap_steps(before, part)[-len(rows) :]
        orders.append(_orders(part, site, _tuned(site, *_tune(before), is_cheap)))
    return follow_table(site, past.time_grid, past.first_state, pl.concat(orders), past.net_load_kw)


def _orders(past: Past, site: SiteSettings, values: Mapping[str, Any]) -> pl.DataFrame:
    columns = {name: np.broadcast_to(value, len(past.prices)) for name, value in values.items()}
    columns = {
        name: each if each.dtype == bool else each.astype(float) for name, each in columns.items()
    }
    for unit in site.generators:
        columns[names.is_available(unit)] = ~find_outages(unit, past.times_utc, past.time_grid)
    return past.prices.with_columns(**columns)


def _tuned(
    site: SiteSettings, floor: Amount, fill: Amount, cap_kw: Amount, is_cheap: Amount
) -> dict[str, Amount]:
    """The instructions, for shares of the batteries' range."""
    row = names.self_consumption(site)
    empty_kwh = sum(unit.min_kwh for unit in site.batteries)
    size_kwh = sum(unit.max_kwh for unit in site.batteries) - empty_kwh
    level_kwh = empty_kwh + np.maximum(floor, fill * is_cheap) * size_kwh
    if site.grid:
        # Only the most efficient store is worth filling from the grid.
        row |= {names.reach(unit): level_kwh for unit in names.by_efficiency(site)[:1]}
        return row | {names.IMPORT_CAP: cap_kw, names.KEEP: level_kwh}
    for unit in site.generators:  # on an island, those that run hold the floor and fill the stores
        row |= {names.keep(unit): level_kwh, names.reach(unit): empty_kwh + fill * size_kwh}
    return row | {names.INTERRUPTION_KEEP: empty_kwh + floor * size_kwh}


def _find_cheap_steps(*parts: Past) -> NDArray[np.bool_]:
    """Those whose price lies in the lowest fifth of the last 24 hours' prices."""
    if not parts[0].settings.site.grid:
        return np.ones(sum(len(part.prices) for part in parts), bool)
    prices = np.concatenate([part.prices[names.IMPORT_PRICE].to_numpy() for part in parts])
    count = parts[0].time_grid.steps_per_day
    windows = sliding_window_view(np.pad(prices, (count - 1, 0), "edge"), count)
    return prices <= np.quantile(windows, _CHEAP_SHARE, axis=1)


def _tune(past: Past) -> tuple[float, float, float]:
    site = past.settings.site
    caps_kw = [0.0]
    if site.grid:
        caps_kw = [*(_CAPS * max(past.net_load_kw.max(), 0)), site.grid.import_limit_kw]
    floor, fill, cap_kw = np.array(list(product(_FLOORS, _FILLS, caps_kw))).T
    by_cheapness = [_tuned(site, floor, fill, cap_kw, is_cheap) for is_cheap in (False, True)]
    fixed = _orders(past, site, {}).to_dicts()
    orders = [
        by_cheapness[is_cheap] | row
        for is_cheap, row in zip(_find_cheap_steps(past).tolist(), fixed, strict=True)
    ]
    steps = list(zip(past.local_times, orders, past.net_load_kw.tolist(), strict=True))
    outcome = add_up(site, past.time_grid.step_hours, past.first_state, steps)
    lost_per_kwh = past.settings.schedule.replay.lost_load_per_kwh
    costs = outcome.energy_cost + lost_per_kwh * outcome.unserved_kwh + 0 * floor
    # A month that lies partly in the 60 days pays that part of its demand charge.
    steps_in = Counter(month_of(time) for time in past.local_times)
    for month, peak_kw in outcome.peaks_kw.items():
        costs = costs + demand_charge_per_kw(site) * peak_kw * steps_in[month] / (
            30 * past.time_grid.steps_per_day
        )
    best = int(np.flatnonzero(costs <= costs.min() + 1e-6)[-1])  # of equals, the most careful
    return float(floor[best]), float(fill[best]), float(cap_kw[best])
