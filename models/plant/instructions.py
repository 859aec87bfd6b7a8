"""The columns of a plan that instruct the plant. docs/planning.md says what each means.

An amount in kWh is the energy stored in all the batteries together.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...conf.site import (
    BatterySettings,
    FlexibleLoad,
    GeneratorSettings,
    GridSettings,
    SiteSettings,
)

Instruction = Mapping[str, Any]
"""One step's row of a plan. A value may be an array, to try many instructions at once."""
Columns = dict[str, np.ndarray]

IMPORT_CAP = "import_cap_kw"
KEEP = "keep_kwh"
EXPORT_ABOVE = "export_above_kwh"
INTERRUPTION_KEEP = "interruption_keep_kwh"
STANDBY_BELOW = "standby_below_kwh"
SHOULD_CURTAIL = "should_curtail"
IMPORT_PRICE, EXPORT_PRICE = "import_price_per_kwh", "export_price_per_kwh"
# A plan has these only where the site has such a thing.
BACKUP = "backup_kwh"
IMPORT_LIMIT, EXPORT_LIMIT = "import_limit_kw", "export_limit_kw"
PV, WIND = "pv_kw", "wind_kw"


def keep(unit: GeneratorSettings) -> str:
    """The reserve that the batteries hold while this generator has room."""
    return f"{unit.name}.{KEEP}"


def reach(unit: GeneratorSettings | BatterySettings) -> str:
    """The target up to which a battery charges from the grid, or a generator charges any."""
    return f"{unit.name}.reach_kwh"


def should_run(unit: GeneratorSettings) -> str:
    return f"{unit.name}.should_run"


def is_available(unit: GeneratorSettings | BatterySettings) -> str:
    return f"{unit.name}.is_available"


def saved(unit: GeneratorSettings) -> str:
    """How much of the day's fuel is to be left for later steps, in kWh of output."""
    return f"{unit.name}.saved_kwh"


def power(load: FlexibleLoad) -> str:
    return f"{load.name}.power_kw"


def set_point(column: str) -> str:
    """Where a flow, or a battery's energy, is to be if the load is as forecast."""
    return f"{column}.set_point"


def limits_kw(grid: GridSettings, order: Instruction) -> tuple[Any, Any]:
    """Of the step's imports and exports."""
    return order.get(IMPORT_LIMIT, grid.import_limit_kw), order.get(
        EXPORT_LIMIT, grid.export_limit_kw
    )


def flexible_kw(site: SiteSettings, order: Instruction) -> Any:
    return sum(order[power(load)] for load in site.flexible_loads)


def self_consumption(site: SiteSettings, backup_kwh: Any = None) -> dict[str, Any]:
    """Every instruction of this site, set to charge on a surplus and discharge on a deficit.

    The backup is kept, and refilled.
    """
    floor_kwh = site.empty_kwh if backup_kwh is None else backup_kwh
    row: dict[str, Any] = {}
    if site.grid:
        row |= {IMPORT_CAP: site.grid.most_kw[0], KEEP: floor_kwh, SHOULD_CURTAIL: False}
        row |= {reach(unit): floor_kwh for unit in site.batteries}
        row[EXPORT_ABOVE] = math.fsum(unit.max_kwh for unit in site.batteries)
    for unit in site.generators:
        row |= {should_run(unit): False, is_available(unit): True}
        row |= {keep(unit): floor_kwh, reach(unit): floor_kwh}
    if site.interruptible_pct:
        row[INTERRUPTION_KEEP] = floor_kwh
    return row | {STANDBY_BELOW: site.empty_kwh if site.grid else floor_kwh}


def by_the_rule(site: SiteSettings, columns: Columns) -> Columns:
    """A plan's columns with the rule's instructions in place of its own. Outages stay."""
    rule = self_consumption(site, columns.get(BACKUP)) | {saved(u): 0.0 for u in site.generators}
    replaced = (rule.keys() & columns.keys()) - {is_available(unit) for unit in site.generators}
    return columns | {name: np.broadcast_to(rule[name], columns[name].shape) for name in replaced}


def by_efficiency(site: SiteSettings) -> list[BatterySettings]:
    """The order in which batteries charge and discharge: the one that loses least first."""
    return sorted(
        site.batteries, key=lambda unit: -unit.charge_efficiency * unit.discharge_efficiency
    )


def grid_carbon_per_kwh(site: SiteSettings) -> float:
    return site.carbon_per_kg * site.grid.emissions_kg_per_kwh if site.grid else 0.0
