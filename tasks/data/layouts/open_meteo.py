"""Open-Meteo's hourly weather, with the forecasts that were made days before."""

import re

import polars as pl

from ....models.series.units import NO_UNIT
from ..parsing.names import split_unit
from ..parsing.table import Table
from ..parsing.timestamps import Clock, read_seconds
from ..parsing.vintages import find_issue_column
from .common import Readings, label_of
from .intervals import Label, Timing, to_intervals

TEMPERATURE, IRRADIANCE, WIND_SPEED = "temperature_2m", "shortwave_radiation", "wind_speed_100m"
_QUANTITIES = {TEMPERATURE: "temperature", IRRADIANCE: "irradiance"}
_RUN_DELAY_HOURS = 8
"""From the start of a weather model's run until its results are out, with a margin."""
_VARIABLE = re.compile(
    r"(temperature_\d+m|wind_(?:speed|direction|gusts)_\d+m|\w+?_(?:radiation|irradiance)(?:_instant)?"
    r"|(?:relative_humidity|dew_point)_2m|cloud_cover(?:_low|_mid|_high)?|apparent_temperature"
    r"|precipitation|rain|showers|snowfall|snow_depth|surface_pressure|pressure_msl"
    r"|sunshine_duration)(?:_previous_day(\d))?"
)
_OF_THE_HOUR_BEFORE = re.compile(
    r"radiation$|irradiance$|^(precipitation|rain|showers|snowfall|sunshine_duration)$|gusts"
)
_OWN_UNIT = re.compile(r"(.+)_(deg|mm|cm|inch|m|ft|s|hpa|kpa|j_per_kg|wmo_code)")


def read_open_meteo(table: Table) -> Readings | None:
    """A JSON reply or CSV download. `_previous_dayN` columns become vintages of a forecast."""
    named = {column: _split_unit(column) for column in table.columns[1:]}
    name, unit = next(iter(named.values()), ("", None))
    if table.columns[0] != "time" or not (unit and _VARIABLE.fullmatch(name)):
        return None
    if find_issue_column(table):  # a user's own archive of forecasts
        return None
    offset = re.search(r"utc_offset_seconds.*\n(?:[^,]*,){3}(-?\d+)", table.title)
    seconds = read_seconds(table, "time", Clock("UTC" if offset else table.options.timezone))
    seconds -= int(offset[1]) if offset else 0
    rows = []
    for column, (stem, unit) in named.items():
        if unit is None and not table.has_numbers(column):
            continue
        name, _, run = stem.partition("_previous_day")
        lead_days = int(run) if run.isdecimal() else 0
        known_s = seconds + (_RUN_DELAY_HOURS - 24 * lead_days) * 3600 if lead_days else None
        is_end = bool(_OF_THE_HOUR_BEFORE.search(name))
        label = label_of(name, name, unit or NO_UNIT)
        if _VARIABLE.fullmatch(name):
            quantity = "wind_speed" if name.startswith("wind_speed") else _QUANTITIES.get(name, "")
            label = Label(name, quantity, lead_days > 0, label.unit)
        elif lead_days:
            label = Label(name, "", True, label.unit)
        timing = Timing(seconds, 3600, is_end, known_s)
        rows.append(to_intervals(table, timing, table.numbers(column), [label]))
    return Readings(pl.concat(rows))


def _split_unit(column: str) -> tuple[str, str | None]:
    name, unit = split_unit(column)
    if unit is None and (found := _OWN_UNIT.fullmatch(column)):
        return found[1], found[2]
    return name, unit
