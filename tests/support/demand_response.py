"""Small simulated histories, and a model learnt from one."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.customers import simulate_customers
from gridmorrow.models.demand_response.model_selection import fit_candidate
from gridmorrow.models.demand_response.trained_model import ResponseModel
from gridmorrow.models.series.time_grid import TimeGrid, day_range

FIRST_DAY = date(2019, 1, 7)


def settings_with(**demand_response):
    return Settings.model_validate({"demand_response": demand_response})


def load_profile(days=72):
    """An evening peak on a level that wanders, high enough that nobody's response saturates."""
    last = FIRST_DAY + timedelta(days=days - 1)
    hours = TimeGrid(Settings().timezone).hours(day_range(FIRST_DAY, last))
    wander = np.cumsum(np.random.default_rng(0).normal(0, 0.002, len(hours)))
    shape = 0.15 * np.cos(2 * np.pi * (hours["hour"].to_numpy() - 18) / 24)
    return hours.select("time_utc").with_columns(value=1 + shape + wander)


@cache
def simulation():
    return simulate_customers(load_profile(), Settings())


@cache
def trained(name="calendar"):
    settings, history = settings_with(training_steps=20), simulation().history
    candidate = fit_candidate(name, history, settings)
    return ResponseModel.from_candidate(candidate, history, settings, is_simulated=True)


def history_table(history):
    return history.hours.select("time_utc").with_columns(
        price_per_kwh=pl.Series(history.price), consumption_kw=pl.Series(history.consumption)
    )
