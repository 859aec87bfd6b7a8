"""A dataset's weather, as the forecasters take it."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import time
from pathlib import Path

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...models.series.quality import check_weather
from ...models.series.site_data import Target
from ...models.series.time_grid import TimeGrid
from ...models.series.timeline import Timeline
from ...models.series.units import NO_UNIT, POWER_UNITS, WEATHER_NAMES, WEATHER_UNITS
from ...models.series.weather.variables import is_wind_component, understand_weather
from .dataset import Dataset
from .layouts.intervals import Label
from .parsing.names import plain_name
from .reading import read_dataset

_log = logging.getLogger(__name__)

_LIGHT_NAME = re.compile(r"rad|sky")
"""Some providers head W/m² as W."""
_SAME_SERIES_CORRELATION = 0.9999


def with_weather_files(
    target: Target, paths: Sequence[Path], options: ReadOptions, timezone: str
) -> Target:
    """The target with every weather column of some files. `options` are those of its own files.

    Observations stand in for forecasts. A column that repeats the target would give the answer
    away, and is left out.
    """
    own = ReadOptions(timezone=options.timezone, unit=NO_UNIT)
    try:
        dataset = read_dataset(paths, own)
    except InputError:  # they may leave unsaid what the target's files do
        spelling = options.model_dump(include={"stamp", "date_order", "decimal", "encoding"})
        dataset = read_dataset(paths, own.model_copy(update=spelling))
    columns = []
    for line in weather_columns(dataset.on(TimeGrid(timezone)), None, True):
        if plain_name(line.name) == plain_name(target.history.name) or _repeats(line, target):
            _log.warning("--weather: %s is the series to forecast, and is left out.", line.name)
        else:
            columns.append(line)
    if not columns:
        raise InputError(
            f"--weather: {dataset.origin} hold no weather, only {', '.join(dataset.names())}. "
            "Name a column temperature_c, for example."
        )
    return replace(target, weather=understand_weather(columns))


def _repeats(line: Timeline, target: Target) -> bool:
    """Also an hour earlier or later, as when only one file's timestamps are taken for ends."""
    hours = target.history.frame["time_utc"].to_numpy()
    actual = target.history.truth(hours)
    for shift in np.arange(-1, 2).astype("timedelta64[h]"):
        pair = np.array([actual, line.truth(hours + shift)])
        pair = pair[:, np.isfinite(pair).all(0)]
        is_varying = pair.size and np.ptp(pair, 1).all()
        if is_varying and np.abs(np.corrcoef(pair)).min() > _SAME_SERIES_CORRELATION:
            return True
    return False


def weather_columns(
    dataset: Dataset,
    names: Sequence[str] | None,
    observed_as_forecast: bool,
    published: time | None = None,
    taken: Collection[Label] = (),
) -> list[Timeline]:
    """The named series, or else all but power, prices and those `taken`, under their own names."""
    if names is None:
        labels = [label for label in dataset.labels.values() if _may_be_weather(label)]
        labels = [x for x in labels if x.series not in {label.series for label in taken}]
    else:
        labels = [dataset.find(name) for name in names]
    forecasts = {dataset.forecast_of(label) for label in labels}
    columns = []
    for label in (label for label in labels if label not in forecasts):
        kind = next((kind for kind, units in WEATHER_UNITS.items() if label.unit in units), None)
        line = weather_timeline(dataset, label, kind, observed_as_forecast, published)
        if kind and not is_wind_component(plain_name(label.series)):
            line = check_weather(line, kind).timeline
        columns.append(replace(line, name=plain_name(label.series)))
    return columns


def _may_be_weather(label: Label) -> bool:
    is_power = label.unit in POWER_UNITS and not _LIGHT_NAME.search(label.series)
    return not is_power and label.quantity != "price"


def weather_timeline(
    dataset: Dataset,
    label: Label,
    kind: str | None,
    observed_as_forecast: bool,
    published: time | None = None,
) -> Timeline:
    """Observations together with their forecasts; of a known kind, in its name and unit."""
    forecast = dataset.forecast_of(label)
    is_observed = not (forecast or published is not None or dataset.is_published_ahead(label))
    is_stand_in = is_observed and observed_as_forecast
    published = time(0) if is_stand_in else published
    parts = [
        in_weather_unit(dataset, x, kind, published) if kind else dataset.timeline(x, published)
        for x in (label, forecast)
        if x
    ]
    frame = pl.concat(part.frame for part in parts)
    return Timeline(
        WEATHER_NAMES[kind] if kind else label.series, parts[0].unit, frame, is_stand_in
    )


def in_weather_unit(
    dataset: Dataset, label: Label, kind: str, published: time | None = None
) -> Timeline:
    """A series in °C, W/m² or m/s."""
    units = WEATHER_UNITS[kind]
    if label.unit not in units:
        raise InputError(
            f"{label.series} in {dataset.origin} is in {label.unit}, but {kind} must be in "
            f"{', '.join(units)}. Choose another series, or state its unit."
        )
    return dataset.timeline(label, published).converted(next(iter(units)), *units[label.unit])
