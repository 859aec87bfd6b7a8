"""The instructions of each step, from the caps, the commitments and the worth of stored energy."""

from dataclasses import replace

import numpy as np

from ...plant import instructions as names
from ...plant.fuel import fuel_and_carbon_per_kwh
from ...plant.instructions import Columns
from ...series.time_grid import Floats
from ..scenario_set import ScenarioSet
from .reserve import reserve_kwh, rest_of_hour_kwh
from .valuation.backward_pass import Valuation
from .valuation.hours import tilts
from .valuation.merit_order import MeritOrder
from .valuation.storage import Storage


def choose_instructions(
    valuation: Valuation, scenarios: ScenarioSet, costs: Floats, caps_kw: Floats
) -> Columns:
    """By column, for every step of the scenarios. `costs` are by level, after each hour.

    No threshold lies below the reserve: the stored energy with which the grid and the committed
    generators serve the load as surely as the confidence level asks.
    """
    site, storage, decided = valuation.site, valuation.storage, valuation.decided
    conditions, count = scenarios.conditions, scenarios.time_grid.steps_per_hour
    off_grid = MeritOrder.of(site, scenarios.hourly, [], decided, valuation.confidence_pct)
    others_kw = np.repeat(off_grid.most_kw, count, -1)
    supplied_kw = others_kw + conditions.import_limit_kw
    backup_kwh = conditions.backup_kwh - storage.empty_kwh
    least_kwh = reserve_kwh(storage, scenarios, supplied_kw, valuation.confidence_pct, backup_kwh)
    # The costs are those at the hour's end, and its later steps still have to be served.
    rest_kwh = rest_of_hour_kwh(storage, scenarios, others_kw + caps_kw)
    usual_kwh, most_kwh, costs = rest_kwh.mean(0), rest_kwh.max(0), costs.repeat(count, 0)
    typical_per_kwh = scenarios.dearest_per_kwh(site)

    def level(kind: str, per_kwh: Floats | float, store: Storage = storage) -> Floats:
        tilt = tilts(store, np.asarray(per_kwh), typical_per_kwh)[kind]
        found_kwh = storage.levels_kwh[(costs + tilt).argmin(-1)]
        if kind == "reach":
            found_kwh = found_kwh + usual_kwh * (found_kwh > 0)
        else:
            found_kwh = np.maximum(found_kwh + usual_kwh, most_kwh)
        return storage.empty_kwh + np.clip(found_kwh, least_kwh, storage.size_kwh)

    columns: Columns = {}
    if site.grid:
        buying, selling = scenarios.import_per_kwh.mean(0), scenarios.export_per_kwh.mean(0)
        columns |= {names.IMPORT_CAP: caps_kw, names.KEEP: level("keep", buying)}
        for unit in site.batteries:
            efficiency = np.full(len(storage.levels_kwh), unit.charge_efficiency)
            reach_kwh = level("reach", buying, replace(storage, charge_efficiency=efficiency))
            columns[names.reach(unit)] = np.where(
                unit.may_charge_from_grid, reach_kwh, storage.empty_kwh
            )
        columns[names.EXPORT_ABOVE] = np.maximum(level("sell", selling), columns[names.KEEP])
        columns[names.SHOULD_CURTAIL] = buying < 0
    for unit in site.generators:
        price = fuel_and_carbon_per_kwh(unit, site)
        is_on = decided.commitments[unit.name].repeat(count)
        is_available = conditions.is_available[unit.name]
        columns |= {names.should_run(unit): is_on, names.is_available(unit): is_available}
        columns[names.keep(unit)] = level("keep", price)
        columns[names.reach(unit)] = level("reach", price)
        if unit.name in decided.rations_kw:
            rations_kw = decided.rations_kw[unit.name].repeat(count)
            columns[names.saved(unit)] = _saved_kwh(rations_kw, scenarios)
        supplied_kw = supplied_kw + unit.max_kw * (is_available & ~is_on)
    if site.interruptible_pct:
        columns[names.INTERRUPTION_KEEP] = level("keep", site.interruption_per_kwh)
    if site.generators:
        # On a grid, imports restore the backup, and no generator is started for it.
        least_kwh = reserve_kwh(
            storage, scenarios, supplied_kw, valuation.confidence_pct, backup_kwh * (not site.grid)
        )
    return columns | {names.STANDBY_BELOW: storage.empty_kwh + least_kwh}


def _saved_kwh(rations_kw: Floats, scenarios: ScenarioSet) -> Floats:
    """After each step, what is allotted to the rest of its day."""
    given_kwh = np.cumsum(rations_kw) * scenarios.time_grid.step_hours
    days = np.array(scenarios.days)
    return given_kwh[days.searchsorted(days, "right") - 1] - given_kwh
