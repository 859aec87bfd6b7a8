"""A user's own export: long or wide, power or energy, timestamped at the start or the end."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl

from ....conf.errors import InputError
from ....models.series.units import POWER_UNITS, is_energy
from ..parsing.names import is_time_name, parse_unit, plain_name, split_unit
from ..parsing.table import Integers, Table
from ..parsing.timestamps import (
    END_NAME,
    Clock,
    find_time_column,
    find_time_of_day_column,
    read_clock,
    read_seconds,
)
from ..parsing.vintages import find_issue_column, find_lead_column, read_leads_s
from .common import Readings, label_of, named_rows
from .intervals import Label, Timing, to_intervals

_SERIES_NAME = re.compile(
    r"(series|meter|site|customer|household|building|feeder|device|sensor|channel|zone|area|node"
    r"|station|asset|account|variable)_?(id|name|no|number)?|name|id|mpan|nmi|ean|tag"
)
_NOT_A_READING = re.compile(
    r"(.*_)?(index|id|no|number|status|quality|flag|code|year|month|weekday|duration|offset)"
    r"|.*(time|date|stamp).*|day|week|hour|minute|period|interval|start|end"
    r"|column_1|unnamed_\d+|index_level_\d+"
)
_TIME_OF_DAY_NAME = re.compile(r"(?:1899_12_3\d_)?(\d\d?)_(\d\d)(?:_00)?")
_END_IN_TITLE = re.compile(
    r"(?i)end of (the |each )?(interval|hour)|(interval|hour|period)[- ]ending"
)
_UNIT_COLUMNS = ("unit", "units", "uom")
_UNIT_FIX = "--unit (setting: unit), such as kW, MW, or kWh for energy per interval"


def read_export(table: Table) -> Readings:
    """Any table with a column of times and columns of numbers."""
    if not table.has_header:
        raise InputError(
            f"{table.name} has no header. Name its {len(table.columns)} columns with --columns "
            "(setting: columns), such as time,load_kw or meter,-,time,kwh, where - skips one."
        )
    table = _with_a_row_for_each_time(table)
    time_column = find_time_column(table)
    issue = find_issue_column(table)
    lead = issue and find_lead_column(table)
    times = (time_column, find_time_of_day_column(table, time_column), issue, lead)
    times = list(dict.fromkeys(filter(None, times)))
    others = [c for c in table.columns if c not in times and not table.has_timestamps(c)]
    keys = _series_columns(table, times, others)
    names, codes = _series_of_rows(table, keys)
    given_units = _given_units(table)
    columns = _value_columns(table, [c for c in others if c not in keys], given_units)
    timing = _read_timing(table, time_column, issue, codes)
    stems = Counter(split_unit(column)[0] for column in columns)
    rows = []
    for column in columns:
        stem = split_unit(column)[0]
        stem = stem if stem and stems[stem] == 1 else column
        series = [f"{name}/{stem}" if len(columns) > 1 else name for name in names] or [stem]
        labels, label_codes = _label_rows(table, column, series, codes, given_units)
        labels = [replace(label, is_forecast=issue is not None) for label in labels]
        values = table.numbers(column)
        _check_running_total(table, values, labels, label_codes)
        rows.append(to_intervals(table, timing, values, labels, label_codes))
    return Readings(pl.concat(rows), table.options.timezone)


def _with_a_row_for_each_time(table: Table) -> Table:
    """Utilities also export a row for each day, with a column for each time of day."""
    columns = [column for column in table.columns if _TIME_OF_DAY_NAME.fullmatch(column)]
    if len(columns) < 23:
        return table
    times = [_TIME_OF_DAY_NAME.sub(r"\1:\2", column) for column in columns]
    if times[-1] in ("0:00", "00:00"):
        times[-1] = "24:00"
    return table.unpivot(dict(zip(columns, times, strict=True)), "time_of_day", "reading")


def _series_columns(table: Table, times: list[str], others: list[str]) -> list[str]:
    """The columns that say whose row it is: those named so, and any text that parts equal times."""
    if table.options.series_column:
        return [table.require(table.options.series_column)]
    texts = [c for c in others if table.sample(c) and not table.has_numbers(c)]
    named = [
        c for c in others if _SERIES_NAME.fullmatch(c) and (c in texts or _holds_ids(table, c))
    ]
    named.sort(key=lambda column: (not column.startswith(("series", "meter")), column))
    given = [*times, *filter(None, [table.find(*_UNIT_COLUMNS)])]
    keys = [column for column in named[:1] if column.startswith(("series", "meter"))]
    distinct = table.cells.select(*given, *keys).n_unique()
    for column in dict.fromkeys(c for c in (*named, *texts) if c not in (*given, *keys)):
        with_column = table.cells.select(*given, *keys, column).n_unique()
        # A remark may differ in the hour that the clocks repeat, without naming a series.
        slack = 12 if column not in named and distinct > 24 else 0
        if with_column > 1.05 * distinct + slack:
            keys, distinct = [*keys, column], with_column
    return keys or named[:1]


def _holds_ids(table: Table, column: str) -> bool:
    """Numbers in a column called `building` may be ids, a row count, or that building's load."""
    sample = table.sample(column)
    is_repeating = 2 * table.cells[column].n_unique() <= len(table)
    readings = (c for c in table.columns if not (is_time_name(c) or _SERIES_NAME.fullmatch(c)))
    has_readings = any(table.has_numbers(other) for other in readings)
    return bool(sample) and all(map(str.isdecimal, sample)) and is_repeating and has_readings


def _series_of_rows(table: Table, keys: list[str]) -> tuple[list[str], Integers]:
    names, codes = [], np.zeros(len(table), np.int64)
    for key in keys:
        labels, label_codes = named_rows(table, key)
        pairs, codes = np.unique(codes * len(labels) + label_codes, return_inverse=True)
        stems = [f"{name}/" for name in names] or [""]
        names = [stems[pair // len(labels)] + labels[pair % len(labels)] for pair in pairs]
    return names, codes


def _given_units(table: Table) -> dict[str, str]:
    """The units that the options give, by column. A column may be named without its header's
    unit."""
    stems = Counter(split_unit(column)[0] for column in table.columns)
    by_stem = {stem: c for c in table.columns if stems[stem := split_unit(c)[0]] == 1}
    units = {}
    for name, text in (table.options.units or {}).items():
        column = table.find(name) or by_stem.get(plain_name(name)) or table.require(name)
        units[column] = parse_unit(text)
        if units[column] is None:
            raise InputError(
                f"{text!r}, given for {name} with --units (setting: units), is no unit such as kW, "
                "kWh, W/m2 or EUR/MWh."
            )
    return units


def _value_columns(table: Table, columns: list[str], given_units: dict[str, str]) -> list[str]:
    with_unit = [column for column in columns if column in given_units or split_unit(column)[1]]
    bare = [
        column
        for column in columns
        if column not in with_unit
        and table.has_numbers(column)
        and not _NOT_A_READING.fullmatch(column)
    ]
    if table.options.unit or table.find(*_UNIT_COLUMNS):
        with_unit, bare = [column for column in columns if column in with_unit + bare], []
    if bare and not with_unit:
        raise InputError(f"{table.name}: the column {bare[0]} has no unit. Give {_UNIT_FIX}.")
    if not with_unit:
        raise InputError(
            f"{table.name} has no column of readings among {', '.join(table.columns[:20])}. "
            "Check that they are numbers, and that the header names each, such as load_kw."
        )
    if bare and not given_units:
        table.warnings.append(
            f"{table.name}: left out for want of a unit: {', '.join(bare[:20])}. "
            f"To read them, give {_UNIT_FIX}."
        )
    return with_unit


def _label_rows(
    table: Table, column: str, series: list[str], codes: Integers, given_units: dict[str, str]
) -> tuple[list[Label], Integers]:
    if column in given_units:
        return [label_of(name, column, given_units[column]) for name in series], codes
    stated = split_unit(column)[1]
    given = table.options.unit and parse_unit(table.options.unit)
    if table.options.unit and not given:
        raise InputError(f"{table.options.unit!r} is no unit. Give {_UNIT_FIX}.")
    unit_column = table.find(*_UNIT_COLUMNS)
    if stated or not unit_column:
        if stated in POWER_UNITS and given in POWER_UNITS and stated != given:
            table.warnings.append(
                f"{table.name}: {column} is read in {stated}, as it says. --units overrides that."
            )
        return [label_of(name, column, stated or given or "") for name in series], codes
    units, unit_codes = table.labels(unit_column)
    units = [parse_unit(unit) or unit or given for unit in units]
    if None in units:
        where = table.where(int(np.argmax(unit_codes == units.index(None))))
        raise InputError(f"{where} has no unit. Fill it in, or give {_UNIT_FIX}.")
    pairs, codes = np.unique(codes * len(units) + unit_codes, return_inverse=True)
    return [
        label_of(series[p // len(units)], column, units[p % len(units)] or "") for p in pairs
    ], codes


def _read_timing(table: Table, time_column: str, issue: str | None, codes: Integers) -> Timing:
    options, known_s = table.options, None
    if issue:
        known_s = read_seconds(table, issue, Clock(options.timezone, groups=np.arange(len(table))))
        codes = np.unique(np.c_[codes, known_s], axis=0, return_inverse=True)[1]
    step_s = options.interval_minutes and options.interval_minutes * 60
    if known_s is not None and time_column == issue and (lead := find_lead_column(table)):
        return Timing(known_s + read_leads_s(table, lead), step_s, options.stamp == "end", known_s)
    is_end = _has_end_timestamps(table, time_column)
    seconds = read_seconds(table, time_column, Clock(options.timezone, is_end=is_end, groups=codes))
    return Timing(seconds, step_s, is_end, known_s)


def _has_end_timestamps(table: Table, time_column: str) -> bool:
    if table.options.stamp or table.options.cumulative:
        return table.options.stamp == "end"
    column = find_time_of_day_column(table, time_column) or time_column
    if re.search(r"start|begin|from|von|^time_utc$", column):
        return False
    if END_NAME.search(column) or table.text(column).str.contains(r"(^|[T ])24(:00|$)").any():
        return True
    if _END_IN_TITLE.search(table.title):
        return True
    clock_s = np.unique(read_clock(table, time_column, Clock(table.options.timezone))[0])
    step_s = clock_s[1] - clock_s[0] if len(clock_s) > 2 else None
    if clock_s[0] % 86400 == step_s and clock_s[-1] % 86400 == 0:
        raise InputError(
            f"{table.name} runs from one step after midnight to midnight, as if each timestamp "
            "were the end of its interval. Settle it with --stamp end or --stamp start (setting: "
            "stamp)."
        )
    return False


def _check_running_total(
    table: Table, values: pl.Series, labels: list[Label], codes: Integers
) -> None:
    if table.options.cumulative is not None or not is_energy(labels[0].unit):
        return
    steps = values.filter(codes == 0).drop_nulls().diff().drop_nulls()
    if len(steps) >= 24 and (steps >= 0).all() and 2 * (steps > 0).sum() > len(steps):
        table.warnings.append(
            f"{table.name}: {values.name} never falls, like a meter's running total, but is read "
            "as energy per interval. If it is a total, give --cumulative (setting: cumulative)."
        )
