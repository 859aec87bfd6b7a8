"""Hourly series by name, from files or from the store."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import time, timedelta
from functools import cached_property
from typing import cast

import polars as pl

from ...conf.errors import InputError
from ...conf.text import did_you_mean
from ...models.series.quality import check_power, check_weather
from ...models.series.site_data import NET_LOAD_SIGN, Target, TargetKind
from ...models.series.timeline import SCHEMA, Timeline
from ...models.series.units import POWER_UNITS, WEATHER_NAMES, WEATHER_UNITS, kw_per
from .layouts import nyiso, open_meteo, pjm
from .layouts.common import eve_of
from .layouts.intervals import LABEL_COLUMNS, Label
from .layouts.public_sets import SPANISH_FORECASTS
from .parsing import limits
from .parsing.names import plain_name, split_unit

_NYISO_TOTAL = Label(nyiso.TOTAL, "load", False, "MW")


@dataclass(frozen=True, eq=False)
class Dataset:
    """Series, each with every vintage of its hours."""

    rows: pl.LazyFrame
    """With the columns of `hourly.HOURLY`."""
    origin: str
    """What messages call the data."""
    timezone: str | None = None
    """The local time of the place that the data is from, if the files or options tell it."""
    warnings: tuple[str, ...] = ()
    delay: timedelta = timedelta(0)
    """How long after its end an hour is known, where the rows do not say."""

    @cached_property
    def labels(self) -> dict[str, Label]:
        """Every series by its name. Where a provider uses one name twice, the kind is added."""
        found = sorted(
            Label(*row) for row in self.rows.select(LABEL_COLUMNS).unique().collect().rows()
        )
        uses = Counter(label.series for label in found)
        names = [_long_name(x) if uses[x.series] > 1 else x.series for x in found]
        uses = Counter(names)
        return {
            n if uses[n] == 1 else f"{n} {x.unit}": x for n, x in zip(names, found, strict=True)
        }

    def names(self) -> list[str]:
        return sorted(self.labels)

    def find(
        self, name: str | None, quantity: str | None = None, is_forecast: bool = False
    ) -> Label:
        """The series of this name, or the only one. The other arguments decide among namesakes."""
        matches = self._matches(name) if name is not None else list(self.labels.values())
        if name is not None and not matches:
            raise InputError(
                f"There is no series {name!r} in {self.origin}, only {self._listed()}."
                + did_you_mean(name, self.labels)
            )
        if quantity or name is not None:
            matches = [x for x in matches if x.quantity == (quantity or "load")] or matches
        matches = [x for x in matches if x.is_forecast == is_forecast] or matches
        # Among Open-Meteo's heights, only this one has both forecasts and a past.
        matches = [x for x in matches if x.series == open_meteo.WIND_SPEED and quantity] or matches
        if len(matches) != 1:
            raise InputError(
                f"There are several series in {self.origin}: {self._listed()}. "
                "Choose one with --series (setting: series)."
            )
        return matches[0]

    def table(self, series: str | None = None) -> pl.DataFrame:
        """`time_utc`, `series`, `value` and `unit`: each hour's newest value, and null in gaps."""
        if series is None:
            return self._tabulate(self.labels)
        label = self.find(series)
        names = [name for name, other in self.labels.items() if other == label]
        is_named = label.series.lower() == series.lower()
        return self._tabulate({label.series if is_named or not names else names[0]: label})

    def customers(self) -> pl.DataFrame:
        """As `table`, for measured power only, and without a total whose parts are there."""
        power = {
            n: x for n, x in self.labels.items() if x.unit in POWER_UNITS and not x.is_forecast
        }
        totals = (nyiso.TOTAL, pjm.TOTAL)
        parts = {name: label for name, label in power.items() if label.series not in totals}
        if not power:
            raise InputError(f"There is no measured power in {self.origin}, only {self._listed()}.")
        return self._tabulate(parts or power)

    def timeline(
        self, series: str | Label | None = None, published: time | None = None
    ) -> Timeline:
        """A series as it was read, in its own unit.

        With `published`, hours that carry no time of publication count as known at that local
        time on the day before.
        """
        label = series if isinstance(series, Label) else self.find(series)
        known_at = pl.col("time_utc") + timedelta(hours=1) + self.delay
        if published is not None:
            known_at = eve_of(pl.col("time_utc"), self.timezone or "UTC", published)
        rows = self._rows_of(label).with_columns(
            pl.col("known_at_utc").fill_null(known_at), is_repaired="is_conflict"
        )
        return Timeline(label.series, label.unit, rows.select(*SCHEMA).collect())

    def is_published_ahead(self, label: Label) -> bool:
        """Whether the series says that its hours were known before they began."""
        is_ahead = (pl.col("known_at_utc") <= pl.col("time_utc")).any()
        return label.is_forecast or self._rows_of(label).select(is_ahead).collect().item()

    def forecast_of(self, label: Label) -> Label | None:
        """The provider's own forecast of a measured series."""
        name = SPANISH_FORECASTS.get(label.series, label.series)
        wanted = (name, label.quantity, True)
        found = (x for x in self.labels.values() if (x.series, x.quantity, x.is_forecast) == wanted)
        return None if label.is_forecast else next(found, None)

    def target(self, series: str | None = None, kind: TargetKind | None = None) -> Target:
        """A series to forecast, checked for faults, with any operator's forecast of it."""
        power = [x for x in self.labels.values() if x.unit in POWER_UNITS and not x.is_forecast]
        label = power[0] if series is None and len(power) == 1 else self.find(series, kind)
        kind = kind or cast(
            TargetKind, label.quantity if label.quantity in NET_LOAD_SIGN else "load"
        )
        history = self.timeline(label)
        if label.unit in POWER_UNITS:
            history = check_power(history, kind).timeline
        operator = None
        if forecast := self.forecast_of(label):
            is_power = {forecast.unit, label.unit} <= set(POWER_UNITS)
            factor = kw_per(forecast.unit) / kw_per(label.unit) if is_power else 1
            operator = converted(self.timeline(forecast), label.unit, factor)
        return Target(kind, history, operator_forecast=operator)

    def weather(self, timezone: str, observed_as_forecast: bool = True) -> tuple[Timeline, ...]:
        """Whichever of temperature, irradiance and wind speed there is, as forecasters take it."""
        local = replace(self, timezone=timezone)
        quantities = {label.quantity for label in self.labels.values()}
        return tuple(
            check_weather(
                local.weather_timeline(self.find(None, kind), kind, observed_as_forecast), kind
            ).timeline
            for kind in WEATHER_NAMES
            if kind in quantities
        )

    def weather_timeline(
        self, label: Label, kind: str, observed_as_forecast: bool, published: time | None = None
    ) -> Timeline:
        """Observations together with their forecasts, in the forecasters' name and unit."""
        forecast = self.forecast_of(label)
        is_observed = not (forecast or published is not None or self.is_published_ahead(label))
        is_stand_in = is_observed and observed_as_forecast
        published = time(0) if is_stand_in else published
        parts = [self.in_weather_unit(x, kind, published) for x in (label, forecast) if x]
        frame = pl.concat(part.frame for part in parts)
        return Timeline(WEATHER_NAMES[kind], parts[0].unit, frame, is_stand_in)

    def in_weather_unit(self, label: Label, kind: str, published: time | None = None) -> Timeline:
        """A series in °C, W/m² or m/s."""
        units = WEATHER_UNITS[kind]
        if label.unit not in units:
            raise InputError(
                f"{label.series} in {self.origin} is in {label.unit}, but {kind} must be in "
                f"{', '.join(units)}. Choose another series, or state its unit."
            )
        return converted(self.timeline(label, published), next(iter(units)), *units[label.unit])

    def _listed(self) -> str:
        names = self.names() + [nyiso.TOTAL] * (self._has_nyiso_zones())
        return ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")

    def _has_nyiso_zones(self) -> bool:
        labels = set(self.labels.values())
        zones = (replace(_NYISO_TOTAL, series=zone) for zone in nyiso.ZONES)
        return _NYISO_TOTAL not in labels and sum(zone in labels for zone in zones) > 2

    def _matches(self, name: str) -> list[Label]:
        """The series that answer to a name: exactly if any does, else more and more loosely."""
        labels = [*self.labels.values(), *[_NYISO_TOTAL] * self._has_nyiso_zones()]
        plain = plain_name(name)
        for is_match in (
            lambda label: name in (label.series, _long_name(label), f"{label.series} {label.unit}"),
            lambda label: plain in (plain_name(label.series), plain_name(_long_name(label))),
            lambda label: split_unit(plain) == (plain_name(label.series), label.unit),
            lambda label: plain.replace("_", "") == plain_name(label.series).replace("_", ""),
            lambda label: plain in map(plain_name, label.series.split("/")),
            lambda label: plain.replace("solar", "pv") == label.quantity != "",
        ):
            if matches := list(filter(is_match, labels)):
                return matches
        return []

    def _rows_of(self, label: Label) -> pl.LazyFrame:
        if label == _NYISO_TOTAL and self._has_nyiso_zones():
            return _add_up_zones(self.rows)
        return self.rows.filter(**vars(label))

    def _tabulate(self, labels: dict[str, Label]) -> pl.DataFrame:
        rows = self.rows if len(labels) > 1 else self._rows_of(next(iter(labels.values())))
        names = pl.LazyFrame([{**vars(label), "name": name} for name, label in labels.items()])
        newest = (
            rows.join(names, on=LABEL_COLUMNS)
            .sort("known_at_utc")
            .unique(["name", "time_utc"], keep="last")
            .select("time_utc", "name", "value", "unit")
            .collect()
        )
        hour = pl.col("time_utc")
        spans = newest.group_by("name", "unit").agg(first=hour.min(), last=hour.max())
        self._check_spans(spans)
        return (
            spans.select("name", "unit", time_utc=pl.datetime_ranges("first", "last", "1h"))
            .explode("time_utc")
            .join(newest.drop("unit"), on=["name", "time_utc"], how="left")
            .select("time_utc", pl.col("name").alias("series"), "value", "unit")
            .sort("time_utc", "series")
        )

    def _check_spans(self, spans: pl.DataFrame) -> None:
        hours = (spans["last"] - spans["first"]).dt.total_hours()
        if (hours > limits.MAX_SPAN_YEARS * 8766).any() or hours.sum() > limits.MAX_HOURLY_VALUES:
            raise InputError(
                f"The time span of {self.origin}, from {spans['first'].min()} to "
                f"{spans['last'].max()}, is over the limit of {limits.MAX_SPAN_YEARS} years or "
                f"{limits.MAX_HOURLY_VALUES:,} hourly values. Check the years, or read fewer files."
            )


def converted(timeline: Timeline, unit: str, factor: float, offset: float = 0) -> Timeline:
    """The same series in another unit or size."""
    frame = timeline.frame.with_columns(pl.col("value") * factor + offset)
    return replace(timeline, unit=unit, frame=frame)


def _long_name(label: Label) -> str:
    is_power_or_price = label.quantity in ("wind", "pv", "price")
    words = [label.series, label.quantity * is_power_or_price, "forecast" * label.is_forecast]
    return " ".join(dict.fromkeys(filter(None, words)))


def _add_up_zones(rows: pl.LazyFrame) -> pl.LazyFrame:
    """New York's total as of each revision of a zone, in the hours that every zone has."""
    zones = (*nyiso.ZONES, nyiso.JOINT_ZONE)
    is_zone = pl.col("series").is_in(zones)
    wide = (
        rows.filter(is_zone, quantity="load", is_forecast=False, unit="MW")
        .group_by("time_utc", "known_at_utc")
        .agg(
            pl.col("is_conflict").any(),
            *(pl.col("value").filter(pl.col("series") == z).last().alias(z) for z in zones),
        )
        .sort("time_utc", "known_at_utc")
        .with_columns(pl.selectors.by_name(zones).forward_fill().over("time_utc"))
    )
    downstate = pl.coalesce(pl.col("N.Y.C.") + pl.col("LONGIL"), pl.col(nyiso.JOINT_ZONE))
    upstate = (pl.col(zone) for zone in nyiso.ZONES if zone not in ("N.Y.C.", "LONGIL"))
    described = {column: pl.lit(value) for column, value in vars(_NYISO_TOTAL).items()}
    return wide.select(
        "time_utc", "known_at_utc", "is_conflict", value=sum(upstate, downstate), **described
    ).drop_nulls("value")
