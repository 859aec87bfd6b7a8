"""A user's own table of loads and angles."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...conf.sampling import ReadKind
from ...models.sampling.meters import MeterData
from ...models.series.time_grid import HOUR, TimeGrid
from ..data.parsing import limits
from ..data.parsing.table import read_table
from ..data.parsing.timestamps import find_time_column, read_times


def read_measurements(
    path: Path,
    time_grid: TimeGrid,
    options: ReadOptions,
    known_at: datetime | None = None,
    kind: ReadKind | None = None,
) -> MeterData:
    """From a table with a row for each hour and meter. Empty cells and absent rows are unknown.

    A meter whose angle is always zero is the reference, and is left out. So are the hours that had
    not ended at `known_at`. Without a `kind`, the readings are the angles if there are any.
    """
    table = read_table(path, options)
    kind = kind or ("angle" if table.find("angle_deg") else "kw")
    load_column = table.require("load_kw", "load_kwh")
    reading_column = table.require("angle_deg") if kind == "angle" else load_column
    rows = pl.DataFrame(
        {
            "time": read_times(table, find_time_column(table), time_grid.timezone),
            "meter": table.text(table.require("meter", "bus")),
            "reading": table.numbers(reading_column),
            "load": table.numbers(load_column),
        }
    ).with_row_index()
    rows = rows.with_columns(time_grid.hourly.floor_column(pl.col("time")))
    if options.stamp == "end":
        rows = rows.with_columns(pl.col("time") - timedelta(hours=1))
    if known_at is not None:
        rows = rows.filter(pl.col("time") <= known_at - timedelta(hours=1))
    rows = rows.unique(["time", "meter", "reading", "load"], keep="first", maintain_order=True)
    faults = {
        "the meter has no name": pl.col("meter").is_null(),
        "this meter already has a row in this hour; give hourly values": ~pl.struct(
            "time", "meter"
        ).is_first_distinct(),
    }
    for fault, is_faulty in faults.items():
        if len(faulty := rows.filter(is_faulty)):
            raise InputError(f"{table.where(faulty['index'][0])}: {fault}.")
    if kind == "angle":
        rows = rows.filter((pl.col("reading") != 0).any().over("meter"))
    if rows.is_empty():
        wanted = "an angle other than zero" if kind == "angle" else "a load"
        raise InputError(f"{path} has no meter with {wanted} in the hours to be used.")
    stamps = rows["time"].to_numpy()
    times = np.arange(stamps.min(), stamps.max() + HOUR, HOUR)
    meters = sorted(rows["meter"].unique(), key=lambda name: (len(name), name))
    if len(times) * len(meters) > limits.MAX_VALUES:
        raise InputError(f"{path} spans over {limits.MAX_VALUES:,} values. Check its years.")
    columns = rows["meter"].cast(pl.Enum(meters)).to_physical().to_numpy()
    values = np.full((2, len(times), len(meters)), np.nan)
    values[:, (stamps - times[0]) // HOUR, columns] = rows.select("reading", "load").to_numpy().T
    if kind == "angle":  # meters report within one turn, such as 359.5 for -0.5
        values[0] = (values[0] + 180) % 360 - 180
    return MeterData(time_grid, times, meters, values[0], values[1], kind=kind)
