"""The energy that must be in store for the sources at hand to suffice."""

import numpy as np

from ...series.time_grid import Floats
from ..scenario_set import ScenarioSet
from .storage import Storage

_CUSHION_HOURS = 0.5
_REACH = 3
"""The supply is within reach if it lies less than this many reserves above the forecast."""


def needed_kwh(
    storage: Storage, open_kw: Floats, step_hours: float, floor_kwh: Floats | float = 0.0
) -> Floats:
    """On each scenario, the charge needed before each step and after the last.

    `open_kw` is the net load less all that the sources can give, with the steps last. Where it is
    negative, they can charge the store again. `floor_kwh` is to be left at each of those moments.
    """
    efficiency, most_gain_kw = storage.charge_efficiency[0], storage.hourly_gain_kwh[0]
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
    """The charge after each step with which `supplied_kw` suffices this surely, and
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


def cushion_kwh(scenarios: ScenarioSet, supplied_kw: Floats, confidence_pct: float) -> Floats:
    """The paper's power reserve, held for half an hour wherever the supply is within reach.

    A few months of scenarios miss the rare spike, and one step without charge sets a month's peak.
    """
    middle_kw, high_kw = (quantiles(scenarios.net_load_kw, pct) for pct in (50, confidence_pct))
    reserve_kw, count = np.maximum(high_kw - middle_kw, 0), scenarios.time_grid.steps_per_hour
    is_near = middle_kw + _REACH * reserve_kw > supplied_kw.mean(0)
    hour_later_kw = np.r_[reserve_kw[count:], reserve_kw[-count:]]
    return _CUSHION_HOURS * np.maximum(reserve_kw, hour_later_kw) * is_near


def least_supply_kw(storage: Storage, net_load_kw: Floats, step_hours: float) -> Floats:
    """For each scenario, the steady supply with which the stores would just last."""
    lowest, highest = net_load_kw.max(1) - storage.max_discharge_kw, net_load_kw.max(1)
    for _ in range(10):
        middle = (lowest + highest) / 2
        needed = needed_kwh(storage, net_load_kw - middle[:, None], step_hours)
        is_enough = (needed[:, 0] <= storage.stored_kwh) & (needed.max(1) <= storage.size_kwh)
        lowest, highest = np.where(is_enough, lowest, middle), np.where(is_enough, middle, highest)
    return highest
