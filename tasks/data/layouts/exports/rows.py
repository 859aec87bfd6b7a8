"""One row for each reading: days spread out, and totals and filler left out."""

import re

import numpy as np
import polars as pl

from ...parsing.table import Table
from ...parsing.timestamps import SkippedTimeError, TimeHints, read_clock
from .timing import TimeColumns

_CLOCK = r"(\d\d?)_(\d\d)(?:_00)?_?([ap]m)?"
_TIME_OF_DAY_NAME = re.compile(rf"(?:1899_12_3\d_)?{_CLOCK}(_(?:to_|bis_)?{_CLOCK})?(?:_[km]?wh?)?")
_HOUR_NAME = re.compile(r"(?:he?|hr|hour|hora|ora|stunde)_?(\d\d?)")
_TOTAL = r"(?i)^\W*(daily |day |grand |sub|tages|monats)?(totals?|totale|totaal|sum|summe|gesamt)\b"
_SUMMARY_NAME = re.compile(
    r"(.*_)?(total|totale|totaal|sum|summe|gesamt|max|min|avg|average)(_.*)?"
)
_FEWEST_TIMES_OF_DAY = 23


def with_a_row_for_each_time(table: Table) -> Table:
    """Utilities also export a row for each day, with a column for each time of day."""
    times = _times_of_day(table.columns)
    if len(times) < _FEWEST_TIMES_OF_DAY:
        return table
    unit = re.search(r"_[km]?wh?$", next(iter(times)))
    sums = [c for c in table.columns if c not in times and _SUMMARY_NAME.fullmatch(c)]
    return table.without(columns=sums).unpivot(
        times, "time_of_day", f"reading{unit[0] if unit else ''}"
    )


def _times_of_day(columns: list[str]) -> dict[str, str]:
    hours = {c: int(found[1]) for c in columns if (found := _HOUR_NAME.fullmatch(c))}
    if len(hours) >= _FEWEST_TIMES_OF_DAY:
        return {column: f"{hour}:00" for column, hour in hours.items()}
    found = {c: match for c in columns if (match := _TIME_OF_DAY_NAME.fullmatch(c))}
    if all((int(m[2]) - int(m[1])) % 24 == 1 and not m[4] for m in found.values()):  # as in 07-08
        return {column: f"{m[1]}:00 - {m[2]}:00" for column, m in found.items()}
    times = {
        column: f"{m[1]}:{m[2]}{(m[3] or '').upper()}" + (f" - {m[5]}:{m[6]}" if m[4] else "")
        for column, m in found.items()
    }
    last = next(reversed(times))
    return times | {last: "24:00"} if times[last] in ("0:00", "00:00", "12:00AM") else times


def without_totals(table: Table, times: TimeColumns) -> Table:
    """Without the rows that sum up others, with a warning unless they say so themselves."""
    is_labelled = np.zeros(len(table), bool)
    for column in filter(None, (times.start, times.time_of_day)):
        texts = table.cells[column].cast(pl.String)
        is_labelled |= (
            texts.str.contains(_TOTAL.replace("^", "(^|\\s)")).fill_null(False).to_numpy()
        )
    table = table.without(is_labelled) if is_labelled.any() else table
    for find, cause in (
        (_last_without_time, "has no time and ends the table"),
        (_bare_dates, "has no time of day, unlike the rest of its day"),
        (_long_spans, "spans several of the others"),
    ):
        if (is_total := find(table, times)).any():
            table.warnings.append(
                f"{table.where(int(is_total.argmax()))} {cause}, so it is left out as a total "
                f"({is_total.sum()} in all)."
            )
            table = table.without(is_total)
    return table


def _is_empty(table: Table, column: str) -> np.ndarray:
    return (table.cells[column].cast(pl.String).fill_null("").str.strip_chars() == "").to_numpy()


def _last_without_time(table: Table, times: TimeColumns) -> np.ndarray:
    is_last = np.logical_and.accumulate(_is_empty(table, times.start)[::-1])[::-1]
    return is_last & (is_last.sum() <= 4)


def _bare_dates(table: Table, times: TimeColumns) -> np.ndarray:
    """Spreadsheets write midnight as a bare date, so it is a total only beside a midnight."""
    texts = table.cells[times.start].cast(pl.String).fill_null("")
    if times.time_of_day:
        is_bare = _is_empty(table, times.time_of_day) & (texts != "").to_numpy()
        return is_bare & (is_bare.mean() < 0.1)
    is_bare = ~texts.str.contains(":", literal=True) & (texts != "")
    if not 0 < is_bare.to_numpy().mean() < 0.1:
        return np.zeros(len(table), bool)
    midnights = texts.str.extract(r"^(.+?)[T ]+(?:0?0:00|12:00(?::00)? ?AM)").drop_nulls().unique()
    return (is_bare & texts.is_in(midnights.to_list())).to_numpy()


def _long_spans(table: Table, times: TimeColumns) -> np.ndarray:
    is_long = np.zeros(len(table), bool)
    if times.end is None or _is_empty(table, times.end).any():
        return is_long
    hints = TimeHints(table.options.timezone)
    start_s, end_s = (read_clock(table, column, hints)[0] for column in (times.start, times.end))
    # A clock change makes one interval look an hour longer.
    is_long = end_s - start_s > 2 * 3600 + 60
    return is_long & (is_long.mean() <= 0.5)


def without_filler(
    table: Table, skipped: SkippedTimeError, times: TimeColumns, columns: list[str]
) -> Table:
    """Without the rows of the skipped hour, if they are plainly filler or the options say so.

    Rows with readings of their own may as well mean that the file keeps one offset all year.
    """
    is_skipped = np.isin(np.arange(len(table)), skipped.rows)
    values = np.column_stack([table.numbers(column).to_numpy() for column in columns])
    if np.isnan(values[is_skipped]).all():
        return table.without(is_skipped)
    is_told = table.options.drop_skipped_hour
    if is_told is False or not (is_told or _is_filler(table, times, values, is_skipped)):
        raise skipped
    if not is_told:
        table.warnings.append(
            f"{table.where(int(skipped.rows[0]))} lies in the hour that the clocks skipped, and is "
            f"left out as filler ({len(skipped.rows)} rows in all)."
        )
    return table.without(is_skipped)


def _is_filler(
    table: Table, times: TimeColumns, values: np.ndarray, is_skipped: np.ndarray
) -> bool:
    """Zeros among other values, copies of the hour beside them, or a clock that plainly changes."""
    rows = np.flatnonzero(is_skipped)
    length = int(np.argmax(np.diff(rows, append=-1) != 1)) + 1
    own, before, after = (
        values[np.clip(rows + n, 0, len(values) - 1)] for n in (0, -length, length)
    )
    is_copy = [np.array_equal(own, beside, equal_nan=True) for beside in (before, after)]
    if any(is_copy) != all(is_copy) and rows[-1] + length < len(values):
        return True
    if not np.nan_to_num(own).any() and np.nan_to_num(before).any() and np.nan_to_num(after).any():
        return True
    clock_s = read_clock(table, times.start, TimeHints(table.options.timezone))[0]
    counts = np.unique(clock_s, return_counts=True)[1]
    has_repeated_hour = 0 < (counts == 2 * np.median(counts)).sum() < 0.01 * len(counts)
    return has_repeated_hour or bool(re.search(r"cest|mesz|[ecmp]dt|bst", times.start))
