"""The instructions of each step, from the caps, the commitments and the worth of stored energy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....conf.site import SiteSettings
from ...plant import instructions as names
from ...plant.fuel import fuel_and_carbon_per_kwh
from ...series.time_grid import Floats
from ..peaks import PeakTerms
from ..scenario_set import ScenarioSet
from .merit_order import Decisions, make_offer
from .reserve import cushion_kwh, reserve_kwh
from .storage import Storage
from .values import export_level, keep_level, reach_level, value_stores

_FADING_HOURS, _LATE = (1, 5), 0.2
"""A later plan that sees the store run low raises the cap a little, and so avoids the high peak of
an empty one. So over these hours after the next plan, that peak's weight falls to this share."""


def choose_instructions(
    site: SiteSettings,
    scenarios: ScenarioSet,
    storage: Storage,
    terms: PeakTerms,
    decided: Decisions,
    end_costs: Floats,
    confidence_pct: float,
    next_plan_hours: int,
) -> dict[str, np.ndarray]:
    """By column, for every step of the scenarios.

    No level is below the reserve: the charge with which the capped grid and the committed
    generators suffice on this share of the scenarios.
    """
    hourly, count = scenarios.hourly, scenarios.time_grid.steps_per_hour
    offer = make_offer(site, hourly, storage, terms.by_hour(count), decided, confidence_pct)
    fading = np.interp(
        np.arange(len(hourly.times_utc)) - next_plan_hours, _FADING_HOURS, [1, _LATE]
    )
    offer = replace(offer, short_per_kw=fading * offer.short_per_kw)
    costs = value_stores(hourly, storage, offer, end_costs)
    cost = np.array([each.mean(0) for each in costs[1:]]).repeat(count, 0)
    supplied_kw = np.atleast_2d(offer.most_kw - offer.above_inverter_kw).repeat(count, 1)
    backup_kwh = scenarios.conditions.backup_kwh - storage.empty_kwh
    least_kwh = reserve_kwh(storage, scenarios, supplied_kw, confidence_pct, backup_kwh)
    least_kwh = np.minimum(
        least_kwh + cushion_kwh(scenarios, supplied_kw, confidence_pct), storage.size_kwh
    )

    def level(
        find: Callable[..., Floats], price: Floats | float, store: Storage = storage
    ) -> Floats:
        found_kwh = find(store, cost, np.broadcast_to(price, len(cost)))
        return storage.empty_kwh + np.maximum(found_kwh, least_kwh)

    columns: dict[str, np.ndarray] = {}
    if site.grid:
        buying, selling = scenarios.import_per_kwh.mean(0), scenarios.export_per_kwh.mean(0)
        columns[names.IMPORT_CAP] = terms.caps_kw(
            decided.peaks_kw, scenarios.conditions.import_limit_kw
        )
        columns[names.KEEP] = level(keep_level, buying)
        for unit in site.batteries:
            efficiency = np.full(len(storage.levels_kwh), unit.charge_efficiency)
            reach_kwh = level(reach_level, buying, replace(storage, charge_efficiency=efficiency))
            columns[names.reach(unit)] = np.where(
                unit.may_charge_from_grid, reach_kwh, storage.empty_kwh
            )
        columns[names.EXPORT_ABOVE] = np.maximum(level(export_level, selling), columns[names.KEEP])
        columns[names.SHOULD_CURTAIL] = buying < 0
    for unit in site.generators:
        price, is_on = (
            fuel_and_carbon_per_kwh(unit, site),
            decided.commitments[unit.name].repeat(count),
        )
        is_available = scenarios.conditions.is_available[unit.name]
        columns |= {names.should_run(unit): is_on, names.is_available(unit): is_available}
        columns[names.keep(unit)] = level(keep_level, price)
        columns[names.reach(unit)] = level(reach_level, price)
        if unit.name in decided.rations_kw:
            columns[names.saved(unit)] = _saved_kwh(
                decided.rations_kw[unit.name].repeat(count), scenarios
            )
        supplied_kw = supplied_kw + unit.max_kw * (is_available & ~is_on)
    if site.interruptible_pct:
        columns[names.INTERRUPTION_KEEP] = level(keep_level, site.interruption_per_kwh)
    if site.generators:
        # On a grid, imports restore the backup, and no generator is started for it.
        least_kwh = reserve_kwh(
            storage, scenarios, supplied_kw, confidence_pct, backup_kwh * (not site.grid)
        )
    return columns | {names.STANDBY_BELOW: storage.empty_kwh + least_kwh}


def _saved_kwh(rations_kw: Floats, scenarios: ScenarioSet) -> Floats:
    """After each step, what is allotted to the rest of its day."""
    given_kwh, days = (
        np.cumsum(rations_kw) * scenarios.time_grid.step_hours,
        np.array(scenarios.days),
    )
    return given_kwh[days.searchsorted(days, "right") - 1] - given_kwh
