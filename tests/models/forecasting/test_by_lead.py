"""Forecasts within the hour, and for any issue time."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import lfilter

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.by_lead import forecast_by_lead
from gridmorrow.models.forecasting.selection.forecasts import Forecasts
from gridmorrow.models.series.site_data import SiteData, Target
from gridmorrow.models.series.time_grid import TimeGrid
from gridmorrow.models.series.timeline import Timeline
from support.forecasting import day, days, rewritten

SETTINGS = Settings(step_minutes=15)
TIME_GRID = TimeGrid.of(SETTINGS)
DAYS = days(0, 129)  # the clocks go back on day 125
PUMP_KW = np.tile([-3.0, 9, -3, -3], 24)
MEMORY = 0.97
"""The share of a surprise that is left a step later. Surprises have a spread of 5 kW."""


@pytest.fixture(scope="module")
def site():
    """A load whose hourly means are forecast rightly, but for lasting surprises."""
    shocks = np.random.default_rng(0).normal(0, 5 * np.sqrt(1 - MEMORY**2), len(DAYS) * 96)
    load_kw = 100 + PUMP_KW + lfilter([1], [1, -MEMORY], shocks).reshape(-1, 96)
    frame = TIME_GRID.steps(DAYS).with_columns(value=TIME_GRID.spread(DAYS, load_kw))
    readings = Timeline.measured("load", "kW", frame, step_minutes=15)
    target = Target("load", readings, within_hour=readings)
    hourly = np.full((len(DAYS), 24), 100.0)
    return target, Forecasts("flat", DAYS, hourly, hourly, {}).at_steps(target, SETTINGS)


def forecast(site, moment):
    target, record = site
    return forecast_by_lead(SiteData({"load": target}), {"load": record}, moment, SETTINGS)


def test_the_shape_finds_a_pump_and_keeps_each_hours_mean(site):
    values = site[1].values
    np.testing.assert_allclose(values.reshape(-1, 4).mean(1), 100)
    assert np.abs(values[-1] - 100 - PUMP_KW).max() < 1


def test_errors_grow_with_the_lead_as_theory_says_and_bands_follow(site):
    errors, scales = [], []
    for moment in (
        TIME_GRID.clock_time(day(n), hour) for n in range(95, 124) for hour in (3, 14, 22)
    ):
        outlook = forecast(site, moment).outlook()
        errors.append(
            outlook.net_load_kw - site[0].readings.truth(outlook.steps["time_utc"].to_numpy())
        )
        scales.append(outlook.reserve_kw(84.13))
    theory = 5 * np.sqrt(1 - MEMORY ** (2 * np.arange(1, 193)))
    for leads in (slice(0, 2), slice(4, 16), slice(96, 192)):
        assert np.std(np.array(errors)[:, leads]) == pytest.approx(theory[leads].mean(), rel=0.2)
        assert np.mean(np.array(scales)[:, leads]) == pytest.approx(theory[leads].mean(), rel=0.25)


def test_nothing_published_later_reaches_a_forecast(site):
    target, record = site
    moment = TIME_GRID.clock_time(day(100), 9) + timedelta(minutes=37)
    other = rewritten(target.readings, 500.0, moment)
    values = record.values.copy()
    values[101:] = 900
    changed = replace(target, within_hour=other), replace(record, values=values)
    ours, theirs = (forecast(each, moment).outlook() for each in (site, changed))
    assert ours.table().equals(theirs.table())
    assert TIME_GRID.local(ours.steps["time_utc"][0]).strftime("%H:%M") == "09:30"


def test_48_real_hours_are_forecast_across_a_clock_change(site):
    steps = forecast(site, TIME_GRID.issue_time(day(125))).outlook().table()
    assert steps["time_utc"].diff().drop_nulls().unique().to_list() == [timedelta(minutes=15)]
    assert (len(steps), steps.null_count().sum_horizontal().item()) == (192, 0)


def test_old_readings_widen_the_first_bands(site):
    target, record = site
    moment = TIME_GRID.clock_time(day(100), 12)
    late = replace(target, within_hour=target.readings.until(moment - timedelta(hours=12)))
    fresh_kw, late_kw = (
        forecast((t, record), moment).outlook().reserve_kw(95)[0] for t in (target, late)
    )
    assert late_kw > 2.5 * fresh_kw
