"""A table's times, in UTC."""

import re
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ....conf.errors import InputError
from ....models.series.time_grid import UTC_TIME
from . import limits
from .clock_changes import to_utc
from .doubts import UnsettledError
from .headers import is_timestamp
from .names import is_time_name
from .spellings import Spellings, are_intervals
from .table import Integers, Table
from .vintages import find_issue_column, find_lead_column

END_NAME = re.compile(
    r"(^|_|date|time|datum|zeit)(to|until|till|bis|tot|ende|fin|stop)($|_)|(^|_)he($|_)"
    r"|(^|_|date|time|interval|period|hour)end"
)

# CST, BST and IST mean different things in different countries, and need the zone's name.
_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_OFFSET_HOURS |= {"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7}
_OFFSET_HOURS |= {"MDT": -6, "PST": -8, "PDT": -7}
_UTC_NAME = re.compile(r"(utc|gmt)(?!_?\d)($|_)")
_HOUR_NAME = re.compile(
    r"he|(hours?|hr)_?(end(ing)?|start(ing)?|beginning)?|h?ora|stunde|heure|uur"
)
_HOUR_RANGE = r"(?i)^(?:[a-z]+ ?)?(\d\d?) ?h? ?(?:[-\u2013\u2014]|to|bis) ?\d\d? ?(?:h|uhr)?$"
_HOUR_LABEL = r"(?i)^(?:he?|hour|hora|stunde) ?(\d\d?)$"
_RECORD_KEEPING = re.compile(r"revis|updat|modif|creat|export|load(ed|_date|_time)|receiv|insert")
_TIME_OF_DAY = r"(?i)^(?:18\d\d-\d\d-\d\d |1900-01-0\d )?(\d{1,2}:\d\d.*)$"


@dataclass(frozen=True)
class TimeHints:
    """What is known about a table's timestamps besides their text."""

    timezone: str | None = None
    """The zone of timestamps that name none."""
    usual_order: str | None = None
    is_end: bool = False
    groups: Integers | None = None
    """Rows that follow one clock of their own, such as each meter's."""


class SkippedTimeError(UnsettledError):
    """Some `rows` lie in the hour that the clocks skipped."""

    rows: Integers


def find_time_column(table: Table) -> str:
    """The column of timestamps. Among several, UTC comes before local time and start before end."""
    if table.options.time_column:
        return table.require(table.options.time_column)
    issue = find_issue_column(table)
    columns = [column for column in table.columns if column != issue]
    dated = [column for column in columns if _holds(table, column, "dates")]
    if not dated and issue and find_lead_column(table):
        return issue
    if not dated and _has_date_in_parts(table):
        return "day"
    candidates = dated or [c for c in columns if is_time_name(c) and table.sample(c)]
    if not candidates:
        raise InputError(
            f"{table.name} has no column of dates and times among {', '.join(table.columns[:20])}. "
            "Name it with --time-column (setting: time_column)."
        )

    def merit(column: str) -> tuple[bool, ...]:
        sample = table.sample(column)
        has_hours = len({cell[-14:] for cell in sample if ":" in cell}) > 1
        has_hours |= find_time_of_day_column(table, column) is not None
        has_zone = bool(_UTC_NAME.search(column) or re.search(r"(Z|:\d\d[-+][\d:]+)$", sample[0]))
        is_own = not _RECORD_KEEPING.search(column)
        return (
            has_hours and is_own,
            has_hours,
            not END_NAME.search(column),
            has_zone,
            is_time_name(column),
        )

    return max(candidates, key=merit)


def find_time_of_day_column(table: Table, date_column: str) -> str | None:
    """The column that completes a column of bare dates."""
    timestamps = table.cells[date_column].head(2000).cast(pl.String)
    if timestamps.str.contains(r"[1-9]\d?:\d\d|:0?[1-9]").any():
        return None
    columns = [c for c in table.columns if c != date_column and _holds(table, c, "times of day")]
    others = [column for column in table.columns if column != date_column]
    columns = columns or [c for c in others if _HOUR_NAME.fullmatch(c) or _names_hours(table, c)]
    return min(columns, key=lambda column: bool(END_NAME.search(column)), default=None)


def _names_hours(table: Table, column: str) -> bool:
    sample = table.sample(column)[:25]
    return bool(sample) and all(
        re.match(f"{_HOUR_RANGE}|{_HOUR_LABEL[4:]}", cell) for cell in sample
    )


def gives_intervals(table: Table, column: str) -> bool:
    """Whether a column of times has a start and an end in each cell."""
    sample = table.sample(column)[:25]
    is_hours = bool(sample) and all(re.match(_HOUR_RANGE, cell) for cell in sample)
    return is_hours or are_intervals(table.cells[column])


def counts_hours_from_one(table: Table, column: str) -> bool:
    """Whether hours are labelled as in `H1` or `Hour 1`, which end at 01:00."""
    found = [re.match(_HOUR_LABEL, cell) for cell in table.sample(column)]
    return bool(found) and all(label and int(label[1]) > 0 for label in found)


def read_times(table: Table, column: str, timezone: str | None = None) -> pl.Series:
    """A column as UTC. `timezone` serves where neither the file nor its options name a zone."""
    seconds = read_seconds(table, column, TimeHints(table.options.timezone or timezone))
    return pl.Series("time_utc", seconds * 10**6).cast(UTC_TIME)


def read_seconds(table: Table, column: str, hints: TimeHints) -> Integers:
    """A column as seconds since 1970 in UTC."""
    clock_s, offset_s = read_clock(table, column, hints)
    is_local = np.isnan(offset_s)
    seconds = clock_s - np.where(is_local, 0, offset_s).astype(np.int64)
    if is_local.any():
        seconds[is_local] = _localise(table, clock_s, np.flatnonzero(is_local), hints)
    _check_span(table, seconds)
    return seconds


def read_clock(table: Table, column: str, hints: TimeHints) -> tuple[Integers, np.ndarray]:
    """Each timestamp as its own clock shows it, and that clock's offset from UTC or NaN, in
    seconds."""
    texts = _timestamp_texts(table, column)
    # Long tables give one timestamp to many rows in turn, so each run is parsed once.
    run_of_row = texts.rle_id().to_numpy()
    starts = np.flatnonzero(np.r_[True, run_of_row[1:] != run_of_row[:-1]])
    timestamps = Spellings(
        texts.gather(starts),
        lambda run: table.where(starts[run]),
        table.options.date_order,
        hints.usual_order,
    ).parse()
    clock_s = timestamps["clock_s"].to_numpy()[run_of_row]
    if timestamps["zone"].null_count() < len(timestamps):
        zones = timestamps["zone"].fill_null("")
        labels = zones.unique(maintain_order=True).to_list()
        codes = zones.cast(pl.Enum(labels)).to_physical().to_numpy()[run_of_row]
        offset_s = _offsets(table, labels, codes, hints.timezone)
    elif marker := table.find("time_zone", "tz", "utc_offset"):
        offset_s = _offsets(table, *table.labels(marker), hints.timezone)
    else:
        offset_s = np.full(len(table), np.nan)
    return clock_s, np.nan_to_num(offset_s) if _UTC_NAME.search(column) else offset_s


def _holds(table: Table, column: str, what: str) -> bool:
    sample = table.sample(column)[:25]
    timestamps = [cell for cell in sample if is_timestamp(cell)]
    times = [cell for cell in timestamps if re.match(_TIME_OF_DAY, cell)]
    return 2 * (len(times) if what == "times of day" else len(timestamps) - len(times)) > len(
        sample
    )


def _has_date_in_parts(table: Table) -> bool:
    return {"month", "day"} <= set(table.columns)


def _timestamp_texts(table: Table, column: str) -> pl.Series:
    texts = table.cells[column].cast(pl.String)
    if column == "day" and _has_date_in_parts(table):
        year = table.text("year") if "year" in table.columns else table.options.file_year
        if year is None:
            raise UnsettledError(
                f"{table.name} has months and days but no year. Give --file-year (setting: "
                "file_year).",
                file_year=2020,
            )
        year = str(year) if isinstance(year, int) else year
        texts = year + "-" + table.text("month") + "-" + table.text("day")
    if time_column := find_time_of_day_column(table, column):
        times = table.text(time_column).str.replace(_TIME_OF_DAY, "$1")
        times = times.str.replace(_HOUR_RANGE, "$1:00").str.replace(_HOUR_LABEL, "$1:00")
        if "minute" in table.columns and _HOUR_NAME.fullmatch(time_column):
            times = times + ":" + table.text("minute").str.zfill(2)
        return texts.str.strip_chars().str.replace(r"[T ]00:00:00(\.0+)?$", "") + " " + times
    return texts


def _offsets(table: Table, zones: list[str], codes: Integers, timezone: str | None) -> np.ndarray:
    known = {name: hours * 3600.0 for name, hours in _OFFSET_HOURS.items()} | {"": np.nan}
    if timezone:
        seasons = [datetime(2020, month, 15, tzinfo=ZoneInfo(timezone)) for month in (1, 7)]
        known |= {str(day.tzname()): _offset_s(day.strftime("%z")) for day in seasons}
        known[timezone.upper()] = np.nan
    offsets = [known.get(zone.upper(), _offset_s(zone)) for zone in zones]
    if None in offsets:
        code = offsets.index(None)
        raise InputError(
            f"{table.where(int(np.argmax(codes == code)))}: the time zone {zones[code]!r:.60} does "
            "not give an offset. Name its zone with --timezone (setting: timezone), such as "
            "America/Chicago."
        )
    return np.array(offsets, float)[codes]


def _offset_s(text: str) -> float | None:
    found = re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", text)
    return found and float(f"{found[1]}1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)


def _localise(table: Table, clock_s: Integers, rows: Integers, hints: TimeHints) -> Integers:
    if hints.timezone is None:
        raise UnsettledError(
            f"{table.where(rows[0])}: the time has no time zone. Name the zone of the file's clock "
            "with --timezone (setting: timezone), such as Europe/Berlin or UTC.",
            timezone="UTC",
        )
    groups = np.zeros(len(rows), np.int64) if hints.groups is None else hints.groups[rows]
    seconds, is_skipped = to_utc(clock_s[rows], hints.timezone, groups)
    if hints.is_end:
        # An interval that ends at a clock change is timestamped by the old clock or by the new one.
        before, was_skipped = to_utc(clock_s[rows] - 1, hints.timezone, groups)
        if _misfits(before, was_skipped, groups) < _misfits(seconds, is_skipped, groups):
            seconds, is_skipped = before + 1, was_skipped
    if is_skipped.any():
        error = SkippedTimeError(
            f"{table.where(rows[np.argmax(is_skipped)])}: this time did not exist in "
            f"{hints.timezone}, where the clocks went forward. If the file follows that clock and "
            "only fills the hour, give --drop-skipped-hour (setting: drop_skipped_hour). Only if "
            "its summer times are an hour off the wall clock does it keep one offset all year: "
            "then give that as --timezone (setting: timezone), such as Etc/GMT-1 for UTC+1.",
            drop_skipped_hour=True,
        )
        error.rows = rows[is_skipped]
        raise error
    return seconds


def _misfits(seconds: Integers, is_skipped: np.ndarray, groups: Integers) -> int:
    repeats = len(seconds) - pl.DataFrame({"time": seconds, "group": groups}).n_unique()
    return repeats + int(is_skipped.sum())


def _check_span(table: Table, seconds: Integers) -> None:
    if np.ptp(seconds) < limits.STRAY_DAYS * 86400:
        return
    distinct = np.unique(seconds)
    # A mistyped year leaves a timestamp or two far from all the others.
    islands = np.split(distinct, np.flatnonzero(np.diff(distinct) > limits.STRAY_DAYS * 86400) + 1)
    smallest, longest_gap_days = min(islands, key=len), np.diff(distinct).max() / 86400
    if len(islands) > 1 and (len(smallest) <= 3 or longest_gap_days > limits.MAX_GAP_YEARS * 366):
        raise InputError(
            f"{table.where(int(np.argmax(seconds == smallest[0])))}: "
            f"{np.datetime64(int(smallest[0]), 's').astype('datetime64[D]')} lies over "
            f"{limits.STRAY_DAYS} days from the rest of the file's time span. Correct its year, "
            "or remove the row."
        )
