"""A user's own export: long or wide, power or energy, timestamped at the start or the end."""

from collections import Counter
from dataclasses import replace

import polars as pl

from .....conf.errors import InputError
from ...parsing.doubts import SeriesWarning
from ...parsing.names import split_unit
from ...parsing.table import Table
from ...parsing.timestamps import SkippedTimeError
from ..common import Readings
from ..intervals import to_intervals
from .keys import series_columns, series_of_rows
from .rows import with_a_row_for_each_time, without_filler, without_totals
from .running_totals import is_running_total
from .timing import TimeColumns, read_timing
from .values import ValueColumns, with_units_in_headers


def read_export(table: Table) -> Readings:
    """Any table with a column of times and columns of numbers."""
    if not table.has_header:
        raise InputError(
            f"{table.name} has no header. Name its {len(table.columns)} columns with --columns "
            "(setting: columns), such as time,load_kw or meter,-,time,kwh, where - skips one."
        )
    table = with_a_row_for_each_time(with_units_in_headers(table))
    times = TimeColumns.of(table)
    table = without_totals(table, times)
    others = [c for c in table.columns if c not in times.all and not table.has_timestamps(c)]
    keys = series_columns(table, times, others)
    values = ValueColumns.of(table, [column for column in others if column not in keys])
    try:
        return _read(table, times, keys, values)
    except SkippedTimeError as error:
        return _read(without_filler(table, error, times, values.names), times, keys, values)


def _read(table: Table, times: TimeColumns, keys: list[str], values: ValueColumns) -> Readings:
    names, codes = series_of_rows(table, keys)
    timing = read_timing(table, times, codes, values.names)
    stems = Counter(split_unit(column)[0] for column in values.names)
    rows = []
    for column in values.names:
        stem = split_unit(column)[0]
        stem = stem if stem and stems[stem] == 1 else column
        series = [f"{name}/{stem}" if len(values.names) > 1 else name for name in names] or [stem]
        earlier = len(table.warnings)
        labels, label_codes = values.label_rows(table, column, series, codes)
        labels = [replace(label, is_forecast=times.issue is not None) for label in labels]
        numbers = table.numbers(column)
        totals = is_running_total(table, numbers, timing.seconds, labels, label_codes)
        for is_total in set(totals.tolist()):
            own = numbers.set(pl.Series(totals[label_codes] != is_total), None)
            how = replace(timing, is_running_total=is_total)
            rows.append(to_intervals(table, how, own, labels, label_codes))
        table.warnings[earlier:] = [
            text if isinstance(text, SeriesWarning) else SeriesWarning.about(series, text)
            for text in table.warnings[earlier:]
        ]
    return Readings(pl.concat(rows), table.options.timezone)
