"""What can supply the site in each hour, and at what price."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .....conf.site import GeneratorSettings, SiteSettings
from ....plant import fuel, renewables
from ....series.time_grid import Floats
from ...scenario_set import ScenarioSet

Commitments = Mapping[str, NDArray[np.bool_]]
"""For each generator, whether it runs in each hour."""

NEUTRAL_PCT = 95
"""Up to this confidence level risk has no price, and a plan has the lowest expected bill."""
_STANDBY_LOAD_SHARE = 1 / 3
"""A standby generator's start and first hour are spread over this share of its output."""


def risk_price(confidence_pct: float) -> float:
    """How many times its cost a surprise counts: an import above the cap, or a standby start.

    At 97.5 % it counts 4 times, and at 99 % 25 times.
    """
    return max((100 - NEUTRAL_PCT) / (100 - confidence_pct), 1.0) ** 2


def standby_per_kwh(unit: GeneratorSettings, site: SiteSettings, confidence_pct: float) -> float:
    fixed = float(fuel.start_cost(unit, np.inf)) + unit.stop_cost + fuel.no_load_per_hour(unit)
    weighted = fixed * risk_price(confidence_pct)
    return fuel.fuel_and_carbon_per_kwh(unit, site) + weighted / (_STANDBY_LOAD_SHARE * unit.max_kw)


@dataclass(frozen=True, eq=False)
class Decisions:
    """What is settled for the generators before stored energy is valued."""

    commitments: Commitments = field(default_factory=dict)
    rations_kw: Mapping[str, Floats] = field(default_factory=dict)
    """By hour, the output that a generator with a daily limit is allotted."""


@dataclass(frozen=True, eq=False)
class Supply:
    """A source that the controller can raise."""

    price_per_kwh: Floats
    room_kw: Floats
    may_charge: bool = True


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """All that is at hand, and what it costs to run out.

    Arrays have the hours last. Before them come the scenarios, and before those the caps that are
    tried, as far as a value depends on them.
    """

    supplies: Sequence[Supply]
    least_kw: Floats
    """What running generators give at their lowest."""
    short_per_kwh: Floats
    """The price of energy beyond the supplies."""
    gives_way: NDArray[np.bool_]
    """Whether that energy is imported above the cap."""
    discharge_kw: Floats
    charging_share: Floats
    """With `discharge_kw`, what outages and a shared inverter leave of the batteries' power."""
    above_inverter_kw: Floats

    @cached_property
    def most_kw(self) -> Floats:
        """The net load that can be met without the batteries."""
        rooms_kw = sum(supply.room_kw for supply in self.supplies)
        return self.least_kw + rooms_kw - self.above_inverter_kw

    @classmethod
    def of(
        cls,
        site: SiteSettings,
        hourly: ScenarioSet,
        tiers: Sequence[tuple[Floats, Floats | float]],
        decided: Decisions,
        confidence_pct: float,
    ) -> Self:
        """With the committed generators, and the grid's `tiers` as a ladder gives them."""
        ones, conditions = np.ones(len(hourly.times_utc)), hourly.conditions
        may_charge = any(unit.may_charge_from_grid for unit in site.batteries)
        supplies = [Supply(hourly.import_per_kwh + more, kw, may_charge) for kw, more in tiers]
        supplies = supplies * bool(site.grid) + _generator_supplies(site, decided, ones)
        if site.interruptible_pct:
            room_kw = site.interruptible_pct / 100 * np.maximum(hourly.net_load_kw, 0)
            supplies.append(Supply(site.interruption_per_kwh * ones, room_kw, may_charge=False))
        short_per_kwh = (lost_per_kwh := hourly.lost_load_per_kwh(site)) * ones
        for unit in site.generators:
            stands_by = conditions.is_available[unit.name] & ~decided.commitments[unit.name]
            stands_by = stands_by & (unit.max_kwh_per_day is None)  # its fuel may be gone
            standby = np.where(stands_by, standby_per_kwh(unit, site, confidence_pct), np.inf)
            short_per_kwh = np.minimum(short_per_kwh, standby)
        # A standby generator starts before the cap gives way.
        is_capped = sum(room_kw for room_kw, _ in tiers) < conditions.import_limit_kw - 1e-6
        gives_way = is_capped & (short_per_kwh == lost_per_kwh)
        above_per_kwh = hourly.import_per_kwh + (tiers[-1][1] if tiers else 0.0)
        return cls(
            supplies,
            ones * sum(decided.commitments[unit.name] * unit.min_kw for unit in site.generators),
            np.where(gives_way, above_per_kwh, short_per_kwh),
            gives_way,
            *_battery_power(site, hourly),
            renewables.above_inverter_kw(site, conditions.generation_kw, hourly.net_load_kw) * ones,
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
