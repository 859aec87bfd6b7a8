"""Small invented series and agents for the tests of PER-AutoRL and the paper's baselines."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.estimators.per_autorl.environment import Episode
from gridmorrow.models.forecasting.features.history import actual_values
from gridmorrow.models.forecasting.forecaster import Training
from gridmorrow.models.series.site_data import Target
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.models.series.timeline import Timeline

TIME_GRID = TimeGrid("America/New_York")
DAYS = day_range(date(2021, 1, 8), date(2021, 5, 20))  # with the 23-hour day, 14 March
TRAINING = Training(DAYS[:90], DAYS[90:112])
TEST_DAYS = DAYS[112:]


def settings(seed=0, **budget):
    small = {"trials": 1, "updates": 32, "max_width": 16, "baseline_epochs": 2}
    return Settings(seed=seed, per_autorl=small | budget)


def series(kind="load", delay_hours=0):
    """Load with quiet weekends and 1 % noise, or PV under random clouds."""
    times = pl.datetime_range(
        datetime(2021, 1, 1, tzinfo=UTC), datetime(2021, 5, 22, tzinfo=UTC), "1h", eager=True
    )
    local = times.dt.convert_time_zone(TIME_GRID.timezone)
    sun = np.maximum(np.sin((local.dt.hour().to_numpy() - 6.5) * np.pi / 12), 0)
    random = np.random.default_rng(0)
    if kind == "pv":
        values = 50 * sun * random.uniform(0.3, 1.4, len(times)).clip(max=1)
    else:
        values = (100 + 40 * sun) * np.where(local.dt.weekday().to_numpy() > 5, 0.7, 1)
        values *= random.normal(1, 0.01, len(times))
    frame = pl.DataFrame({"time_utc": times, "value": values})
    history = Timeline.measured(kind, "kW", frame, timedelta(hours=delay_hours))
    return Target(kind, history, capacity=50.0 if kind == "pv" else None)


def altered(target, where, value):
    """`target` with `value` (None: missing) in the rows that match the Polars expression."""
    frame = target.history.frame.with_columns(value=pl.when(where).then(value).otherwise("value"))
    return replace(target, history=replace(target.history, frame=frame))


def mape_pct(model, target):
    actual = actual_values(target, TIME_GRID, TEST_DAYS)
    return 100 * np.abs(model.predict(target, TEST_DAYS) / actual - 1).mean()


def episode(days=200, seed=0):
    """The exact action is a bent function of the state."""
    states = np.random.default_rng(seed).standard_normal((days, 3))
    exact = states[:, 0] + np.abs(states[:, 1]) - 0.8
    return Episode(states.astype(np.float32), exact, 1 + 0.1 * exact, 0.1)
