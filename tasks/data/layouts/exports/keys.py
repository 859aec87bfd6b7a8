"""The columns of a long table that say whose row it is."""

import re

import numpy as np

from .....conf.errors import InputError
from ...parsing.names import is_time_name
from ...parsing.table import Integers, Table
from ..common import named_rows
from .timing import TimeColumns
from .values import find_unit_column

_SERIES_NAME = re.compile(
    r"(series|meter|site|customer|household|building|feeder|device|sensor|channel|zone|area|node"
    r"|station|asset|account|variable)_?(id|name|no|number)?|name|id|mpan|nmi|ean|tag"
)


def series_columns(table: Table, times: TimeColumns, others: list[str]) -> list[str]:
    """The columns that say whose row it is: those named so, and any text that parts equal times."""
    if table.options.series_column:
        return [table.require(table.options.series_column)]
    texts = [c for c in others if table.sample(c) and not table.has_numbers(c)]
    named = [
        c for c in others if _SERIES_NAME.fullmatch(c) and (c in texts or _holds_ids(table, c))
    ]
    named.sort(key=lambda column: (not column.startswith(("series", "meter")), column))
    given = [*times.all, *filter(None, [find_unit_column(table)])]
    keys = [column for column in named[:1] if column.startswith(("series", "meter"))]
    distinct = table.cells.select(*given, *keys).n_unique()
    for column in dict.fromkeys(c for c in (*named, *texts) if c not in (*given, *keys)):
        with_column = table.cells.select(*given, *keys, column).n_unique()
        # A remark may differ in the hour that the clocks repeat, without naming a series.
        slack = 12 if column not in named and distinct > 24 else 0
        if with_column > 1.05 * distinct + slack:
            keys, distinct = [*keys, column], with_column
    if not times.has_time_of_day and (labels := [key for key in keys if key not in named]):
        raise InputError(
            f"{table.name}: {times.start} has dates without a time of day, and {labels[0]}, "
            f"such as {table.sample(labels[0])[0]!r:.40}, is not understood as one. Write it "
            "like 13:00."
        )
    return keys or named[:1]


def _holds_ids(table: Table, column: str) -> bool:
    """Numbers in a column called `building` may be ids, a row count, or that building's load."""
    sample = table.sample(column)
    is_repeating = 2 * table.cells[column].n_unique() <= len(table)
    readings = (c for c in table.columns if not (is_time_name(c) or _SERIES_NAME.fullmatch(c)))
    has_readings = any(table.has_numbers(other) for other in readings)
    return bool(sample) and all(map(str.isdecimal, sample)) and is_repeating and has_readings


def series_of_rows(table: Table, keys: list[str]) -> tuple[list[str], Integers]:
    names, codes = [], np.zeros(len(table), np.int64)
    for key in keys:
        labels, label_codes = named_rows(table, key)
        pairs, codes = np.unique(codes * len(labels) + label_codes, return_inverse=True)
        stems = [f"{name}/" for name in names] or [""]
        names = [stems[pair // len(labels)] + labels[pair % len(labels)] for pair in pairs]
    return names, codes
