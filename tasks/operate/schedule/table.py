"""Reads a user's table of steps to plan."""

import statistics
from pathlib import Path

import numpy as np

from ....conf.compatibility import DOLLAR_NAMES
from ....conf.errors import InputError
from ....conf.reading import ReadOptions
from ....conf.settings import Settings
from ....models.planning.paper.day_inputs import DayInputs
from ....models.series.time_grid import Floats, Times
from ...data.parsing.table import Table, read_table
from ...data.parsing.timestamps import find_time_column, read_times

_MINUTE = np.timedelta64(1, "m")
_MOST_HOURS = 31 * 24 + 1
_STEP_CHOICES_MINUTES = (15, 30, 60)
_OPTIONAL = ("down_reserve_kw", "pv_kw", "wind_kw")


def read_day_inputs(
    path: Path, settings: Settings, options: ReadOptions
) -> tuple[DayInputs, list[str]]:
    """From `time`, `net_load_kw`, `reserve_kw` and perhaps `down_reserve_kw`, PV, wind and a price.

    The plan has the table's step. If the settings name a shorter one, each row is held flat.
    Warnings come with the inputs.
    """
    table = read_table(path, options)
    time_column = find_time_column(table)
    times = read_times(table, time_column, settings.timezone).to_numpy()
    order = np.argsort(times, kind="stable")
    row_minutes = _find_step(table, times, order, settings)
    if len(table) * row_minutes > _MOST_HOURS * 60:
        raise InputError(f"{path} has {len(table):,} rows; plan at most a month at a time.")
    step_minutes = settings.step_minutes if settings.names_step else row_minutes
    rows = order.repeat(row_minutes // step_minutes)
    first = times[order[0]] - _MINUTE * row_minutes * (options.stamp == "end")

    net_load_kw = table.numbers(table.require("net_load_kw"), allow_missing=False).to_numpy()
    reserve_kw = _read_power(table, table.require("reserve_kw"))
    optional_kw = {
        name: _read_power(table, column)[rows] for name in _OPTIONAL if (column := table.find(name))
    }
    kwh_in_price = price_columns(settings.currency)
    price_column = table.find(*kwh_in_price)
    prices = None
    if price_column:
        prices = table.numbers(price_column).to_numpy()[rows] / kwh_in_price[price_column]
    warnings = _describe_unused_columns(path, table, time_column, price_column, settings)
    try:
        inputs = DayInputs(
            np.add(first, _MINUTE * step_minutes * np.arange(len(rows))),
            settings.timezone,
            net_load_kw[rows],
            reserve_kw[rows],
            optional_kw.get("down_reserve_kw"),
            prices,
            step_minutes=step_minutes,
            currency=settings.currency,
            pv_kw=optional_kw.get("pv_kw"),
            wind_kw=optional_kw.get("wind_kw"),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return inputs, [*table.warnings, *warnings]


def _find_step(table: Table, times: Times, order: np.ndarray, settings: Settings) -> int:
    """The minutes between rows, which must be the same throughout."""
    gaps = (np.diff(times[order]) / _MINUTE).tolist()
    usual = statistics.mode(gaps) if gaps else settings.step_minutes
    minutes = int(usual) if usual in _STEP_CHOICES_MINUTES else settings.step_minutes
    for place in (place for place, gap in enumerate(gaps) if gap != minutes):
        fault = f"comes {gaps[place] / 60:g} hours after" if gaps[place] else "repeats"
        raise InputError(
            f"{table.where(int(order[place + 1]))}: its time {fault} the one before it. "
            "Give one row for each step of 15, 30 or 60 minutes, with none left out."
        )
    if minutes < settings.step_minutes and settings.names_step:
        raise InputError(
            f"{table.name} has a row every {minutes} minutes, but step_minutes is "
            f"{settings.step_minutes}. Set step_minutes: {minutes}, or give fewer rows."
        )
    return minutes


def price_columns(currency: str) -> dict[str, int]:
    """The names that a price may have, with the kWh that each is for."""
    return {
        name: kwh
        for energy, kwh in (("kwh", 1), ("mwh", 1000))
        for name in (
            f"price_per_{energy}",
            f"price_{currency.lower()}_per_{energy}",
            DOLLAR_NAMES[f"price_per_{energy}"],
        )
    }


def _read_power(table: Table, column: str) -> Floats:
    power_kw = table.numbers(column, allow_missing=False).to_numpy()
    for index in np.flatnonzero(power_kw < 0):
        raise InputError(
            f"{table.where(int(index))}: {column} is {power_kw[index]:g}; give 0 or more."
        )
    return power_kw


def _describe_unused_columns(
    path: Path, table: Table, time_column: str, price_column: str | None, settings: Settings
) -> list[str]:
    """A misnamed price must not give way to the tariff unnoticed."""
    warnings = []
    for column in table.columns:
        if column == "down_reserve_kw":
            reason = None if settings.schedule.has_down_reserve else "set schedule.has_down_reserve"
        elif column == price_column:
            reason = None if settings.site.grid else "the site has no grid"
        elif column in (time_column, "net_load_kw", "reserve_kw", *map(table.find, _OPTIONAL)):
            reason = None
        else:
            reason = f"the optional ones are {', '.join(_OPTIONAL)} and price_per_kwh"
        if reason:
            warnings.append(f"{path}: the column {column} is not used; {reason}.")
    return warnings
