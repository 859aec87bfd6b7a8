"""Public data sets: London's smart meters, Spain's grid and Weather Underground's observations."""

import re
from datetime import time

import polars as pl

from ..parsing.headers import is_timestamp
from ..parsing.table import Table
from ..parsing.timestamps import TimeHints, read_seconds
from .common import Readings, named_rows, on_the_eve
from .intervals import Label, Timing, to_intervals

SPANISH_FORECASTS = {
    "total load actual": "total load forecast",
    "generation solar": "forecast solar day ahead",
    "generation wind onshore": "forecast wind onshore day ahead",
}

_MADRID = "Europe/Madrid"
# The deadlines of EU Regulation 543/2013 on the day before; prices follow the noon auction.
_SPANISH_SERIES = {
    "total load actual": ("load", None),
    "generation solar": ("pv", None),
    "generation wind onshore": ("wind", None),
    "total load forecast": ("load", time(10)),
    "forecast solar day ahead": ("pv", time(18)),
    "forecast wind onshore day ahead": ("wind", time(18)),
    "forecast wind offshore eday ahead": ("", time(18)),
    "price day ahead": ("price", time(14)),
}
_OBSERVATIONS = {
    "temp": ("temperature", "degF"),
    "wspd": ("wind_speed", "mph"),
    "dewPt": ("", "degF"),
    "rh": ("", "%"),
}
_METRIC = {"degF": "degC", "mph": "km/h"}


def read_london(table: Table) -> Readings | None:
    """Low Carbon London: household, tariff, time in GMT and kWh in the half hour."""
    if len(table.columns) < 4 or table.options.columns:
        return None
    household, _, time_column, energy = table.columns[:4]
    households, timestamps = table.sample(household), table.sample(time_column)
    if not (households and all(re.fullmatch(r"MAC\d{6}", cell) for cell in households)):
        return None
    if not (timestamps and is_timestamp(timestamps[0])) or (
        table.has_header and not table.find("LCLid")
    ):
        return None
    names, codes = named_rows(table, household)
    is_end = table.options.stamp == "end"
    timing = Timing(read_seconds(table, time_column, TimeHints("UTC")), 1800, is_end)
    labels = [Label(name, "load", False, "kWh") for name in names]
    return Readings(
        to_intervals(table, timing, table.numbers(energy), labels, codes), "Europe/London"
    )


def read_spain(table: Table) -> Readings | None:
    """ENTSO-E's Spanish load, generation and prices, with the operator's forecasts."""
    if not (table.find("time") and table.find("total load actual")):
        return None
    seconds = read_seconds(table, "time", TimeHints(table.options.timezone))
    rows = []
    for column in table.columns:
        if not column.startswith(("generation", "forecast", "total_load", "price")):
            continue
        name = column.replace("_per_", "/").replace("_", " ")
        name = name.replace("run of river", "run-of-river").replace("coal derived", "coal-derived")
        quantity, out = _SPANISH_SERIES.get(name, ("", None))
        label = Label(name, quantity, "forecast" in name, "EUR/MWh" if "price" in name else "MW")
        timing = Timing(seconds, known_s=on_the_eve(seconds, _MADRID, out) if out else None)
        rows.append(to_intervals(table, timing, table.numbers(column), [label]))
    return Readings(pl.concat(rows), _MADRID)


def read_observations(table: Table) -> Readings | None:
    """Weather Underground's reports of one station."""
    if not (table.find("valid_time_gmt") and table.find("obs_id") and table.find("temp")):
        return None
    timing = Timing(read_seconds(table, "valid_time_gmt", TimeHints()), is_spot=True)
    stations, codes = named_rows(table, table.require("obs_id"))
    prefixes = [f"{station}/" for station in stations] if len(stations) > 1 else [""]
    # The replies do not state their units, but a pressure near 1000 is not in inches.
    is_metric = table.find("pressure") and (table.numbers("pressure") > 100).any()
    rows = []
    for name, (quantity, unit) in _OBSERVATIONS.items():
        if column := table.find(name):
            unit = _METRIC.get(unit, unit) if is_metric else unit
            labels = [Label(prefix + name, quantity, False, unit) for prefix in prefixes]
            rows.append(to_intervals(table, timing, table.numbers(column), labels, codes))
    return Readings(pl.concat(rows))
