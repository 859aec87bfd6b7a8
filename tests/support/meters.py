"""Invented meter data: customers along one line, whose angles are linear in their loads."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl
from scipy.signal import lfilter

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.grid.tables import long_table
from gridmorrow.models.sampling.meters import MeterData
from gridmorrow.models.sampling.training import Trainer
from gridmorrow.models.series.time_grid import HOUR, TimeGrid

TIME_GRID = TimeGrid("America/New_York")
QUICK = {
    "offline_days": 7,
    "episodes": 4,
    "rl_episodes": 8,
    "gru_steps": 10,
    "gp_hours": 40,
    "gp_steps": 3,
}
SETTINGS = SamplingSettings(**QUICK)
BUDGETED = ("even", "proportional", "ip", "ftl", "rl_paper", "rl", "variance")
SPRING, AUTUMN = date(2021, 3, 6), date(2021, 10, 30)  # the clocks change on the ninth day


def meter_data(days=10, sizes_kw=(100, 40, 10, 5), first_day=SPRING, seed=0):
    hours, meters = 24 * days + 1, len(sizes_kw)
    times = TIME_GRID.hours([first_day])["time_utc"].to_numpy()[0] + HOUR * np.arange(hours)
    shocks = np.random.default_rng(seed).normal(0, 0.03, (hours, meters))
    daily = 0.3 * np.sin(2 * np.pi * np.arange(hours) / 24)[:, None]
    load_kw = (1 + daily + lfilter([1], [1, -1.3, 0.4], shocks, axis=0)) * sizes_kw
    shared_branches = np.minimum.outer(np.arange(meters), np.arange(meters)) + 1
    names = [f"m{index}" for index in range(meters)]
    return MeterData(TIME_GRID, times, names, -0.01 * load_kw @ shared_branches, load_kw)


@cache
def trained(forecaster="kalman", first_day=SPRING, reads="angle"):
    """A trainer, and the three online days that follow its offline ones."""
    settings = SamplingSettings(**QUICK, reads=reads, gp_refit_days=1)
    offline, online = meter_data(first_day=first_day).as_read(settings, 0).split(7, 3)
    return Trainer(offline, forecaster, settings, seed=0), online


def measurement_table(data):
    names = pl.Series("meter", data.meters)
    return long_table(data.times, names, angle_deg=data.readings, load_kw=data.load_kw)
