"""Open-Meteo's hourly weather, with the forecasts that were made days before."""

import math
import re

import polars as pl

from ..parsing.names import split_unit
from ..parsing.table import Table
from ..parsing.timestamps import Clock, read_seconds
from .common import Readings
from .intervals import Label, Timing, to_intervals

TEMPERATURE, IRRADIANCE, WIND_SPEED = "temperature_2m", "shortwave_radiation", "wind_speed_100m"
_QUANTITIES = {TEMPERATURE: "temperature", IRRADIANCE: "irradiance", WIND_SPEED: "wind_speed"}
_RUN_DELAY_HOURS = 8
"""From the start of a weather model's run until its results are out, with a margin."""
_VARIABLE = re.compile(
    r"(temperature_2m|wind_speed_\d+m|\w+?_radiation|\w+?_irradiance)(?:_previous_day(\d))?"
)


def read_open_meteo(table: Table) -> Readings | None:
    """A JSON reply or CSV download. `_previous_dayN` columns become vintages of a forecast."""
    variables = {
        column: (found[1], int(found[2] or 0), unit)
        for column, (name, unit) in ((c, split_unit(c)) for c in table.columns)
        if unit and (found := _VARIABLE.fullmatch(name))
    }
    if not table.find("time") or not variables.keys() or table.columns[1] not in variables:
        return None
    offset = re.search(r"utc_offset_seconds.*\n(?:[^,]*,){3}(-?\d+)", table.title)
    seconds = read_seconds(table, "time", Clock("UTC" if offset else table.options.timezone))
    seconds -= int(offset[1]) if offset else 0
    series = {variable: table.numbers(column) for column, variable in variables.items()}
    rows = []
    for (name, lead_days, unit), values in (_at_100_metres(series) | series).items():
        known_s = seconds + (_RUN_DELAY_HOURS - 24 * lead_days) * 3600 if lead_days else None
        is_mean_of_hour_before = name.endswith(("radiation", "irradiance"))
        timing = Timing(seconds, 3600, is_mean_of_hour_before, known_s)
        quantity = "wind_speed" if name.startswith("wind") else _QUANTITIES.get(name, "")
        rows.append(
            to_intervals(table, timing, values, [Label(name, quantity, lead_days > 0, unit)])
        )
    return Readings(pl.concat(rows))


def _at_100_metres(
    series: dict[tuple[str, int, str], pl.Series],
) -> dict[tuple[str, int, str], pl.Series]:
    """Forecasts have 80 and 120 m where the past has 100 m. Wind grows with log height."""
    share = math.log(100 / 80) / math.log(120 / 80)
    return {
        (WIND_SPEED, lead_days, unit): low + share * (high - low)
        for (name, lead_days, unit), low in series.items()
        if name == "wind_speed_80m"
        and (high := series.get(("wind_speed_120m", lead_days, unit))) is not None
    }
