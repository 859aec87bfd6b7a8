"""What can supply the site in each hour, as `values` needs it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....conf.site import GeneratorSettings, SiteSettings
from ...plant import fuel, renewables
from ...series.time_grid import Floats
from ..peaks import PeakTerms
from ..scenario_set import ScenarioSet
from .storage import Storage
from .values import MeritOrder, Supply

Commitments = Mapping[str, NDArray[np.bool_]]
"""For each generator, whether it runs in each hour."""

_RISK_PCT = 2.5
"""At a confidence this far below 100 %, each hour above the cap counts as a whole new peak.

Hours on one scenario share their peak, so at 95 % each counts half; at 99 % each counts 2.5 times.
"""
_STANDBY_LOAD_SHARE = 1 / 3
"""A standby generator's start and first hour are spread over this share of its output."""


def standby_per_kwh(unit: GeneratorSettings, site: SiteSettings, confidence_pct: float) -> float:
    """Above a confidence of 95 %, a standby start counts for more than it costs."""
    fixed = float(fuel.start_cost(unit, np.inf)) + unit.stop_cost + fuel.no_load_per_hour(unit)
    weighted = fixed * max(2 * _risk_weight(confidence_pct), 1)
    return fuel.fuel_and_carbon_per_kwh(unit, site) + weighted / (_STANDBY_LOAD_SHARE * unit.max_kw)


def _risk_weight(confidence_pct: float) -> float:
    return _RISK_PCT / (100 - confidence_pct)


@dataclass(frozen=True, eq=False)
class Decisions:
    """What is settled before the levels are chosen."""

    peaks_kw: Floats
    """For each of the peak terms."""
    commitments: Commitments
    rations_kw: Mapping[str, Floats] = field(default_factory=dict)
    """By hour, the output that a generator with a daily limit is allotted."""


def make_offer(
    site: SiteSettings,
    scenarios: ScenarioSet,
    storage: Storage,
    terms: PeakTerms,
    decided: Decisions,
    confidence_pct: float,
) -> MeritOrder:
    """With the grid up to its caps and the committed generators. All is hourly."""
    ones, conditions = np.ones(len(scenarios.times_utc)), scenarios.conditions
    caps_kw = terms.caps_kw(decided.peaks_kw, conditions.import_limit_kw)
    supplies = [Supply(scenarios.import_per_kwh, caps_kw, storage.may_charge_from_grid)] * bool(
        site.grid
    )
    if site.interruptible_pct:
        room_kw = site.interruptible_pct / 100 * np.maximum(scenarios.net_load_kw, 0)
        supplies.append(Supply(site.interruption_per_kwh * ones, room_kw, may_charge=False))
    supplies += _generator_supplies(site, decided, ones)
    short_per_kwh = (lost_per_kwh := scenarios.lost_load_per_kwh(site)) * ones
    for unit in site.generators:
        stands_by = conditions.is_available[unit.name] & ~decided.commitments[unit.name]
        stands_by = stands_by & (unit.max_kwh_per_day is None)  # its fuel may be gone
        standby = np.where(stands_by, standby_per_kwh(unit, site, confidence_pct), np.inf)
        short_per_kwh = np.minimum(short_per_kwh, standby)
    # A standby generator starts before the cap gives way.
    gives_way = (caps_kw < conditions.import_limit_kw) & (short_per_kwh == lost_per_kwh)
    excess_per_kw = terms.excess_per_kw(decided.peaks_kw, caps_kw)
    return MeritOrder(
        supplies,
        ones * sum(decided.commitments[unit.name] * unit.min_kw for unit in site.generators),
        conditions.export_limit_kw,
        np.where(gives_way, scenarios.import_per_kwh, short_per_kwh),
        gives_way * excess_per_kw * _risk_weight(confidence_pct),
        *_battery_power(site, scenarios),
        renewables.above_inverter_kw(site, conditions.generation_kw, scenarios.net_load_kw) * ones,
        np.minimum(conditions.backup_kwh - storage.empty_kwh, storage.size_kwh),
    )


def _generator_supplies(site: SiteSettings, decided: Decisions, ones: Floats) -> list[Supply]:
    room_by_price: dict[float, Floats] = {}
    for unit in site.generators:
        most_kw = decided.rations_kw.get(unit.name, unit.max_kw)
        for segment in fuel.curve_segments(unit):
            price = fuel.steady_per_kwh(unit, site) + segment.per_kwh
            room_kw = np.clip(most_kw, segment.from_kw, segment.to_kw) - segment.from_kw
            room_kw = decided.commitments[unit.name] * room_kw
            room_by_price[price] = room_by_price.get(price, 0 * ones) + room_kw
    return [Supply(price * ones, kw) for price, kw in room_by_price.items() if kw.any()]


def _battery_power(site: SiteSettings, scenarios: ScenarioSet) -> tuple[Floats, Floats]:
    """The most that they can give together, and the share of their charging that is at hand."""
    out_kw = share = np.zeros(len(scenarios.times_utc))
    for unit in site.batteries:
        is_available, most_kw = scenarios.conditions.is_available[unit.name], unit.max_discharge_kw
        if unit.inverter_kw:
            pv_kw = renewables.pv_kw(scenarios.conditions.generation_kw, scenarios.net_load_kw)
            most_kw = np.clip(unit.inverter_kw - pv_kw, 0, most_kw)
        out_kw = out_kw + is_available * most_kw
        share = share + is_available * unit.max_charge_kw
    return out_kw, share / (sum(unit.max_charge_kw for unit in site.batteries) or 1)
