"""The energy that must be stored for the sources at hand to suffice."""

import numpy as np

from ...series.time_grid import Floats
from ..scenario_set import ScenarioSet
from .valuation.storage import Storage


def needed_kwh(
    storage: Storage, open_kw: Floats, step_hours: float, floor_kwh: Floats | float = 0.0
) -> Floats:
    """On each scenario, the stored energy needed before each step and after the last.

    `open_kw` is the net load less all that the sources can give, with the steps last. Where it is
    negative, they can recharge the batteries. `floor_kwh` is to be left at each of those moments.
    """
    efficiency, most_gain_kw = storage.charge_efficiency[0], storage.gains_kw.sum()
    drawn_kw = np.where(
        open_kw > 0,
        open_kw / storage.discharge_efficiency,
        np.maximum(open_kw * efficiency, -most_gain_kw),
    )
    drawn_kwh = np.cumsum(drawn_kw * step_hours, axis=-1)
    drawn_kwh = np.concatenate([np.zeros_like(drawn_kwh[..., :1]), drawn_kwh], axis=-1)
    return np.maximum.accumulate((drawn_kwh + floor_kwh)[..., ::-1], axis=-1)[..., ::-1] - drawn_kwh


def reserve_kwh(
    storage: Storage,
    scenarios: ScenarioSet,
    supplied_kw: Floats,
    confidence_pct: float,
    backup_kwh: Floats,
) -> Floats:
    """The stored energy after each step with which `supplied_kw` suffices this surely, and
    leaves the backup whole."""
    open_kw = scenarios.net_load_kw - supplied_kw
    if not storage.may_charge_from_grid:
        open_kw = np.maximum(open_kw, np.minimum(scenarios.net_load_kw, 0))
    needed = needed_kwh(storage, open_kw, scenarios.time_grid.step_hours, np.r_[0, backup_kwh])[
        :, 1:
    ]
    return np.minimum(quantiles(needed, confidence_pct), storage.size_kwh)


def quantiles(values: Floats, level_pct: float) -> Floats:
    """Over the scenarios. As NumPy's own, which takes several times as long on so few."""
    ranked, place = np.sort(values.T, axis=1).T, level_pct / 100 * (len(values) - 1)
    below = ranked[int(place)]
    return below + place % 1 * (ranked[min(int(place) + 1, len(values) - 1)] - below)


def rest_of_hour_kwh(storage: Storage, scenarios: ScenarioSet, supplied_kw: Floats) -> Floats:
    """Scenarios by steps: what the later steps of the same hour draw above the supply."""
    time_grid = scenarios.time_grid
    drawn_kw = np.clip(scenarios.net_load_kw - supplied_kw, 0, storage.max_discharge_kw)
    by_hour = drawn_kw.reshape(len(drawn_kw), -1, time_grid.steps_per_hour)
    later_kw = by_hour @ np.tri(time_grid.steps_per_hour, k=-1)
    return later_kw.reshape(drawn_kw.shape) * (time_grid.step_hours / storage.discharge_efficiency)


def least_supply_kw(storage: Storage, net_load_kw: Floats, step_hours: float) -> Floats:
    """For each scenario, the steady supply with which the batteries would just last."""
    lowest, highest = net_load_kw.max(1) - storage.max_discharge_kw, net_load_kw.max(1)
    for _ in range(10):
        middle = (lowest + highest) / 2
        needed = needed_kwh(storage, net_load_kw - middle[:, None], step_hours)
        is_enough = (needed[:, 0] <= storage.stored_kwh) & (needed.max(1) <= storage.size_kwh)
        lowest, highest = np.where(is_enough, lowest, middle), np.where(is_enough, middle, highest)
    return highest
