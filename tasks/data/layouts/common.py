"""What the layouts share."""

import re
from dataclasses import dataclass
from datetime import time, timedelta

import numpy as np
import polars as pl

from ....conf.errors import InputError
from ....models.series.time_grid import UTC_TIME
from ....models.series.units import POWER_UNITS, WEATHER_UNITS
from ..parsing.table import Integers, Table
from .intervals import Label

EASTERN = "America/New_York"


@dataclass(frozen=True)
class Readings:
    """A table as it is understood."""

    rows: pl.DataFrame
    """With the columns of `intervals.INTERVALS`."""
    timezone: str | None = None
    """The local time of the place that the data is from, where the layout implies it."""
    plant: str = ""
    """The simulated plant, so that files of different plants are not mixed unnoticed."""


def named_rows(table: Table, column: str) -> tuple[list[str], Integers]:
    """The names in a column and each row's place among them. Every row must have one."""
    names, codes = table.labels(column)
    if names[0] == "":
        where = table.where(int(np.argmax(codes == 0)))
        raise InputError(f"{where}: {column} is empty. Fill it in, or remove the row.")
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.lower().rstrip("."), name)) != name:
            table.warnings.append(f"{table.name}: {other!r} and {name!r} are read as two series.")
    return names, codes


def label_of(series: str, column: str, unit: str) -> Label:
    """What a measured series is, by its unit and its words."""
    quantity = next((kind for kind, units in WEATHER_UNITS.items() if unit in units), "")
    if unit.endswith(("/kWh", "/MWh")):
        quantity = "price"
    elif unit in POWER_UNITS:
        words = set(re.split(r"[\W_\d]+", f"{series} {column}".lower()))
        quantity = "wind" if "wind" in words else "pv" if words & {"pv", "solar"} else "load"
    return Label(series, quantity, False, unit)


def on_the_eve(seconds: Integers, timezone: str, clock_time: time) -> Integers:
    """For each moment, that local time on the day before, in seconds since 1970."""
    times = pl.lit(pl.Series(seconds * 10**6).cast(UTC_TIME))
    return pl.select(eve_of(times, timezone, clock_time).dt.epoch("s")).to_series().to_numpy()


def eve_of(times: pl.Expr, timezone: str, clock_time: time) -> pl.Expr:
    """For each UTC time, that local time on the day before, in UTC."""
    eve = (times.dt.convert_time_zone(timezone).dt.date() - timedelta(days=1)).dt.combine(
        clock_time
    )
    exact, skipped = (
        clock.dt.replace_time_zone(timezone, ambiguous="earliest", non_existent="null")
        for clock in (eve, eve + timedelta(hours=1))
    )
    return pl.coalesce(exact, skipped).dt.convert_time_zone("UTC")
