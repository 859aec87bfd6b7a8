"""Invented series whose structure the forecasters should find."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from gridmorrow.conf.settings import Settings
from gridmorrow.models.series.site_data import Target
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.models.series.timeline import Timeline

TIME_GRID = TimeGrid("America/New_York")
FIRST_DAY = date(2019, 7, 1)


def day(number):
    return FIRST_DAY + timedelta(days=number)


def days(first, last):
    return day_range(day(first), day(last))


def settings_for(*models, **forecast):
    return Settings.model_validate({"forecast": {"models": models or ["ridge"], **forecast}})


def timeline(name, grid, delay_hours=0, first_day=FIRST_DAY):
    """From days by 24 clock hours; NaN leaves the hour out."""
    span = day_range(first_day, first_day + timedelta(days=len(grid) - 1))
    frame = TIME_GRID.hours(span).with_columns(value=pl.Series(TIME_GRID.spread(span, grid)))
    frame = frame.drop_nans("value")
    return Timeline.measured(name, "kW", frame, timedelta(hours=delay_hours))


def published_ahead(name, grid):
    return timeline(name, grid, delay_hours=-48)


def heated_load(day_count=130, seed=0):
    """Grids of a load near 100 kW, with weekends, and of the temperature that moves it."""
    random, hours = np.random.default_rng(seed), np.arange(24)
    drift = np.zeros(day_count * 24)
    for hour, shock in enumerate(random.normal(0, 0.6, len(drift) - 1)):
        drift[hour + 1] = 0.99 * drift[hour] + shock
    temperature = 10 + drift.reshape(-1, 24) - 3 * np.cos(hours * np.pi / 12)
    is_weekend = np.array([[day(number).weekday() >= 5] for number in range(day_count)])
    shape = 120 - 15 * np.cos(hours * np.pi / 12) - 20 * is_weekend
    return shape - 2 * temperature + random.normal(0, 0.5, temperature.shape), temperature


def load_target(day_count=130, has_weather=False, seed=0):
    load, temperature = heated_load(day_count, seed)
    weather = (published_ahead("temperature_c", temperature),) if has_weather else ()
    return Target("load", timeline("load", load), weather=weather)


def pv_target(day_count=130):
    clearness = np.random.default_rng(1).uniform(0.3, 1, (day_count, 1))
    sun = np.maximum(-np.cos(np.arange(24) * np.pi / 12) - 0.1, 0)
    return Target("pv", timeline("pv", 40 * clearness * sun), capacity=30.0)


def rewritten(line, value, since):
    """The timeline with other values in all that was published after `since`."""
    is_later = pl.col("known_at_utc") > since
    changed = pl.when(is_later).then(value).otherwise("value").alias("value")
    return replace(line, frame=line.frame.with_columns(changed))


def with_other_future(target, since):
    def other(line):
        return line and rewritten(line, 3 * pl.col("value") + 7, since)

    return replace(
        target,
        history=other(target.history),
        weather=tuple(map(other, target.weather)),
        operator_forecast=other(target.operator_forecast),
    )


def mae(forecast, actual):
    return np.nanmean(np.abs(forecast - actual))
