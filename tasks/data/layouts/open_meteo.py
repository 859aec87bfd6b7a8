"""Open-Meteo's hourly weather, with the forecasts that were made days before."""

import math
import re

import polars as pl

from ....models.series.units import NO_UNIT, POWER_UNITS
from ..parsing.names import split_unit
from ..parsing.table import Table
from ..parsing.timestamps import TimeHints, read_seconds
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

_Series = dict[tuple[str, int, str], pl.Series]
"""By variable, days of lead and unit."""


def read_open_meteo(table: Table) -> Readings | None:
    """A JSON reply or CSV download. `_previous_dayN` columns become vintages of a forecast."""
    named = {column: _split_unit(column) for column in table.columns[1:]}
    name, unit = next(iter(named.values()), ("", None))
    if table.columns[0] != "time" or not (unit and _VARIABLE.fullmatch(name)):
        return None
    if find_issue_column(table):  # a user's own archive of forecasts
        return None
    offset = re.search(r"utc_offset_seconds.*\n(?:[^,]*,){3}(-?\d+)", table.title)
    seconds = read_seconds(table, "time", TimeHints("UTC" if offset else table.options.timezone))
    seconds -= int(offset[1]) if offset else 0
    series: _Series = {}
    for column, (stem, unit) in named.items():
        if unit or table.has_numbers(column):
            name, _, run = stem.partition("_previous_day")
            series[name, int(run) if run.isdecimal() else 0, unit or NO_UNIT] = table.numbers(
                column
            )
    rows = []
    for (name, lead_days, unit), values in (_at_100_metres(series) | series).items():
        known_s = seconds + (_RUN_DELAY_HOURS - 24 * lead_days) * 3600 if lead_days else None
        timing = Timing(seconds, 3600, bool(_OF_THE_HOUR_BEFORE.search(name)), known_s)
        quantity = "wind_speed" if name.startswith("wind_speed") else _QUANTITIES.get(name, "")
        if unit in POWER_UNITS:  # a user's own column among them
            quantity = label_of(name, name, unit).quantity
        rows.append(
            to_intervals(table, timing, values, [Label(name, quantity, lead_days > 0, unit)])
        )
    return Readings(pl.concat(rows))


def _at_100_metres(series: _Series) -> _Series:
    """For a download that has only 80 and 120 m. Wind grows with the log of height."""
    share = math.log(100 / 80) / math.log(120 / 80)
    return {
        (WIND_SPEED, lead_days, unit): low + share * (high - low)
        for (name, lead_days, unit), low in series.items()
        if name == "wind_speed_80m"
        and (high := series.get(("wind_speed_120m", lead_days, unit))) is not None
    }


def _split_unit(column: str) -> tuple[str, str | None]:
    name, unit = split_unit(column)
    if unit is None and (found := _OWN_UNIT.fullmatch(column)):
        return found[1], found[2]
    return name, unit
