"""NEM12, the interval data of Australia's National Electricity Market (AEMO's format)."""

import csv
import io
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .....conf.errors import InputError
from .....models.series.units import NO_UNIT
from ..limits import check_size

_START = re.compile(r'(?m)^"?(?:100"?([,;\t]) ?"?NEM1[23]|200"?(,)"?\w{10,11}"?,"?(?:[A-Z]\w)+"?,)')
_MARKET_TIME = timezone(timedelta(hours=10))
"""All year, in every state."""


@dataclass(frozen=True)
class _Channel:
    meter: str
    suffix: str
    unit: str
    minutes: int


@dataclass(frozen=True)
class _Day:
    channel: _Channel
    start: datetime
    values: list[str | None]
    line: int
    updated: str
    """When its values were last changed, in digits that sort."""

    @property
    def key(self) -> tuple[str, str, datetime]:
        return self.channel.meter, self.channel.suffix, self.start


def is_nem12(start: str) -> bool:
    return bool(_START.search(start[:200]))


def read_nem12(text: str, name: str) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """`series`, `start`, `value` and `unit`, and each row's line. Values flagged N are null."""
    days: list[_Day] = []
    found, channel = _START.search(text.lstrip()), None
    separator = (found and found[1]) or ","  # a spreadsheet may have saved it with another
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for fields in reader:
            record = fields[0].strip() if fields else ""
            if record == "200":
                unit = fields[7].strip() or NO_UNIT * (fields[4][:1] not in "EB")  # such as volts
                channel = _Channel(fields[1], fields[4], unit, int(fields[8]))
            elif record == "300":
                days.append(_day(fields, channel, reader.line_num))
                check_size(name, len(days) * len(days[-1].values), 4)
            elif record == "400" and fields[3].startswith("N"):
                for interval in range(int(fields[1]) - 1, int(fields[2])):
                    days[-1].values[interval] = None
    except (ValueError, IndexError, csv.Error):
        raise InputError(
            f"{name}, row {reader.line_num}: this NEM12 record is incomplete, or does not fit the "
            "200 record before it. Download the file again."
        ) from None
    if not days:
        raise InputError(f"{name} has no interval data (300 records). Ask for NEM12, not NEM13.")
    days = _newest_versions(days)
    is_one_meter = len({day.channel.meter for day in days}) == 1
    rows = [
        (
            day.channel.suffix if is_one_meter else f"{day.channel.meter}/{day.channel.suffix}",
            (day.start + timedelta(minutes=n * day.channel.minutes)).isoformat(),
            value,
            day.channel.unit,
        )
        for day in days
        for n, value in enumerate(day.values)
    ]
    schema = [(column, pl.String) for column in ("series", "start", "value", "unit")]
    lines = np.repeat([day.line for day in days], [len(day.values) for day in days])
    return pl.DataFrame(rows, schema, orient="row"), lines


def _day(fields: list[str], channel: _Channel | None, line: int) -> _Day:
    if channel is None or channel.minutes not in (1, 5, 10, 15, 30, 60):
        raise ValueError
    count = 1440 // channel.minutes
    values, quality = fields[2 : 2 + count], fields[2 + count].strip()
    if not quality[:1].isalpha() or not re.fullmatch(r"\d{8}", fields[1]):
        raise ValueError
    start = datetime.strptime(fields[1], "%Y%m%d").replace(tzinfo=_MARKET_TIME)
    kept = [None if quality[0] == "N" else value for value in values]
    return _Day(channel, start, kept, line, "".join(fields[5 + count : 6 + count]).strip())


def _newest_versions(days: list[_Day]) -> list[_Day]:
    """A day comes again when an estimate is replaced."""
    newest = {day.key: day.updated for day in sorted(days, key=lambda day: day.updated)}
    return [day for day in days if day.updated == newest[day.key]]
