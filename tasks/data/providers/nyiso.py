"""NYISO's public files: daily ones while they last, then the monthly zips."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from itertools import groupby
from zoneinfo import ZoneInfo

import polars as pl

from ....conf.errors import InputError
from ....conf.reading import ReadOptions
from ....conf.sources import NyisoSource
from ..layouts.common import EASTERN
from ..layouts.nyiso import FORECAST_OUT, PRICES_OUT
from ..merging import merge_files
from ..parsing.unpacking import Part, unpack
from ..reading import read_content
from .client import Client, NotFoundError, UnreadableReplyError
from .feed import Feed, Reply

_FILES = {
    "load": ("pal", "pal"),
    "hourly_load": ("palIntegrated", "palIntegrated"),
    "load_forecast": ("isolf", "isolf"),
    "price": ("damlbmp", "damlbmp_zone"),
}
_OUT_ON_THE_EVE = {"load_forecast": FORECAST_OUT, "price": PRICES_OUT}
_DAILY_FILES_KEPT = timedelta(days=7)


class NyisoFeed(Feed):
    timezone = EASTERN

    def __init__(self, source: NyisoSource, client: Client, now: datetime) -> None:
        super().__init__(client, now)
        self._source = source

    @property
    def last_day(self) -> date:
        out = _OUT_ON_THE_EVE.get(self._source.feed)
        is_out = out is not None and self.now.astimezone(ZoneInfo(EASTERN)).time() >= out
        return self.today + timedelta(days=is_out)

    def fetch(self, days: Sequence[date]) -> Iterator[Reply]:
        for month, of_month in groupby(sorted(days, reverse=True), lambda day: day.replace(day=1)):
            needs_zip = False
            for day in of_month:
                is_recent = self.today - day <= _DAILY_FILES_KEPT
                if is_recent and (reply := self._get(day, ".csv")):
                    yield reply
                else:
                    needs_zip = True
            if needs_zip and (reply := self._get(month, "_csv.zip")):
                yield reply

    def days_in(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self._source.feed == "load_forecast":
            # Each file reaches six days ahead, but delivers only the vintage of its own day.
            first = pl.col("time_utc").min().over("known_at_utc").dt.convert_time_zone(EASTERN)
            local = pl.col("time_utc").dt.convert_time_zone(EASTERN)
            rows = rows.filter(local.dt.date() == first.dt.date())
        return super().days_in(rows)

    def _get(self, day: date, ending: str) -> Reply | None:
        folder, stem = _FILES[self._source.feed]
        name = f"{day:%Y%m%d}{stem}{ending}"
        url = f"{self._source.base_url.rstrip('/')}/{folder}/{name}"
        try:
            return self.client.get(url, {}, partial(self._parse, name))
        except NotFoundError:
            return None
        except UnreadableReplyError as error:
            self.faults.append(error)
            return None

    def _parse(self, name: str, data: bytes) -> Reply:
        """A month's zip with a bad day in it still gives its other days."""
        try:
            return Reply.parse(name, data)
        except InputError:
            if not name.endswith(".zip"):
                raise
        rows, faults = [], []
        for member in unpack(Part(name, data)):
            try:
                rows.append(read_content(member, ReadOptions()).rows)
            except InputError as fault:
                faults.append(fault)
        if not rows:
            raise faults[0]
        self.faults += faults
        return Reply(name, data, merge_files(pl.concat(rows))[0])
