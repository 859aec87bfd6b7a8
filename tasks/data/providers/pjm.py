"""PJM's Data Miner 2."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from tenacity import RetryError, Retrying, retry_if_result, stop_after_attempt

from ....conf.errors import InputError
from ....conf.sources import PjmSource
from ...runtime.files import pack_files
from ..layouts.pjm import FORECAST_AREAS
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
_NEWEST_FORECAST = "load_frcstd_7_day"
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
            yield from self._query(_NEWEST_FORECAST, {})
        if self._source.feed == "price":
            # No request may straddle the archive's edge, so the days on it wait for a later run.
            edge = self.today - timedelta(days=_PRICES_ARCHIVED_AFTER_DAYS)
            archived = [day for day in days if day < edge - timedelta(days=1)]
            days = [day for day in days if day > edge]
        current = {"row_is_current": "TRUE"} if self._source.feed == "price" else {}
        by_area = {"sort": endpoint.time_field}
        # Only node ids may be joined by semicolons. Several areas are picked from all there are.
        if self._source.feed == "price" or len(self._source.areas) == 1:
            by_area[endpoint.area_field] = ";".join(self._areas())
        for group, filters in ((days, by_area), (archived, {"type": "ZONE"})):
            for first, last in windows(group, _LONGEST_REQUEST_DAYS):
                span = {endpoint.time_field: f"{first:%m/%d/%Y} 00:00to{last:%m/%d/%Y} 23:59"}
                yield from self._query(endpoint.name, span | filters | current)

    def _areas(self) -> list[str]:
        return [self._name_in_feed(area) for area in self._source.areas]

    def _name_in_feed(self, area: str) -> str:
        area = area.upper()
        return FORECAST_AREAS.get(area, area) if self._source.feed == "load_forecast" else area

    def _query(self, name: str, params: dict[str, str]) -> Iterator[Reply]:
        retrying = Retrying(
            retry=retry_if_result(lambda read: not read[-1]),
            stop=stop_after_attempt(self._source.retries + 1),
        )
        try:
            pages, items, _ = retrying(self._read_pages, name, params)
        except RetryError:
            raise ProviderDownError(
                f"PJM's {name} kept changing while its pages were read."
            ) from None
        areas = set(self._areas())
        wanted = [item for item in items if self._area_of(item) in areas]
        if name == _NEWEST_FORECAST and (absent := areas - {*map(self._area_of, wanted)}):
            self.warnings.append(
                f"PJM's newest forecast has nothing for {', '.join(sorted(absent))}."
            )
        if wanted:
            reply = Reply.parse(f"{name}.json", json.dumps(wanted).encode())
            yield replace(reply, name=f"{name}.zip", data=pack_files(pages))

    def _area_of(self, item: dict[str, Any]) -> str:
        """PJM's filters match substrings, so that PE also brings PEP; and nodes share names."""
        return self._name_in_feed(str(item.get(self._endpoint.area_field)).strip())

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


def _parse_page(data: bytes) -> tuple[bytes, list[dict[str, Any]], int]:
    try:
        page = json.loads(data)
        return data, [dict(item) for item in page.get("items") or []], int(page["totalRows"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError("the reply is not a page of Data Miner's, or is cut short.") from None
