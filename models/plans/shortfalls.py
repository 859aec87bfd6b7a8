"""Where a degraded plan falls short: the step, the limit and the amount."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import polars as pl

from ...conf.site import BatterySettings, SiteSettings
from ..plant.instructions import BACKUP, STANDBY_BELOW
from ..plant.state import PlantState
from ..series.local_time import label_times, to_local

Limit = Literal[
    "demand",
    "surplus",
    "reserve",
    "down_reserve",
    "battery_limits",
    "final_charge",
    "flexible_load",
    "backup",
]

_NEGLIGIBLE = 5e-4  # kW or kWh


@dataclass(frozen=True)
class Shortfall:
    """One limit that the plan cannot keep in one step."""

    time: str
    """The start of the step, in local ISO 8601."""
    limit: Limit
    amount: float
    unit: Literal["kW", "kWh"]
    battery: str | None
    message: str


def format_amount(value: float) -> str:
    """A figure for a sentence: `15`, `1,204.5`, `0.004`."""
    return f"{value:,.{1 if abs(value) >= 1 else 3}f}".rstrip("0").rstrip(".")


def find_shortfalls(
    steps: pl.DataFrame, site: SiteSettings, start: PlantState, timezone: str
) -> tuple[Shortfall, ...]:
    local = to_local(steps["time_utc"].to_numpy(), timezone)
    labels = label_times(local)
    found = []
    energies_kwh = [
        (unit, [start.battery_kwh[unit.name], *steps[f"{unit.name}.energy_kwh"]])
        for unit in site.batteries
    ]
    for index, row in enumerate(steps.iter_rows(named=True)):
        time, label = local[index].isoformat(), labels[index]
        for limit, kw, words in _power_misses(row, site):
            if kw > _NEGLIGIBLE:
                message = words.format(f"{format_amount(kw)} kW at {label}")
                found.append(Shortfall(time, limit, round(kw, 4), "kW", None, message))
        for limit, kwh, words in _obligation_misses(row, site):
            if kwh > _NEGLIGIBLE:
                message = f"After the step from {label}, {words} {format_amount(kwh)} kWh."
                found.append(Shortfall(time, limit, round(kwh, 4), "kWh", None, message))
        for battery, energy_kwh in energies_kwh:
            for limit, kwh, words in _energy_misses(battery, energy_kwh, index, label):
                if kwh > _NEGLIGIBLE:
                    found.append(Shortfall(time, limit, round(kwh, 4), "kWh", battery.name, words))
    # Instructions put a value on the energy that is left, in place of a final charge.
    is_free = STANDBY_BELOW in steps.columns
    return tuple(miss for miss in found if not (is_free and miss.limit == "final_charge"))


def _power_misses(row: dict, site: SiteSettings) -> Iterator[tuple[Limit, float, str]]:
    setting = "dump_load_kw" if site.dump_limit_kw is None else "dump_limit_kw"
    net_load = f"net load of {format_amount(row['net_load_kw'])} kW"
    yield (
        "demand",
        row["unserved_kw"],
        f"Demand is short by {{}}: the site cannot supply a {net_load}.",
    )
    yield (
        "surplus",
        row["surplus_kw"],
        f"A surplus of {{}} has nowhere to go: {setting} is {getattr(site, setting) or 0:g}.",
    )
    directions: dict[Limit, str] = {"reserve": "Reserve", "down_reserve": "Downward reserve"}
    for limit, name in directions.items():
        required_kw = row.get(f"{limit}_required_kw", 0)
        yield (
            limit,
            required_kw - row.get(f"{limit}_kw", 0),
            f"{name} is short by {{}}, of the {format_amount(required_kw)} kW required.",
        )


def _obligation_misses(row: dict, site: SiteSettings) -> Iterator[tuple[Limit, float, str]]:
    for load in site.flexible_loads:
        yield "flexible_load", row[f"{load.name}.missed_kwh"], f"{load.name}'s window ends short by"
    if BACKUP in row and row[BACKUP] > site.empty_kwh:
        stored_kwh = sum(row[f"{unit.name}.energy_kwh"] for unit in site.batteries)
        yield "backup", row[BACKUP] - stored_kwh, "the backup is short by"


def _energy_misses(
    battery: BatterySettings, energy_kwh: list[float], index: int, label: str
) -> Iterator[tuple[Limit, float, str]]:
    """`energy_kwh` has the stored energy before each step, and then the last."""

    def describe(kwh: float, bound_kwh: float, setting: str) -> tuple[float, str]:
        side = "below" if kwh < bound_kwh else "above"
        miss = abs(kwh - bound_kwh)
        return miss, f"{format_amount(miss)} kWh {side} its {setting} of {bound_kwh:g}"

    before_kwh, last_kwh = energy_kwh[index], energy_kwh[-1]
    if not battery.min_kwh <= before_kwh <= battery.max_kwh:
        setting = "min_kwh" if before_kwh < battery.min_kwh else "max_kwh"
        miss, words = describe(before_kwh, getattr(battery, setting), setting)
        yield "battery_limits", miss, f"At {label}, {battery.name} is {words}."
    is_allowed = battery.is_end_a_floor and battery.end_kwh <= last_kwh <= battery.max_kwh
    if index == len(energy_kwh) - 2 and not is_allowed:
        miss, words = describe(last_kwh, battery.end_kwh, "final_kwh")
        yield "final_charge", miss, f"After the step from {label}, {battery.name} ends {words}."
