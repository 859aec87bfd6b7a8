"""The New York ISO's load, load forecast and day-ahead price files."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ..parsing.names import plain_name
from ..parsing.table import Table
from ..parsing.timestamps import TimeHints, read_seconds
from ..parsing.unpacking import ZipTime
from .common import EASTERN, Readings, named_rows, on_the_eve
from .intervals import Label, Timing, to_intervals

ZONES = ("CAPITL", "CENTRL", "DUNWOD", "GENESE", "HUD VL", "LONGIL", "MHK VL", "MILLWD", "N.Y.C.")
ZONES += ("NORTH", "WEST")
JOINT_ZONE = "N.Y.C._LONGIL"
"""Until 2005 the city and Long Island were one zone."""
TOTAL = "NYISO"

FORECAST_OUT = time(7)
PRICES_OUT = time(11)
_FORECAST_RUN_LENGTH = timedelta(minutes=10)


def read_nyiso(table: Table) -> Readings | None:
    """`pal`, `palIntegrated`, `isolf`, `damlbmp_zone`, or an export of hourly load by zone."""
    time_column = table.find("time_stamp")
    if time_column and table.find("ptid") and table.find("name"):
        return _read_by_zone(table, time_column, "name")
    if time_column and table.find(TOTAL) and sum(bool(table.find(zone)) for zone in ZONES) > 5:
        return _read_forecast(table, time_column)
    if sorted(table.columns) == ["date", "load", "zone"]:
        zones = {zone.upper() for zone in table.labels("zone")[0]}
        # Any utility may have a zone called North or West.
        if zones <= {*ZONES, JOINT_ZONE, TOTAL} and zones - {"NORTH", "WEST"}:
            return _read_by_zone(table, "date", "zone")
    return None


def _read_by_zone(table: Table, time_column: str, name: str) -> Readings:
    names, codes = named_rows(table, name)
    seconds = read_seconds(table, time_column, TimeHints(EASTERN, "mdy", groups=codes))
    price = next((column for column in table.columns if column.startswith("lbmp")), None)
    if price:
        # Real-time prices share the layout, but come every five minutes, timestamped at the end.
        is_day_ahead = not (seconds % 3600).any()
        known_s = on_the_eve(seconds, EASTERN, PRICES_OUT)
        timing = (
            Timing(seconds, 3600, known_s=known_s) if is_day_ahead else Timing(seconds, 300, True)
        )
        column, quantity, unit = price, "price", "USD/MWh"
    else:
        column = table.require("load", "integrated_load", "load_mw", "integrated_load_mw")
        is_hourly = name == "zone" or column.startswith("integrated")
        timing = Timing(seconds, 3600 if is_hourly else 300)
        quantity, unit = "load", "MW"
    labels = [Label(name.upper(), quantity, False, unit) for name in names]
    return Readings(to_intervals(table, timing, table.numbers(column), labels, codes), EASTERN)


def _read_forecast(table: Table, time_column: str) -> Readings:
    seconds = read_seconds(table, time_column, TimeHints(EASTERN, "mdy", groups=table.part_of_row))
    known_s = np.zeros(len(table), np.int64)
    for index in np.unique(table.part_of_row):
        rows = table.part_of_row == index
        first_day = datetime.fromtimestamp(int(seconds[rows].min()), ZoneInfo(EASTERN)).date()
        known_s[rows] = _forecast_out(first_day, table.parts[index].written).timestamp()
    timing = Timing(seconds, 3600, known_s=known_s)
    zones = {plain_name(zone): zone for zone in (*ZONES, JOINT_ZONE, TOTAL)}
    columns = {zone: column for name, zone in zones.items() if (column := table.find(name))}
    return Readings(
        pl.concat(
            to_intervals(table, timing, table.numbers(column), [Label(zone, "load", True, "MW")])
            for zone, column in columns.items()
        ),
        EASTERN,
    )


def _forecast_out(first_day: date, written: ZipTime | None) -> datetime:
    """The 07:00 run of the day before, unless the zip shows that the file came later."""
    usual = datetime.combine(first_day - timedelta(days=1), FORECAST_OUT, ZoneInfo(EASTERN))
    if written is None:
        return usual
    try:
        stamped = datetime(*written, tzinfo=ZoneInfo(EASTERN))
    except ValueError:
        return usual
    # A timestamp that is days off tells when the zip was repacked, not when the forecast was made.
    is_late = _FORECAST_RUN_LENGTH < stamped - usual < timedelta(days=2)
    return (stamped if is_late else usual).astimezone(UTC)
