"""Forecasts whose errors have a known distribution."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from gridmorrow.conf.settings import Settings
from gridmorrow.models.series.site_data import SiteData, Target
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.models.series.timeline import Timeline


@dataclass
class Record:
    days: list[date]
    values: np.ndarray
    actual: np.ndarray
    band_scale: np.ndarray
    spread: np.ndarray | None = None


def settings_with(**uncertainty):
    return Settings.model_validate({"uncertainty": uncertainty})


def forecast_target(kind, forecast, actual, last_day=date(2019, 10, 1), capacity=None, lag_days=0):
    """A target that turned out as `actual` (days by 24), and the record of its forecasts."""
    days = day_range(last_day - timedelta(days=len(actual) - 1), last_day)
    time_grid = TimeGrid(Settings().timezone)
    frame = time_grid.hours(days).with_columns(value=pl.Series(time_grid.spread(days, actual)))
    history = Timeline.measured(kind, "kW", frame.fill_nan(None), timedelta(days=lag_days))
    forecast = np.broadcast_to(forecast, actual.shape).astype(float)
    record = Record(days, forecast, history.truth(time_grid.hour_starts(days)), np.ones(len(days)))
    return Target(kind, history, capacity), record


def forecast_site(forecasts_and_actuals, **options):
    pairs = {
        kind: forecast_target(kind, *pair, **options)
        for kind, pair in forecasts_and_actuals.items()
    }
    data = SiteData({kind: target for kind, (target, _) in pairs.items()})
    return data, {kind: record for kind, (_, record) in pairs.items()}
