"""The columns of a plan that instruct the plant. docs/operation.md says what each means.

A level is the charge of all the batteries together.
"""

import math
from collections.abc import Mapping
from typing import Any

from ...conf.site import BatterySettings, GeneratorSettings, SiteSettings

Instruction = Mapping[str, Any]
"""One step's row of a plan. A value may be an array, to try many instructions at once."""

IMPORT_CAP = "import_cap_kw"
KEEP = "keep_kwh"
EXPORT_ABOVE = "export_above_kwh"
INTERRUPTION_KEEP = "interruption_keep_kwh"
STANDBY_BELOW = "standby_below_kwh"
IMPORT_PRICE, EXPORT_PRICE = "import_price_per_kwh", "export_price_per_kwh"


def keep(unit: GeneratorSettings) -> str:
    return f"{unit.name}.{KEEP}"


def reach(unit: GeneratorSettings | BatterySettings) -> str:
    """The level up to which a battery charges from the grid, or a generator charges any."""
    return f"{unit.name}.reach_kwh"


def should_run(unit: GeneratorSettings) -> str:
    return f"{unit.name}.should_run"


def is_available(unit: GeneratorSettings) -> str:
    return f"{unit.name}.is_available"


def self_consumption(site: SiteSettings) -> dict[str, Any]:
    """Every instruction of this site, set to charge on a surplus and discharge on a deficit."""
    empty_kwh = math.fsum(unit.min_kwh for unit in site.batteries)
    row: dict[str, Any] = {}
    if site.grid:
        row |= {IMPORT_CAP: site.grid.import_limit_kw, KEEP: empty_kwh}
        row |= {reach(unit): empty_kwh for unit in site.batteries}
        row[EXPORT_ABOVE] = math.fsum(unit.max_kwh for unit in site.batteries)
    for unit in site.generators:
        row |= {should_run(unit): False, is_available(unit): True}
        row |= {keep(unit): empty_kwh, reach(unit): empty_kwh}
    if site.interruptible_pct:
        row[INTERRUPTION_KEEP] = empty_kwh
    return row | {STANDBY_BELOW: empty_kwh}


def by_efficiency(site: SiteSettings) -> list[BatterySettings]:
    """The order in which batteries charge and discharge: the one that loses least first."""
    return sorted(
        site.batteries, key=lambda unit: -unit.charge_efficiency * unit.discharge_efficiency
    )


def fuel_and_carbon_per_kwh(unit: GeneratorSettings, site: SiteSettings) -> float:
    return unit.fuel_per_kwh + site.carbon_per_kg * unit.emissions_kg_per_kwh


def grid_carbon_per_kwh(site: SiteSettings) -> float:
    return site.carbon_per_kg * site.grid.emissions_kg_per_kwh if site.grid else 0.0
