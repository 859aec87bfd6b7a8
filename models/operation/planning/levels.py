"""The instructions of each step, from the caps, the commitments and the worth of stored energy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....conf.site import SiteSettings
from ...control import instructions as names
from ...series.time_grid import Floats
from .horizon import Horizon
from .offers import Commitments, make_offer
from .pool import Pool
from .reserve import cushion_kwh, reserve_kwh
from .values import export_level, keep_level, reach_level, value_stores


def choose_instructions(
    site: SiteSettings,
    horizon: Horizon,
    pool: Pool,
    caps_kw: Floats,
    commitments: Commitments,
    end_costs: Floats,
    confidence_pct: float,
) -> dict[str, np.ndarray]:
    """By column, for every step of the horizon. `caps_kw` and `commitments` are by hour.

    No level is below the reserve: the charge with which the capped grid and the committed
    generators suffice on this share of the paths.
    """
    paths, count = horizon.paths, horizon.paths.time_grid.steps_per_hour
    offer = make_offer(site, horizon.hourly, caps_kw, commitments, confidence_pct)
    costs = value_stores(horizon.hourly, pool, offer, end_costs)
    cost = np.array([each.mean(0) for each in costs[1:]]).repeat(count, 0)
    supplied_kw = np.atleast_2d(offer.most_kw).repeat(count, 1)
    least_kwh = reserve_kwh(pool, paths, supplied_kw, confidence_pct)
    least_kwh = np.minimum(
        least_kwh + cushion_kwh(paths, supplied_kw, confidence_pct), pool.size_kwh
    )

    def level(find_level: Callable[..., Floats], price_per_kwh: Floats | float) -> Floats:
        prices = np.broadcast_to(price_per_kwh, len(cost))
        return pool.empty_kwh + np.maximum(find_level(pool, cost, prices), least_kwh)

    columns: dict[str, np.ndarray] = {}
    if site.grid:
        buying = paths.import_per_kwh.mean(0)
        columns[names.IMPORT_CAP] = caps_kw.repeat(count)
        columns[names.KEEP] = level(keep_level, buying)
        for unit in site.batteries:
            own = replace(
                pool, charge_efficiency=np.full(len(pool.levels_kwh), unit.charge_efficiency)
            )
            columns[names.reach(unit)] = pool.empty_kwh + np.maximum(
                reach_level(own, cost, buying), least_kwh
            )
        selling = level(export_level, paths.export_per_kwh.mean(0))
        columns[names.EXPORT_ABOVE] = np.maximum(selling, columns[names.KEEP])
    availability = paths.availability(site)
    for unit in site.generators:
        price, is_on = (
            names.fuel_and_carbon_per_kwh(unit, site),
            commitments[unit.name].repeat(count),
        )
        columns |= {
            names.should_run(unit): is_on,
            names.is_available(unit): availability[unit.name],
        }
        columns |= {
            names.keep(unit): level(keep_level, price),
            names.reach(unit): level(reach_level, price),
        }
        supplied_kw = supplied_kw + unit.max_kw * (availability[unit.name] & ~is_on)
    if site.interruptible_pct:
        columns[names.INTERRUPTION_KEEP] = level(keep_level, site.interruption_per_kwh)
    if site.generators:
        least_kwh = reserve_kwh(pool, paths, supplied_kw, confidence_pct)
    return columns | {names.STANDBY_BELOW: pool.empty_kwh + least_kwh}
