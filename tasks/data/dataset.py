"""Series by name, from files or from the store."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import cast

import polars as pl

from ...conf.errors import InputError
from ...conf.text import did_you_mean
from ...models.series.changes.assembly import build_target
from ...models.series.quality import Checked, check_gaps, check_power
from ...models.series.site_data import NET_LOAD_SIGN, Target, TargetKind
from ...models.series.time_grid import TimeGrid
from ...models.series.timeline import SCHEMA, Timeline
from ...models.series.units import ENERGY_UNITS, POWER_UNITS, kw_per
from .layouts import nyiso, open_meteo, pjm
from .layouts.common import eve_of
from .layouts.intervals import LABEL_COLUMNS, Label
from .layouts.public_sets import SPANISH_FORECASTS
from .parsing import limits
from .parsing.names import plain_name, signed_name, split_unit
from .resampling import INTERVAL_END, to_steps

_NYISO_TOTAL = Label(nyiso.TOTAL, "load", False, "MW")
_ZONES = (*nyiso.ZONES, nyiso.JOINT_ZONE)
_REGISTER_WORDS = re.compile(
    r"night|nacht|nuit|peak|tarif|rate|normal|(\b|_)(ht|nt|hp|hc|t\d|dal)(\b|_)"
)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Series, each with every vintage of its values."""

    rows: pl.LazyFrame
    """With the columns of `intervals.INTERVALS`."""
    origin: str
    """What messages call the data."""
    timezone: str | None = None
    """The local time of the place that the data is from, if the files or options tell it."""
    warnings: tuple[str, ...] = ()
    delay: timedelta = timedelta(0)
    """How long after its end an interval is known, where the rows do not say."""
    step_minutes: int = 60
    """The step at which series are given, from midnight in `timezone`."""

    def on(self, time_grid: TimeGrid) -> "Dataset":
        """The same series at the steps of this grid."""
        return replace(self, timezone=time_grid.timezone, step_minutes=time_grid.step_minutes)

    def since(self, moment: datetime) -> "Dataset":
        """From `moment` on. A series that ends sooner keeps its last day, and so its name."""
        start = pl.col("time_utc")
        last_day = start.max().over("series") - timedelta(days=1)
        rows = self.rows.filter((start >= moment) | (start >= last_day))
        return replace(self, rows=rows.collect().lazy())

    @property
    def time_grid(self) -> TimeGrid:
        return TimeGrid(self.timezone or "UTC", step_minutes=self.step_minutes)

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
        matches = self.matches(name) if name is not None else list(self.labels.values())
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

    def registers(self, name: str | None, quantity: str | None = None) -> list[Label]:
        """As `find`, or all that answer to the name if they take turns, as day and night do."""
        matches = self.matches(name) if name is not None else []
        return matches if self.take_turns(matches) else [self.find(name, quantity)]

    def take_turns(self, labels: Sequence[Label]) -> bool:
        """Whether these are a tariff's registers: named so, and never counting at one time."""
        if len(labels) < 2 or len({replace(label, series="") for label in labels}) > 1:
            return False
        words = " ".join(plain_name(label.series) for label in labels)
        if labels[0].unit not in POWER_UNITS or not _REGISTER_WORDS.search(words):
            return False
        rows = pl.concat(map(self._rows_of, labels)).filter(pl.col("value") != 0)
        return not rows.select(pl.col("time_utc").is_duplicated().any()).collect().item()

    def table(self, series: str | None = None) -> pl.DataFrame:
        """`time_utc`, `series`, `value` and `unit`: each step's newest value, and null in gaps."""
        if series is None:
            return self._tabulate(self.labels)
        label, *others = self.registers(series)
        if others:
            joined = replace(label, series=series)
            return replace(self, rows=self._joined([label, *others], joined)).table()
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

        With `published`, values that carry no time of publication count as known at that local
        time on the day before.
        """
        label = series if isinstance(series, Label) else self.find(series)
        steps = self._steps(self._rows_of(label), published)
        return self._as_timeline(label, _add_up_zones(steps) if self._is_total(label) else steps)

    def power_kw(self, labels: Sequence[Label]) -> Timeline:
        """One series in kW, or the sum of registers that take turns to have readings."""
        first = labels[0]
        if len(labels) == 1:
            return self.timeline(first).converted("kW", kw_per_unit_of(first))
        rows = self._joined(labels, first)
        return self._as_timeline(first, self._steps(rows)).converted("kW", kw_per_unit_of(first))

    def _joined(self, registers: Sequence[Label], joint: Label) -> pl.LazyFrame:
        value = pl.col("value") / kw_per_unit_of(joint)
        return (
            pl.concat(self._rows_of(x).with_columns(value * kw_per_unit_of(x)) for x in registers)
            .group_by("time_utc", "minutes", "known_at_utc")
            .agg(pl.sum("value"), pl.max("coverage", "is_conflict"))
            .with_columns(**{key: pl.lit(word) for key, word in vars(joint).items()})
            .sort("time_utc")
        )

    def is_published_ahead(self, label: Label) -> bool:
        """Whether the series says that its values were known before they began."""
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
        hourly = self.on(self.time_grid.hourly)

        def checked(dataset: Dataset) -> Checked:
            raw = dataset.timeline(label)
            return check_power(raw, kind) if label.unit in POWER_UNITS else check_gaps(raw)

        operator = None
        if forecast := self.forecast_of(label):
            is_power = {forecast.unit, label.unit} <= set(POWER_UNITS)
            factor = kw_per(forecast.unit) / kw_per(label.unit) if is_power else 1
            operator = hourly.timeline(forecast).converted(label.unit, factor)
        by_hour = checked(hourly)
        by_step = checked(self) if self.step_minutes < 60 else by_hour
        target = build_target(kind, by_hour.timeline, by_step, self.time_grid)
        return replace(target, operator_forecast=operator, idle_draw=None)

    def _listed(self) -> str:
        names = self.names() + [nyiso.TOTAL] * (self._has_nyiso_zones())
        return ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")

    def _has_nyiso_zones(self) -> bool:
        labels = set(self.labels.values())
        zones = (replace(_NYISO_TOTAL, series=zone) for zone in nyiso.ZONES)
        return _NYISO_TOTAL not in labels and sum(zone in labels for zone in zones) > 2

    def matches(self, name: str) -> list[Label]:
        """The series that answer to a name: exactly if any does, else more and more loosely."""
        labels = [*self.labels.values(), *[_NYISO_TOTAL] * self._has_nyiso_zones()]
        plain, signed = plain_name(name), split_unit(signed_name(name))[0]
        signed = signed if signed_name(name) != plain else plain
        for is_match in (
            lambda label: name in (label.series, _long_name(label), f"{label.series} {label.unit}"),
            lambda label: signed != plain and _has_words(label, signed),
            lambda label: plain in (plain_name(label.series), plain_name(_long_name(label))),
            lambda label: split_unit(plain) == (plain_name(label.series), label.unit),
            lambda label: plain.replace("_", "") == plain_name(label.series).replace("_", ""),
            lambda label: plain in map(plain_name, label.series.split("/")),
            lambda label: plain.replace("solar", "pv") == label.quantity != "",
            lambda label: _has_words(label, split_unit(plain)[0]),
        ):
            if matches := list(filter(is_match, labels)):
                return matches
        return []

    def _is_total(self, label: Label) -> bool:
        return label == _NYISO_TOTAL and self._has_nyiso_zones()

    def _rows_of(self, label: Label) -> pl.LazyFrame:
        if self._is_total(label):
            is_zone = pl.col("series").is_in(_ZONES)
            return self.rows.filter(is_zone, quantity="load", is_forecast=False, unit="MW")
        return self.rows.filter(**vars(label))

    def _steps(self, rows: pl.LazyFrame, published: time | None = None) -> pl.DataFrame:
        known_at = INTERVAL_END + self.delay
        if published is not None:
            known_at = eve_of(pl.col("time_utc"), self.time_grid.timezone, published)
        dated = rows.with_columns(pl.col("known_at_utc").fill_null(known_at))
        return to_steps(dated.collect(), self.time_grid)

    def _as_timeline(self, label: Label, steps: pl.DataFrame) -> Timeline:
        frame = steps.rename({"is_conflict": "is_repaired"}).select(*SCHEMA)
        return Timeline(label.series, label.unit, frame, step_minutes=self.step_minutes)

    def _tabulate(self, labels: dict[str, Label]) -> pl.DataFrame:
        (name, label), *others = labels.items()
        if others:
            names = pl.LazyFrame([{**vars(x), "name": name} for name, x in labels.items()])
            steps = self._steps(self.rows.join(names, on=LABEL_COLUMNS).with_columns(series="name"))
        else:
            steps = self.timeline(label).frame
            steps = steps.with_columns(series=pl.lit(name), unit=pl.lit(label.unit))
        if steps.is_empty():
            raise InputError(f"There is no whole step of readings in {self.origin}.")
        newest = steps.sort("known_at_utc").unique(["series", "time_utc"], keep="last")
        start, step = pl.col("time_utc"), self.time_grid.step
        spans = newest.group_by("series", "unit").agg(first=start.min(), last=start.max())
        self._check_spans(spans)
        is_summed = pl.col("unit").is_in(ENERGY_UNITS)
        value = pl.col("value") * pl.when(is_summed).then(self.time_grid.step_hours).otherwise(1)
        return (
            spans.select("series", "unit", time_utc=pl.datetime_ranges("first", "last", step))
            .explode("time_utc")
            .join(newest.drop("unit"), on=["series", "time_utc"], how="left")
            .select("time_utc", "series", value, "unit")
            .sort("time_utc", "series")
        )

    def _check_spans(self, spans: pl.DataFrame) -> None:
        hours = (spans["last"] - spans["first"]).dt.total_hours()
        count = hours.sum() * self.time_grid.steps_per_hour
        if (hours > limits.MAX_SPAN_YEARS * 8766).any() or count > limits.MAX_VALUES:
            raise InputError(
                f"The time span of {self.origin}, from {spans['first'].min()} to "
                f"{spans['last'].max()}, is over the limit of {limits.MAX_SPAN_YEARS} years or "
                f"{limits.MAX_VALUES:,} values. Check the years, or read fewer files."
            )


def kw_per_unit_of(label: Label) -> float:
    """The factor that takes a series to kW."""
    if label.unit not in POWER_UNITS:
        raise InputError(
            f"{label.series} is in {label.unit}, not in a unit of power or energy. Choose "
            "another series; for weather, describe the panels or turbine."
        )
    return kw_per(label.unit)


def _has_words(label: Label, words: str) -> bool:
    return bool(words) and f"_{words}_" in f"_{plain_name(label.series)}_"


def _long_name(label: Label) -> str:
    is_power_or_price = label.quantity in ("wind", "pv", "price")
    words = [label.series, label.quantity * is_power_or_price, "forecast" * label.is_forecast]
    return " ".join(dict.fromkeys(filter(None, words)))


def _add_up_zones(steps: pl.DataFrame) -> pl.DataFrame:
    """New York's total as of each revision of a zone, in the steps that every zone has."""
    wide = (
        steps.group_by("time_utc", "known_at_utc")
        .agg(
            pl.col("is_conflict").any(),
            *(pl.col("value").filter(pl.col("series") == z).last().alias(z) for z in _ZONES),
        )
        .sort("time_utc", "known_at_utc")
        .with_columns(pl.selectors.by_name(_ZONES).forward_fill().over("time_utc"))
    )
    downstate = pl.coalesce(pl.col("N.Y.C.") + pl.col("LONGIL"), pl.col(nyiso.JOINT_ZONE))
    upstate = (pl.col(zone) for zone in nyiso.ZONES if zone not in ("N.Y.C.", "LONGIL"))
    total = wide.select("time_utc", "known_at_utc", "is_conflict", value=sum(upstate, downstate))
    return total.drop_nulls("value")
