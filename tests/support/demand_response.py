"""Small simulated histories, and a model learnt from one."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.customers import simulate_customers
from gridmorrow.models.demand_response.history import History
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


def event_trial(seed, has_temperature=True):
    """Dear for three cold hours on some days: 10 % less then, 4 % more before, none after."""
    random = np.random.default_rng(seed)
    blank = History.blank(date(2023, 1, 2), date(2023, 5, 21), Settings(timezone="UTC"))
    hours, starts = np.arange(24), random.integers(4, 18, (140, 1))
    is_event = random.random((140, 1)) < 0.3
    is_dear, is_before = ((is_event & (abs(hours - starts - n) <= 1)).ravel() for n in (1, -2))
    degrees = random.normal(8, 2, 140 * 24) - 4 * is_dear
    noise = random.normal(0, 0.03, (140, 24)) + random.normal(0, 0.1, (140, 1))
    kw = np.exp((noise + np.sin(hours / 4)).ravel() - 0.02 * degrees)
    kw *= np.where(is_dear, 0.9, np.where(is_before, 1.04, 1))
    history = blank.with_values(np.where(is_dear, 0.6, 0.1), kw)
    return replace(history, temperature_c=degrees if has_temperature else None)
