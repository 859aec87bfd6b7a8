"""Renewables.ninja's simulations, which end a year or two ago."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import partial

from ....conf.sources import NinjaSource
from .client import Client, RefusedError
from .feed import Feed, Reply, windows


class NinjaFeed(Feed):
    is_past_only = True
    revision_days = 0

    def __init__(self, source: NinjaSource, client: Client, now: datetime) -> None:
        super().__init__(client, now)
        self._source = source
        client.authorise("Authorization", source.key_variable, "Token ")

    @property
    def last_day(self) -> date:
        return self.ends_on or date(self.today.year - 1, 12, 31)

    def fetch(self, days: Sequence[date]) -> Iterator[Reply]:
        for first, last in windows(days, 366):
            try:
                yield from self._get(first, last)
            except RefusedError as refusal:
                limit = re.search(r"date_to must be (\d{4}-\d\d-\d\d) or earlier", str(refusal))
                if not limit:
                    raise
                self.ends_on = date.fromisoformat(limit[1])
                self.warnings.append(f"Renewables.ninja has nothing after {self.ends_on}.")
                yield from self._get(first, last)

    def _get(self, first: date, last: date) -> Iterator[Reply]:
        source, last = self._source, min(last, self.last_day)
        if first > last:
            return
        params: dict[str, str | float] = {
            "lat": source.latitude,
            "lon": source.longitude,
            "date_from": first.isoformat(),
            "date_to": last.isoformat(),
            "capacity": 1,
            "dataset": "merra2",
            "format": "csv",
        }
        if source.feed == "pv":
            params |= {"system_loss": source.loss_pct / 100, "tracking": 0}
            params |= {"tilt": source.tilt_deg, "azim": source.azimuth_deg}
        else:
            params |= {"height": source.hub_height_m, "turbine": source.turbine}
        url = f"{source.base_url.rstrip('/')}/data/{source.feed}"
        yield self.client.get(url, params, partial(Reply.parse, f"{source.feed}-{first}.csv"))
