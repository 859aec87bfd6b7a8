"""Open-Meteo: the newest forecast, and for past hours the weather and its earlier forecasts."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial

import polars as pl

from ....conf.errors import GridmorrowError
from ....conf.sources import OpenMeteoSource
from ....models.series.time_grid import UTC_TIME
from ..layouts.open_meteo import IRRADIANCE, TEMPERATURE, WIND_SPEED
from .client import Client
from .feed import Feed, Reply, windows

_RUNS = ("", "_previous_day1", "_previous_day2", "_previous_day3")
_DAYS_AHEAD = 3
"""Enough for tomorrow in every time zone, and for one more day if the service is then down."""
_LONGEST_REQUEST_DAYS = 92


def _paid_host(found: re.Match[str]) -> str:
    return f"https://customer-{found[1].removeprefix('customer-')}"


class OpenMeteoFeed(Feed):
    first_day = date(2016, 1, 1)

    def __init__(self, source: OpenMeteoSource, client: Client, now: datetime) -> None:
        super().__init__(client, now)
        self._source = source
        self._variables = dict.fromkeys((TEMPERATURE, IRRADIANCE, WIND_SPEED, *source.variables))
        if source.key_variable:
            client.authorise_in_query("apikey", source.key_variable)

    @property
    def last_day(self) -> date:
        return self.today + timedelta(days=_DAYS_AHEAD - 1)

    def fetch(self, days: Sequence[date]) -> Iterator[Reply]:
        # The two services fail apart, and either can carry a nightly run.
        try:
            yield self._newest_forecast()
        except GridmorrowError as error:
            self.warnings.append(f"The newest forecast is missing: {error}")
        variables = ",".join(variable + run for variable in self._variables for run in _RUNS)
        for first, last in windows(days, _LONGEST_REQUEST_DAYS):
            # An hour's irradiance is timestamped at its end, which for the last hour is the next
            # day.
            span = {"start_date": str(first), "end_date": str(last + timedelta(days=1))}
            yield self._get(self._source.previous_runs_url, f"runs-{first}", variables, span)

    def _newest_forecast(self) -> Reply:
        span = {"forecast_days": str(_DAYS_AHEAD + 1)}
        reply = self._get(self._source.base_url, "forecast", ",".join(self._variables), span)
        hour = pl.col("time_utc")
        # When `now` is set back, the service still answers with today's run, unknown back then.
        is_of_now = hour.min() <= self.now
        ahead = reply.rows.filter(hour >= self.now, is_of_now)
        known_at = pl.lit(self.now).cast(UTC_TIME)
        return replace(reply, rows=ahead.with_columns(is_forecast=True, known_at_utc=known_at))

    def _get(self, address: str, name: str, variables: str, span: dict[str, str]) -> Reply:
        params = {
            "latitude": self._source.latitude,
            "longitude": self._source.longitude,
            "hourly": variables,
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
        }
        if self._source.key_variable:  # the paid plan has hosts of its own
            address = re.sub(r"^https://([a-z-]*api\.open-meteo\.com)", _paid_host, address)
        url = f"{address.rstrip('/')}/forecast"
        return self.client.get(url, params | span, partial(Reply.parse, f"{name}.json"))
