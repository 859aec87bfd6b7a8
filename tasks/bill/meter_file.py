"""Reads a meter's imports and exports for billing."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...conf.settings import Settings
from ...models.series.time_grid import TimeGrid
from ..data.parsing.table import Table, read_table
from ..data.parsing.timestamps import find_time_column, read_times
from ..operate.schedule.table import price_columns

_ROW_MINUTES = (1, 5, 15, 30, 60)


@dataclass(frozen=True, eq=False)
class Meter:
    steps: pl.DataFrame
    """Those with a reading: `time_utc`, `import_kw`, `export_kw` and perhaps `price_per_kwh`."""
    time_grid: TimeGrid
    warnings: list[str]


def read_meter(path: Path, settings: Settings, options: ReadOptions) -> Meter:
    """The steps are the site's where its settings name a length, and else the file's."""
    if options.cumulative or options.unit or options.units:
        raise InputError("A bill takes its units from the header: import_kw, or import_kwh a row.")
    table = read_table(path, options)
    time_column = find_time_column(table)
    times = read_times(table, time_column, settings.timezone)
    minutes = _find_row_minutes(table, times)
    step_minutes = settings.step_minutes if settings.names_step else max(minutes, 15)
    time_grid = TimeGrid(settings.timezone, step_minutes=step_minutes)
    columns = {
        "import_kw": table.require("import_kw", "import_kwh"),
        "export_kw": table.find("export_kw", "export_kwh"),
    }
    rows = pl.DataFrame({"time_utc": times}).with_columns(
        pl.col("time_utc") - pl.duration(minutes=minutes * _has_end_stamps(table, time_column)),
        **{name: _read_power(table, column, minutes) for name, column in columns.items()},
    )
    kwh_in_price = price_columns(settings.currency)
    if price := table.find(*kwh_in_price):
        rows = rows.with_columns(price_per_kwh=table.numbers(price) / kwh_in_price[price])
    if rows["import_kw"].null_count() == len(rows):
        raise InputError(f"{path} has no readings under {columns['import_kw']}.")

    warnings = _describe_holes(path, rows, minutes)
    if unused := [
        name for name in table.columns if name not in (time_column, price, *columns.values())
    ]:
        warnings.append(
            f"{path}: a bill reads import_kw, export_kw and price_per_kwh, and does not use "
            f"{', '.join(unused[:9])}."
        )
    if settings.site.demand_charges and minutes > time_grid.step_minutes:
        warnings.append(
            f"{path} has a row every {minutes} minutes, whose mean stands in for each step of "
            f"{time_grid.step_minutes}. The real peaks, and the demand charge, are higher."
        )
    steps = _in_steps(rows.drop_nulls("import_kw"), minutes, time_grid)
    return Meter(steps, time_grid, [*table.warnings, *warnings])


def _has_end_stamps(table: Table, time_column: str) -> bool:
    if not table.options.stamp and {"end", "ending", "to"} & set(time_column.split("_")):
        raise InputError(
            f"{table.name}: {time_column} may give each row's end. Settle it with --stamp end or "
            "--stamp start."
        )
    return table.options.stamp == "end"


def _find_row_minutes(table: Table, times: pl.Series) -> int:
    order = times.arg_sort().to_numpy()
    gaps = np.diff(times.to_numpy()[order]) / np.timedelta64(1, "m")
    for place in np.flatnonzero(gaps == 0):
        raise InputError(
            f"{table.where(int(order[place + 1]))}: its time comes twice. Keep one row."
        )
    lengths, counts = np.unique(gaps, return_counts=True)
    minutes = table.options.interval_minutes or (lengths[counts.argmax()] if len(gaps) else 0)
    if minutes not in _ROW_MINUTES:
        raise InputError(
            f"{table.name}: a bill needs a row every 1, 5, 15, 30 or 60 minutes. If the rows are "
            "too few to show that, give --interval-minutes."
        )
    for place in np.flatnonzero(gaps % minutes):
        raise InputError(
            f"{table.where(int(order[place + 1]))}: it comes {gaps[place]:g} minutes after the row "
            f"before it, but the others are {minutes:g} apart. Bill each length of row by itself."
        )
    return int(minutes)


def _read_power(table: Table, column: str | None, minutes: int) -> pl.Series | pl.Expr:
    if column is None:
        return pl.lit(0.0)
    values = table.numbers(column)
    for index in (values < 0).arg_true():
        raise InputError(
            f"{table.where(index)}: {column} is {values[index]:g}. Give imports and exports in "
            "columns of their own, both as 0 or more."
        )
    return values * (60 / minutes if column.endswith("kwh") else 1)


def _describe_holes(path: Path, rows: pl.DataFrame, minutes: int) -> list[str]:
    times = rows["time_utc"].to_numpy()
    count = int(np.ptp(times) / np.timedelta64(minutes, "m")) + 1
    known = rows.drop_nulls("import_kw")
    warnings = []
    if missing := count - len(known):
        warnings.append(
            f"{path}: {missing:,} of the {count:,} intervals have no import. Nothing is billed for "
            "them, unless they are part of a step, whose other readings then stand in."
        )
    if missing := known["export_kw"].null_count():
        warnings.append(f"{path}: {missing:,} intervals have no export, so 0 kW stands in.")
    return warnings


def _in_steps(rows: pl.DataFrame, minutes: int, time_grid: TimeGrid) -> pl.DataFrame:
    offsets = pl.DataFrame({"offset": range(0, minutes, time_grid.step_minutes)})
    time = pl.col("time_utc") + pl.duration(minutes="offset")
    return (
        rows.with_columns(pl.col("export_kw").fill_null(0))
        .join(offsets, how="cross")
        .group_by(time_grid.floor_column(time).alias("time_utc"))
        .agg(pl.exclude("time_utc", "offset").mean())
        .sort("time_utc")
    )
