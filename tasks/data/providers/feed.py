"""What a provider's client offers to the loop that keeps a source up to date."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ....conf.errors import GridmorrowError, InputError
from ....conf.reading import ReadOptions
from ..merging import SERIES_KEY, merge_files
from ..parsing.unpacking import Part
from ..reading import read_content
from ..resampling import WHOLE
from .client import Client


@dataclass(frozen=True)
class Reply:
    """A reply that was understood."""

    name: str
    data: bytes
    rows: pl.DataFrame
    """Finished intervals, with the columns of `intervals.INTERVALS`."""

    @classmethod
    def parse(cls, name: str, data: bytes) -> "Reply":
        if name.endswith(".csv") and not data.endswith(b"\n"):
            raise InputError(f"{name} is cut short.")
        rows = read_content(Part(name, data), ReadOptions()).rows
        is_last = pl.col("time_utc") == pl.col("time_utc").max().over(SERIES_KEY)
        is_running = is_last & (pl.col("coverage") < WHOLE)
        return cls(name, data, merge_files(rows)[0].filter(~is_running))


class Feed(ABC):
    """One run's dealings with one source."""

    timezone = "UTC"
    """The zone of the provider's days."""
    first_day = date(1980, 1, 1)
    """The provider has nothing before it."""
    is_past_only = False
    """Whether it ends long before today, so that history counts back from its last day."""
    revision_days = 2
    """For this long after a day ends, its values may change."""

    def __init__(self, client: Client, now: datetime) -> None:
        self.client = client
        self.now = now
        self.warnings: list[str] = []
        self.faults: list[GridmorrowError] = []
        """What cost some days, but not the others."""
        self.ends_on: date | None = None
        """Of a provider that has only past years: its last day, once it has told that."""

    @property
    def today(self) -> date:
        return self.now.astimezone(ZoneInfo(self.timezone)).date()

    @property
    def last_day(self) -> date:
        """The last day that the provider may have anything for."""
        return self.today

    @abstractmethod
    def fetch(self, days: Sequence[date]) -> Iterator[Reply]:
        """Replies that cover these days as far as the provider has them, the newest first."""

    def days_in(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Each `day` that the rows deliver, and whether it `is_whole` in every series."""
        day = pl.col("time_utc").dt.convert_time_zone(self.timezone).dt.truncate("1d")
        length = (pl.col("day").dt.offset_by("1d") - pl.col("day")).dt.total_hours()
        return (
            rows.unique(["series", "time_utc"])
            .group_by(day=day)
            .agg(hours=pl.sum("minutes") / 60 / rows["series"].n_unique())
            .select(pl.col("day").dt.date(), is_whole=pl.col("hours") >= length)
        )


def windows(days: Sequence[date], longest_days: int) -> list[tuple[date, date]]:
    """First and last days of spans that cover `days`, the newest first; none crosses a new year.

    Days up to a week apart share a span, since requests are scarcer than rows.
    """
    spans: list[tuple[date, date]] = []
    for day in sorted(days):
        first, last = spans[-1] if spans else (date.min, date.min)
        is_near = day - last <= timedelta(days=7) and day.year == first.year
        if is_near and (day - first).days < longest_days:
            spans[-1] = (first, day)
        else:
            spans.append((day, day))
    return spans[::-1]
