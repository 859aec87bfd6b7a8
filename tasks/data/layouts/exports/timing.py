"""When each row of an export applies."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from .....conf.errors import InputError
from ...parsing.doubts import UnsettledError
from ...parsing.table import Integers, Table
from ...parsing.timestamps import (
    END_NAME,
    TimeHints,
    counts_hours_from_one,
    find_time_column,
    find_time_of_day_column,
    gives_intervals,
    read_clock,
    read_seconds,
)
from ...parsing.vintages import find_issue_column, find_lead_column, read_leads_s
from ..intervals import Timing

_END_IN_TITLE = re.compile(
    r"(?i)end of (the |each )?(interval|hour|period)|(interval|hour|period)[- ]end|intervallende"
)
_START_NAME = re.compile(r"start|begin|from|von|debut|début|inicio|^time_utc$")
_SETTLE = "--stamp end or --stamp start (setting: stamp)"


@dataclass(frozen=True)
class TimeColumns:
    start: str
    """The timestamps, though they may turn out to be ends."""
    time_of_day: str | None
    end: str | None
    """Whole timestamps of the intervals' ends, beside those of their starts."""
    issue: str | None
    lead: str | None
    has_time_of_day: bool

    @classmethod
    def of(cls, table: Table) -> Self:
        start, issue = find_time_column(table), find_issue_column(table)
        time_of_day, lead = find_time_of_day_column(table, start), issue and find_lead_column(table)
        ends = (
            column
            for column in table.columns
            if column not in (start, issue)
            and END_NAME.search(column)
            and not (time_of_day or END_NAME.search(start))
            and _shape(table, column) == _shape(table, start)
        )
        sample = table.sample(start)
        is_bare = all(re.fullmatch(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}", cell) for cell in sample)
        has_hours = bool(time_of_day or lead or not is_bare)
        return cls(start, time_of_day, next(ends, None), issue, lead, has_hours)

    @property
    def all(self) -> list[str]:
        return list(
            dict.fromkeys(filter(None, (self.start, self.time_of_day, self.issue, self.lead)))
        )


def _shape(table: Table, column: str) -> set[str]:
    return {re.sub(r"\d+|[AP]M", "0", cell) for cell in table.sample(column)[:1]}


def read_timing(table: Table, times: TimeColumns, codes: Integers, values: list[str]) -> Timing:
    options, known_s = table.options, None
    step_s = (options.interval_minutes and options.interval_minutes * 60) or _stated_step_s(table)
    if times.issue:
        known_s = read_seconds(
            table, times.issue, TimeHints(options.timezone, groups=np.arange(len(table)))
        )
        codes = np.unique(np.c_[codes, known_s], axis=0, return_inverse=True)[1]
        if times.lead and times.start == times.issue:
            seconds = known_s + read_leads_s(table, times.lead)
            return Timing(seconds, step_s, options.stamp == "end", known_s)
    is_end = _has_end_timestamps(table, times, values)
    seconds = read_seconds(
        table, times.start, TimeHints(options.timezone, is_end=is_end, groups=codes)
    )
    return Timing(seconds, step_s, is_end, known_s)


def _stated_step_s(table: Table) -> int | None:
    if "duration_s" not in table.columns or not table.has_numbers("duration_s"):
        return None
    lengths_s = table.numbers("duration_s").drop_nulls().unique()
    return int(lengths_s[0]) if len(lengths_s) == 1 and 60 <= lengths_s[0] <= 3600 else None


def _has_end_timestamps(table: Table, times: TimeColumns, values: list[str]) -> bool:
    if table.options.stamp:
        return table.options.stamp == "end"
    column = times.time_of_day or times.start
    if _START_NAME.search(column) or times.end or gives_intervals(table, column):
        return False
    if END_NAME.search(column) or table.text(column).str.contains(r"(^|[T ])24(:00|$)").any():
        return True
    if _END_IN_TITLE.search(table.title) or counts_hours_from_one(table, column):
        return True
    clock_s, offset_s = read_clock(table, times.start, TimeHints(table.options.timezone))
    if (is_end := _by_register(table, clock_s, values)) is not None:
        return is_end
    if not (table.options.cumulative or times.issue):
        _ask_if_in_doubt(table, clock_s, values, (clock_s - offset_s).min() % 86400 == 0)
    return False


def _by_register(table: Table, clock_s: Integers, values: list[str]) -> bool | None:
    """Beside a register, a row's energy is its rise since the row before, or up to the next."""
    rows = np.argsort(clock_s, kind="stable")[:200]
    numeric = [c for c in table.columns if c in values or table.has_numbers(c)]
    if not 2 <= len(numeric) <= 12 or len(rows) < 6:
        return None
    columns = []
    for column in numeric:
        earlier = len(table.warnings)
        try:
            columns.append(table.numbers(column).to_numpy()[rows])
        except InputError:  # told when the column is read, if it is
            continue
        del table.warnings[earlier:]
    for rises in map(np.diff, columns):
        for energy in columns:
            fits = [np.isclose(rises, part, 0.01).mean() for part in (energy[1:], energy[:-1])]
            if max(fits) > 0.9 and min(fits) < 0.7:
                return bool(fits[0] > fits[1])
    return None


def _ask_if_in_doubt(
    table: Table, clock_s: Integers, values: list[str], has_utc_days: bool
) -> None:
    """A file of whole days starts at midnight if it has starts, and ends at midnight if ends."""
    has_value = table.cells.select(pl.any_horizontal(pl.col(values).is_not_null())).to_series()
    clock_s = np.unique(clock_s[has_value.to_numpy()])
    if len(clock_s) < 3:
        return
    first_s, last_s = clock_s[0] % 86400, clock_s[-1] % 86400
    starts_late, ends_at_midnight = first_s == clock_s[1] - clock_s[0], last_s == 0
    if starts_late and ends_at_midnight:
        raise UnsettledError(
            f"{table.name} runs from one step after midnight to midnight, as if each timestamp "
            f"were the end of its interval. Settle it with {_SETTLE}.",
            stamp="end",
        )
    # Only a warning, as a file that grows by the hour ends at midnight once a day.
    if not has_utc_days and (starts_late or (ends_at_midnight and first_s != 0)):
        sign = "starts one step after midnight" if starts_late else "ends at midnight"
        table.warnings.append(
            f"{table.name} {sign}, as if each timestamp were the end of its interval. They are "
            f"read as starts; settle it with {_SETTLE}."
        )
