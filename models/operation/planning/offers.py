"""What can supply the site in each hour, as `values` needs it."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ....conf.site import GeneratorSettings, SiteSettings
from ...control.instructions import fuel_and_carbon_per_kwh
from ...series.time_grid import Floats
from .paths import Paths, demand_charge_per_kw
from .values import Offer, Supply

Commitments = Mapping[str, NDArray[np.bool_]]
"""For each generator, whether it runs in each hour."""

_RISK_PCT = 2.5
"""At a confidence this far below 100 %, each hour above the cap counts as a whole new peak.

Hours on one path share their peak, so at 95 % each counts half; at 99 % each counts 2.5 times.
"""
_STANDBY_LOAD_SHARE = 1 / 3
"""A standby generator's start and first hour are spread over this share of its output."""


def standby_per_kwh(unit: GeneratorSettings, site: SiteSettings, confidence_pct: float) -> float:
    """Above a confidence of 95 %, a standby start counts for more than it costs."""
    fixed = unit.start_cost + unit.stop_cost + unit.running_per_hour
    weighted = fixed * max(2 * _risk_weight(confidence_pct), 1)
    return fuel_and_carbon_per_kwh(unit, site) + weighted / (_STANDBY_LOAD_SHARE * unit.max_kw)


def _risk_weight(confidence_pct: float) -> float:
    return _RISK_PCT / (100 - confidence_pct)


def make_offer(
    site: SiteSettings,
    paths: Paths,
    caps_kw: Floats,
    commitments: Commitments,
    confidence_pct: float,
) -> Offer:
    """With the grid up to `caps_kw` and the committed generators. `paths` are hourly."""
    ones = np.ones(len(paths.times_utc))
    supplies, least_kw = [], 0 * ones
    if site.grid:
        supplies.append(Supply(paths.import_per_kwh, caps_kw))
    if site.interruptible_pct:
        room_kw = site.interruptible_pct / 100 * np.maximum(paths.net_load_kw, 0)
        supplies.append(Supply(site.interruption_per_kwh * ones, room_kw, may_charge=False))
    short_per_kwh = paths.lost_load_per_kwh(site) * ones
    room_by_price: dict[float, Floats] = {}
    for unit, is_available in zip(site.generators, paths.availability(site).values(), strict=True):
        is_on, price = commitments[unit.name], fuel_and_carbon_per_kwh(unit, site)
        room_by_price[price] = room_by_price.get(price, 0 * ones) + is_on * (
            unit.max_kw - unit.min_kw
        )
        least_kw = least_kw + is_on * unit.min_kw
        standby = np.where(
            is_available & ~is_on, standby_per_kwh(unit, site, confidence_pct), np.inf
        )
        short_per_kwh = np.minimum(short_per_kwh, standby)
    supplies += [
        Supply(price * ones, room_kw) for price, room_kw in room_by_price.items() if room_kw.any()
    ]

    short_per_kw = 0 * ones
    if site.grid:
        # A standby generator starts before the cap gives way.
        gives_way = (caps_kw < site.grid.import_limit_kw) & (
            short_per_kwh == paths.lost_load_per_kwh(site)
        )
        short_per_kw = gives_way * demand_charge_per_kw(site) * _risk_weight(confidence_pct)
        short_per_kwh = np.where(gives_way, paths.import_per_kwh, short_per_kwh)
    return Offer(
        supplies,
        least_kw,
        site.grid.export_limit_kw if site.grid else 0.0,
        short_per_kwh,
        short_per_kw,
    )
