"""PJM's Data Miner 2."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl

from ....conf.errors import InputError
from ....conf.sources import PjmSource
from ...runtime.files import pack_files
from .client import Client, ProviderDownError
from .feed import Feed, Reply, windows


@dataclass(frozen=True)
class _Endpoint:
    name: str
    area_field: str
    revision_days: int
    delay_hours: float = 0
    """A cautious guess at the wait for a measurement, for the days before we first asked."""
    days_ahead: int = 0
    time_field: str = "datetime_beginning_utc"


_ENDPOINTS = {
    "load": _Endpoint("hrl_load_metered", "load_area", 90, delay_hours=72),
    "preliminary_load": _Endpoint("hrl_load_prelim", "load_area", 3, delay_hours=29),
    "wind": _Endpoint("wind_gen", "area", 7, delay_hours=31),
    "solar": _Endpoint("solar_gen", "area", 7, delay_hours=31),
    "price": _Endpoint("da_hrl_lmps", "pnode_id", 3, days_ahead=2),
    "load_forecast": _Endpoint(
        "load_frcstd_hist", "forecast_area", 2, time_field="forecast_hour_beginning_utc"
    ),
}
_LONGEST_REQUEST_DAYS = 183
_PRICES_ARCHIVED_AFTER_DAYS = 731


def usual_delay_hours(source: PjmSource) -> float:
    """How long after its hour a measurement of this source is taken to be published."""
    return _ENDPOINTS[source.feed].delay_hours if source.delay_hours is None else source.delay_hours


class PjmFeed(Feed):
    def __init__(self, source: PjmSource, client: Client, now: datetime) -> None:
        super().__init__(client, now)
        self._source, self._endpoint = source, _ENDPOINTS[source.feed]
        self.revision_days = self._endpoint.revision_days
        client.authorise("Ocp-Apim-Subscription-Key", source.key_variable)

    @property
    def last_day(self) -> date:
        return self.today + timedelta(days=self._endpoint.days_ahead)

    def fetch(self, days: Sequence[date]) -> Iterator[Reply]:
        endpoint, archived = self._endpoint, []
        if self._source.feed == "load_forecast":
            yield from self._query("load_frcstd_7_day", {})
        if self._source.feed == "price":
            # No request may straddle the archive's edge, so the days on it wait for a later run.
            edge = self.today - timedelta(days=_PRICES_ARCHIVED_AFTER_DAYS)
            archived = [day for day in days if day < edge - timedelta(days=1)]
            days = [day for day in days if day > edge]
        current = {"row_is_current": "TRUE"} if self._source.feed == "price" else {}
        by_area = {endpoint.area_field: ";".join(self._source.areas), "sort": endpoint.time_field}
        for group, filters in ((days, by_area), (archived, {"type": "ZONE"})):
            for first, last in windows(group, _LONGEST_REQUEST_DAYS):
                span = {endpoint.time_field: f"{first:%m/%d/%Y} 00:00to{last:%m/%d/%Y} 23:59"}
                yield from self._query(endpoint.name, span | filters | current)

    def _query(self, name: str, params: dict[str, str]) -> Iterator[Reply]:
        for _ in range(self._source.retries + 1):
            pages, items, is_whole = self._read_pages(name, params)
            if is_whole:
                break
        else:
            raise ProviderDownError(f"PJM's {name} kept changing while its pages were read.")
        if items:
            reply = Reply.parse(f"{name}.zip", pack_files(pages))
            is_wanted = pl.col("series").str.to_uppercase().is_in(self._wanted_series(items))
            yield replace(reply, rows=reply.rows.filter(is_wanted))

    def _read_pages(
        self, name: str, params: dict[str, str]
    ) -> tuple[dict[str, bytes], list[dict[str, Any]], bool]:
        """The pages by name, their rows, and whether they add up: they are no single snapshot."""
        url = f"{self._source.base_url.rstrip('/')}/{name}"
        pages, items, totals = {}, [], set()
        while True:
            paging = {"rowCount": self._source.page_rows, "startRow": len(items) + 1}
            data, page, total = self.client.get(url, {**params, **paging}, _parse_page)
            pages[f"{len(items):09}.json"] = data
            items += page
            totals.add(total)
            if not page or len(items) >= total or len(totals) > 1:
                distinct = len({json.dumps(item) for item in items})
                return pages, items, totals == {distinct}

    def _wanted_series(self, items: list[dict[str, Any]]) -> list[str]:
        """PJM's filters match substrings, so that PE also brings PEP."""
        if self._source.feed != "price":
            return [area.upper() for area in self._source.areas]
        nodes = (item for item in items if str(item.get("pnode_id")) in self._source.areas)
        return list({str(item.get("pnode_name")).strip().upper() for item in nodes})


def _parse_page(data: bytes) -> tuple[bytes, list[dict[str, Any]], int]:
    try:
        page = json.loads(data)
        return data, [dict(item) for item in page.get("items") or []], int(page["totalRows"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError("the reply is not a page of Data Miner's, or is cut short.") from None
