"""Reads a user's table of hours to plan."""

from pathlib import Path

import numpy as np

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...models.clock import HOUR, Floats, Times
from ...models.scheduling import DayInputs
from ..sources.stamps import find_time_column, read_times
from ..sources.table import Table, read_table

_MOST_HOURS = 31 * 24 + 1


def read_day_inputs(path: Path, timezone: str, options: ReadOptions) -> DayInputs:
    """From `time`, `net_load_kw`, `reserve_kw` and perhaps `down_reserve_kw` and a price."""
    table = read_table(path, options)
    if len(table) > _MOST_HOURS:
        raise InputError(f"{path} has {len(table):,} rows; plan at most a month at a time.")
    stamps = read_times(table, find_time_column(table), timezone)
    times = (stamps.dt.offset_by("-1h") if options.stamp == "end" else stamps).to_numpy()
    order = np.argsort(times, kind="stable")
    _check_steps(table, times, order)
    net_load_kw = table.numbers(table.require("net_load_kw"), allow_missing=False).to_numpy()
    reserve_kw = _read_reserve(table, table.require("reserve_kw"))
    down_column = table.find("down_reserve_kw")
    down_kw = _read_reserve(table, down_column)[order] if down_column else None
    prices = _read_prices(table)
    try:
        return DayInputs(
            times[order],
            timezone,
            net_load_kw[order],
            reserve_kw[order],
            down_kw,
            None if prices is None else prices[order],
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_steps(table: Table, times: Times, order: np.ndarray) -> None:
    steps = np.diff(times[order]) / HOUR
    for place in np.flatnonzero(steps != 1):
        fault = f"comes {steps[place]:g} hours after" if steps[place] else "repeats"
        raise InputError(
            f"{table.where(int(order[place + 1]))}: its time {fault} the one before it. "
            "Give one row for each hour, with none left out."
        )


def _read_reserve(table: Table, column: str) -> Floats:
    reserve_kw = table.numbers(column, allow_missing=False).to_numpy()
    for index in np.flatnonzero(reserve_kw < 0):
        raise InputError(
            f"{table.where(int(index))}: {column} is {reserve_kw[index]:g}; give 0 or more."
        )
    return reserve_kw


def _read_prices(table: Table) -> Floats | None:
    for kwh_in_unit, unit in ((1, "kwh"), (1000, "mwh")):
        if column := table.find(f"price_usd_per_{unit}", f"price_usd_{unit}"):
            return table.numbers(column).to_numpy() / kwh_in_unit
    return None
