"""Reads a user's table of hours to plan."""

import logging
from pathlib import Path

import numpy as np

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...conf.settings import Settings
from ...models.scheduling import DayInputs
from ...models.series.time_grid import HOUR, Floats, Times
from ..data.parsing.table import Table, read_table
from ..data.parsing.timestamps import find_time_column, read_times

_logger = logging.getLogger(__name__)
_MOST_HOURS = 31 * 24 + 1
_KWH_IN_PRICE = {"price_usd_per_kwh": 1, "price_usd_per_mwh": 1000}


def read_day_inputs(path: Path, settings: Settings, options: ReadOptions) -> DayInputs:
    """From `time`, `net_load_kw`, `reserve_kw` and perhaps `down_reserve_kw` and a price."""
    table = read_table(path, options)
    if len(table) > _MOST_HOURS:
        raise InputError(f"{path} has {len(table):,} rows; plan at most a month at a time.")
    time_column = find_time_column(table)
    stamps = read_times(table, time_column, settings.timezone)
    times = (stamps.dt.offset_by("-1h") if options.stamp == "end" else stamps).to_numpy()
    order = np.argsort(times, kind="stable")
    _check_steps(table, times, order)
    net_load_kw = table.numbers(table.require("net_load_kw"), allow_missing=False).to_numpy()
    reserve_kw = _read_reserve(table, table.require("reserve_kw"))
    down_column = table.find("down_reserve_kw")
    down_kw = _read_reserve(table, down_column)[order] if down_column else None
    prices = _read_prices(table)
    _warn_of_unused_columns(path, table, time_column, settings)
    try:
        return DayInputs(
            times[order],
            settings.timezone,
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
    column = table.find(*_KWH_IN_PRICE)
    return table.numbers(column).to_numpy() / _KWH_IN_PRICE[column] if column else None


def _warn_of_unused_columns(path: Path, table: Table, time_column: str, settings: Settings) -> None:
    """A misnamed price must not give way to the tariff unnoticed."""
    for column in table.columns:
        if column == "down_reserve_kw":
            reason = None if settings.schedule.has_down_reserve else "set schedule.has_down_reserve"
        elif column in _KWH_IN_PRICE:
            reason = None if settings.site.grid else "the site has no grid"
        elif column in (time_column, "net_load_kw", "reserve_kw"):
            reason = None
        else:
            reason = "the optional ones are down_reserve_kw and price_usd_per_kwh"
        if reason:
            _logger.warning("%s: the column %s is not used; %s.", path, column, reason)
