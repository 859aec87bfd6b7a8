"""Price histories, tariffs and load profiles from files."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from ...conf.compatibility import current_name
from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...conf.settings import Settings
from ...models.series.timeline import Timeline
from ...models.series.units import POWER_UNITS, WEATHER_UNITS, kw_per
from ..data.dataset import Dataset
from ..data.layouts.intervals import Label
from ..data.reading import read_dataset
from ..data.weather import in_weather_unit

_log = logging.getLogger(__name__)

# The reader wants a unit for every column. It averages this one, and no price or load can have it.
_UNSTATED = "Hz"
_PRICE_NAME = re.compile(r"price|tariff|rate|lmp|preis|prix|precio", re.IGNORECASE)
_CONSUMPTION_NAME = re.compile(r"consum|load|demand|usage|energy|verbrauch", re.IGNORECASE)
_MINOR_COINS = ("CT", "P")


def local_read_options(settings: Settings) -> ReadOptions:
    """The configured options, with the site's time zone for timestamps that have none."""
    options = settings.demand_response.read_options
    return options.model_copy(update={"timezone": options.timezone or settings.timezone})


def read_history(
    paths: Sequence[Path], options: ReadOptions, series: str | None
) -> tuple[pl.DataFrame, str | None]:
    """`time_utc`, `price_per_kwh`, `consumption_kw` and any `temperature_c`; and their zone."""
    dataset = _read(paths, options.model_copy(update={"unit": _UNSTATED}))
    prices = _prices(dataset, series)
    if options.unit:
        dataset = _read(paths, options)
    labels = [
        label
        for label in dataset.labels.values()
        if label.unit in (*POWER_UNITS, _UNSTATED) and not (label.is_forecast or _is_price(label))
    ]
    named = [label for label in labels if _CONSUMPTION_NAME.search(label.series)]
    label = (
        dataset.find(series, "load") if series else _only(named or labels, "consumption", dataset)
    )
    kw = kw_per(label.unit) if label.unit in POWER_UNITS else 1.0
    consumption = newest_values(dataset.timeline(label)).select(
        "time_utc", consumption_kw=kw * pl.col("value")
    )
    table = prices.join(consumption, on="time_utc").drop_nulls().sort("time_utc")
    if table.is_empty():
        raise InputError(f"No hour in {dataset.origin} has both a price and a consumption.")
    thermometers = [x for x in dataset.labels.values() if x.unit in WEATHER_UNITS["temperature"]]
    if thermometers:
        newest = newest_values(in_weather_unit(dataset, thermometers[0], "temperature"))
        table = table.join(newest.select("time_utc", temperature_c="value"), "time_utc", "left")
    return table, dataset.timezone


def read_tariff(path: Path, options: ReadOptions) -> pl.DataFrame:
    """`time_utc` and `price_per_kwh`, for the hours that have a price."""
    return _prices(_read([path], options.model_copy(update={"unit": _UNSTATED})), None).drop_nulls()


def _read(paths: Sequence[Path], options: ReadOptions) -> Dataset:
    return replace(read_dataset(paths, options), origin=", ".join(map(str, paths[:3])))


def _is_price(label: Label) -> bool:
    return label.quantity == "price" or bool(_PRICE_NAME.search(label.series))


def _prices(dataset: Dataset, series: str | None) -> pl.DataFrame:
    # A proposal's file may hold one price under both of its spellings.
    by_name = {current_name(name): label for name, label in dataset.labels.items()}
    labels = [label for label in by_name.values() if _is_price(label)]
    labels = [label for label in labels if label.series == series] or labels
    label = _only([x for x in labels if x.quantity == "price"] or labels, "price", dataset)
    # `price_mwh` is read as an energy, but can only mean a price for that energy.
    coin, _, energy = label.unit.rpartition("/")
    if energy not in POWER_UNITS:
        _log.warning(
            "%s in %s has no unit, and is read as a price for a kWh. To state one, name the "
            "column like price_per_mwh.",
            label.series,
            dataset.origin,
        )
    factor = (0.01 if coin in _MINOR_COINS else 1) / (
        kw_per(energy) if energy in POWER_UNITS else 1
    )
    return newest_values(dataset.timeline(label)).select(
        "time_utc", price_per_kwh=factor * pl.col("value")
    )


def _only(labels: Sequence[Label], what: str, dataset: Dataset) -> Label:
    if len(labels) == 1:
        return labels[0]
    if labels:
        names = ", ".join(label.series for label in labels[:20])
        raise InputError(
            f"{dataset.origin} has several series of {what}: {names}. "
            "Choose one with --series, or remove the others."
        )
    fix = (
        "Add a column such as price_per_kwh. To simulate customers on a load, give --simulate."
        if what == "price"
        else "Add a column such as consumption_kwh."
    )
    raise InputError(
        f"{dataset.origin} has no {what}, only {', '.join(dataset.names()[:20])}. {fix}"
    )


def newest_values(line: Timeline) -> pl.DataFrame:
    return line.frame.sort("known_at_utc").unique("time_utc", keep="last")
