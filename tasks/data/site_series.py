"""The site's series from the store: chosen, scaled to kW, dated and checked as the settings say."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from functools import cache, partial
from typing import TypeVar, cast

import numpy as np
import polars as pl

from ...conf.data import (
    MoreWeather,
    Panels,
    PowerSeries,
    PriceSeries,
    PublishedSeries,
    PvSeries,
    SeriesChoice,
    WeatherSeries,
    WindSeries,
)
from ...conf.errors import InputError
from ...conf.sources import FileSource
from ...models.series.marks import Marks
from ...models.series.meter_faults import is_mostly_negative
from ...models.series.quality import Checked, check_gaps, check_power, check_weather
from ...models.series.renewables import pv_capacity_factor, wind_capacity_factor
from ...models.series.site_data import TargetKind
from ...models.series.time_grid import TimeGrid
from ...models.series.timeline import Timeline, add_up
from ...models.series.units import POWER_UNITS, kw_per
from ..runtime.workspace import Workspace
from .dataset import Dataset, kw_per_unit_of
from .layouts.intervals import Label
from .layouts.public_sets import SPANISH_FORECASTS
from .posted.series import with_posted
from .posted.store import SAMPLED_LOAD, PostedStore
from .providers.updates import usual_delay
from .store import SourceStore, open_source
from .weather import in_weather_unit, weather_columns, weather_timeline

_Choice = TypeVar("_Choice", bound=SeriesChoice)


class NothingStoredError(InputError):
    """A source that the settings use has no data in the store."""


@dataclass
class SiteSeries:
    """Every series that the site uses, by its key under `data`, such as `weather.temperature`."""

    checked: dict[str, Checked] = field(default_factory=dict)
    """Load, wind, PV and prices are at the site's step; weather and others' forecasts are
    hourly."""
    hourly: dict[str, Timeline] = field(default_factory=dict)
    """Load, wind and PV, where the site's step is shorter."""
    more_weather: list[Timeline] = field(default_factory=list)
    absent: dict[str, NothingStoredError] = field(default_factory=dict)

    def timeline(self, key: str) -> Timeline | None:
        return self.checked[key].timeline if key in self.checked else None


def load_site_series(workspace: Workspace, since: datetime | None = None) -> SiteSeries:
    """Each series, whole or from `since` on, with the faults that were found in it."""
    return _Assembly(workspace, since).run()


class _Assembly:
    def __init__(self, workspace: Workspace, since: datetime | None) -> None:
        self._workspace = workspace
        self._since = since
        self._posted = cache(partial(PostedStore(workspace.data_dir).quarters, since=since))
        self._data = workspace.settings.data
        self._time_grid = workspace.time_grid
        self._series = SiteSeries()
        self._datasets: dict[str, Dataset] = {}
        self._uses: dict[tuple[str, Label], str] = {}
        self._named_weather: list[tuple[str, Label]] = []

    def run(self) -> SiteSeries:
        used = {name for choice in self._data.choices().values() for name in choice.sources()}
        with ExitStack() as stack:
            for name in sorted(used):
                store = stack.enter_context(open_source(self._workspace.data_dir, name))
                if any(year.hours for year in store.manifest.years):
                    self._datasets[name] = self._open(name, store)
            self._add_all()
        return self._series

    def _open(self, name: str, store: SourceStore) -> Dataset:
        source, rows = self._data.sources[name], store.scan_merged()
        if isinstance(source, FileSource) and source.first_day:
            rows = rows.filter(pl.col("time_utc") >= self._time_grid.clock_time(source.first_day))
        timezone = self._time_grid.timezone
        dataset = Dataset(rows, f"the source {name}", timezone, delay=usual_delay(source))
        return dataset.since(self._since) if self._since else dataset

    def _add_all(self) -> None:
        for kind, weather in self._data.weather.named().items():
            self._add(f"weather.{kind}", weather, self._weather)
        for kind in ("load", "wind", "pv"):
            power: PowerSeries | None = getattr(self._data, kind)
            self._add(kind, power, self._power)
            self._add(
                f"{kind}.operator_forecast", power and power.operator_forecast, self._forecast
            )
        self._add("price", self._data.price, self._price)
        for number, more in enumerate(self._data.weather.more):
            self._add(f"weather.more.{number}", more, self._more_weather)

    def _add(
        self,
        key: str,
        choice: _Choice | None,
        build: Callable[[str, _Choice, Dataset], Checked | None],
    ) -> None:
        if choice is None:
            return
        for name in choice.sources():
            if name not in self._datasets:
                self._series.absent[key] = NothingStoredError(
                    f"data.{key}: nothing is stored for the source {name}. Run `gridmorrow "
                    "ingest`, and fix what it reports."
                )
                return
        try:
            if checked := build(key, choice, self._datasets[choice.source]):
                self._series.checked[key] = checked
        except InputError as error:
            raise InputError(f"data.{key}: {error}") from None

    def _claim(self, key: str, choice: SeriesChoice, label: Label) -> Label:
        """A series used twice is a slip; as its own forecast, it would also leak the future."""
        other = self._uses.setdefault((choice.source, label), key)
        if other != key:
            raise InputError(f"{label.series} is already the site's {other}. Name another series.")
        return label

    def _weather(self, key: str, choice: WeatherSeries, dataset: Dataset) -> Checked:
        kind = key.removeprefix("weather.")
        label = dataset.find(choice.series, kind)
        self._named_weather.append((choice.source, label))
        is_stand_in, published = choice.observed_as_forecast, _published(choice)
        return check_weather(weather_timeline(dataset, label, kind, is_stand_in, published), kind)

    def _more_weather(self, key: str, more: MoreWeather, dataset: Dataset) -> None:
        names = (more.series,) if isinstance(more.series, str) else more.series
        for name in names or ():
            self._claim(key, more, dataset.find(name))
        taken = [x for source, x in (*self._uses, *self._named_weather) if source == more.source]
        is_stand_in, published = more.observed_as_forecast, _published(more)
        columns = weather_columns(dataset, names, is_stand_in, published, taken)
        if not columns:
            raise InputError(
                f"{dataset.origin} has no further weather. Give a file's source `unit: none` to "
                "read columns without a unit, or list an Open-Meteo source's `variables`."
            )
        self._series.more_weather += columns

    def _power(self, key: str, power: PowerSeries, dataset: Dataset) -> Checked:
        kind, step_minutes = cast(TargetKind, key), self._time_grid.step_minutes
        if weather := power.driving_weather:
            label = dataset.find(cast(str | None, power.series), weather)
            if forecast := dataset.forecast_of(label):
                modelled = self._from_weather(kind, power, dataset, forecast)
                self._series.checked[f"{kind}.operator_forecast"] = modelled
            hourly = self._from_weather(kind, power, dataset, label)
            if step_minutes < 60:
                self._series.hourly[key] = hourly.timeline
            return replace(hourly, timeline=hourly.timeline.spread(step_minutes))
        if step_minutes < 60:
            self._series.hourly[key] = self._metered(kind, power, self._time_grid.hourly).timeline
        return self._metered(kind, power, self._time_grid)

    def _metered(self, kind: TargetKind, power: PowerSeries, time_grid: TimeGrid) -> Checked:
        parts, seen = [], set()
        for sign, source, names in power.terms():
            dataset = self._datasets[source].on(time_grid)
            registers = names if isinstance(names, tuple) else [names]
            labels = [label for name in registers for label in dataset.registers(name, kind)]
            for label in labels:
                if (source, label) in seen:
                    raise InputError(f"{label.series} of the source {source} is in the sum twice.")
                seen.add((source, label))
            parts.append(dataset.power_kw(labels).converted("kW", sign * _scale_of(power)))
        # A part of a sum may well be a series of its own too, as PV is beside a net meter.
        if len(seen) == 1:
            self._claim(kind, power, next(iter(seen))[1])
        total = add_up(parts)
        if total.frame.is_empty() and len(parts) > 1 and time_grid == self._time_grid:
            raise InputError(
                f"{', '.join(part.name for part in parts)} never all have a reading at one time. "
                "List registers that take turns together, as in series: [day, night]."
            )
        if len(posted := self._posted(f"{kind}_kw")):
            # The check turns a meter of the other sign round, and posted readings with it.
            is_turned = kind != "load" and is_mostly_negative(total, power.capacity_kw)
            posted = posted.with_columns(pl.col("value") * (power.sign or (-1 if is_turned else 1)))
            total = with_posted(total, posted, self._time_grid)
            if self._since:  # or the time since the files' last day would count as a gap
                total = replace(total, frame=total.frame.filter(pl.col("time_utc") >= self._since))
        if kind == "load" and self._workspace.settings.sampling.is_live_load:
            total = with_posted(total, self._posted(SAMPLED_LOAD), self._time_grid.hourly)
        marks = Marks(power.events, time_grid)
        named = replace(total, name=f"{kind}_kw")
        return check_power(named, kind, power.capacity_kw, marks, power.sign)

    def _forecast(self, key: str, choice: PublishedSeries, dataset: Dataset) -> Checked:
        kind = key.partition(".")[0]
        power: PowerSeries = getattr(self._data, kind)
        measured = power.series if isinstance(power.series, str) else None
        name = choice.series or SPANISH_FORECASTS.get(measured or "", measured)
        if choice.series is None and len(dataset.labels) == 1:
            name = None
        label = self._claim(key, choice, dataset.find(name, kind, is_forecast=True))
        raw = _published_ahead(dataset, label, choice)
        raw = raw.converted("kW", kw_per_unit_of(label) * _scale_of(power))
        return check_gaps(replace(raw, name=f"{kind}_forecast_kw"))

    def _price(self, key: str, price: PriceSeries, dataset: Dataset) -> Checked:
        label, own = dataset.find(price.series, key), self._workspace.settings.currency
        currency, _, energy = label.unit.partition("/")
        if energy not in POWER_UNITS:
            raise InputError(f"{label.series} is in {label.unit}, not a price such as {own}/MWh.")
        # `price_per_kwh` is in the site's money, but `price_cents_per_kwh` may not be.
        is_own = currency == own or (currency == "?" and label.series.endswith("price"))
        if not is_own and price.exchange_rate is None:
            raise InputError(
                f"{label.series} is in {label.unit}, and the site's currency is {own}. Set "
                "currency, or exchange_rate."
            )
        raw = _published_ahead(dataset.on(self._time_grid), label, price)
        factor = (price.exchange_rate or 1) / kw_per(energy)
        raw = raw.converted(f"{own}/kWh", factor, price.adder_per_kwh)
        return check_gaps(replace(raw, name="price_per_kwh"))

    def _from_weather(
        self, kind: TargetKind, power: PowerSeries, dataset: Dataset, label: Label
    ) -> Checked:
        """The plant's output in each vintage of the weather."""
        weather = power.driving_weather or ""
        checked = check_weather(in_weather_unit(dataset, label, weather), weather)
        rows = checked.timeline.frame
        values, hours = rows["value"].to_numpy(), rows["time_utc"].to_numpy()
        if isinstance(power, WindSeries) and power.turbine:
            shares = wind_capacity_factor(values, power.turbine)
        else:
            air = self._series.timeline("weather.temperature")
            known_at = rows["known_at_utc"].to_numpy()
            air_c = air.as_of(hours, known_at) if air else np.full(len(rows), np.nan)
            shares = pv_capacity_factor(hours, values, air_c, self._placed_panels())
        output = pl.Series("value", shares * (power.capacity_kw or 0)).fill_nan(None)
        name = f"{kind}_forecast_kw" if label.is_forecast else f"{kind}_kw"
        return replace(checked, timeline=Timeline(name, "kW", rows.with_columns(output)))

    def _placed_panels(self) -> Panels:
        pv = cast(PvSeries, self._data.pv)
        place = self._data.sources[pv.source].model_dump(include={"latitude", "longitude"})
        return Panels(**place | cast(Panels, pv.panels).model_dump(exclude_none=True))


def _published(choice: PublishedSeries) -> time | None:
    return None if choice.published_hour is None else time(choice.published_hour)


def _published_ahead(dataset: Dataset, label: Label, choice: PublishedSeries) -> Timeline:
    if choice.published_hour is None and not dataset.is_published_ahead(label):
        raise InputError(
            f"{label.series} in {dataset.origin} does not say when it was published. Set "
            "published_hour, or add a column issued_at to the file."
        )
    return dataset.timeline(label, _published(choice))


def _scale_of(power: PowerSeries) -> float:
    return power.scale.to_kw / power.scale.from_kw if power.scale else 1
