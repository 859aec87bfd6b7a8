"""Forecasts from many weather variables, on plants whose output is a known function of them."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from gridmorrow.models.forecasting.evaluation.rolling_origin import run_contest
from gridmorrow.models.forecasting.features.weather_table import build_table
from gridmorrow.models.forecasting.selection.day_ahead import forecast_days, forecast_for_plan
from gridmorrow.models.forecasting.selection.split import WARM_UP_DAYS, split_days
from gridmorrow.models.forecasting.selection.trained_model import TrainedModel
from gridmorrow.models.forecasting.selection.training import train_model
from gridmorrow.models.series.site_data import Target
from gridmorrow.models.series.weather.sun import sun_variables
from gridmorrow.models.series.weather.variables import understand_weather
from support.forecasting import (
    TIME_GRID,
    day,
    days,
    mae,
    published_ahead,
    settings_for,
    timeline,
    with_other_future,
)

RANDOM = np.random.default_rng(0)
U, V = lfilter([1.6], [1, -0.96], RANDOM.normal(size=(2, 120 * 24))).reshape(2, 120, 24)
# A hill to the west takes half of the wind from there.
OUTPUT = 100 * np.clip((np.hypot(U, V) * np.where(U > 0, 0.5, 1) - 2) / 9, 0, 1) ** 2
SUN = np.maximum(-np.cos(np.arange(24) * np.pi / 12) - 0.1, 0) * RANDOM.uniform(0.2, 1, (120, 1))
HOURS = TIME_GRID.hour_starts(days(0, 119))


def weather(**grids):
    columns = [replace(published_ahead(name, grid), unit="none") for name, grid in grids.items()]
    return {line.name: line for line in understand_weather(columns)}


def farm(output=OUTPUT):
    lines = tuple(weather(u100=U, v100=V).values())
    return Target("wind", timeline("wind", output), 100.0, lines)


def test_u_and_v_become_a_speed_and_the_bearing_that_the_wind_comes_from():
    lines = weather(u10=np.array([[3.0, 0.0] * 12]), v10=np.array([[0.0, -4.0] * 12]))
    assert {name: line.truth(HOURS[0, :2]).tolist() for name, line in lines.items()} == {
        "wind_speed_m_per_s": [3, 4],
        "wind_direction_10": [270, 0],
    }


def test_a_running_sum_of_sunlight_is_told_by_its_values_and_nothing_else_is():
    lines = weather(var169=3.6e6 * SUN.cumsum(1), snow_depth=np.abs(U), light=SUN)
    assert sorted(lines) == ["irradiance_w_per_m2", "snow_depth", "var169_per_hour"]
    np.testing.assert_allclose(lines["var169_per_hour"].truth(HOURS), 3.6e6 * SUN, atol=1e-3)


def test_the_sun_stands_where_the_almanac_has_it():
    elevation, azimuth, *_ = sun_variables(timeline("pv", SUN), 40.71, -74.01)
    # New York at 12:30 EDT on 2019-07-01, half an hour before the sun's highest of 72.4 degrees.
    assert elevation.truth(HOURS[0, 12:13])[0] == pytest.approx(71.3, abs=0.3)
    assert azimuth.truth(HOURS[0, 12:13])[0] == pytest.approx(158, abs=2)


def test_the_direction_is_learnt_where_it_matters():
    settings, whole = settings_for("lightgbm"), farm()
    speed_only = replace(whole, weather=whole.weather[:1])
    knowing, blind = (run_contest(t, days(100, 119), settings) for t in (whole, speed_only))
    for name in settings.forecast.models:
        errors = [mae(c.forecasts[name].values[-20:], OUTPUT[100:]) for c in (knowing, blind)]
        assert errors[0] < 0.5 * errors[1]


@pytest.mark.parametrize("kind", ["wind", "pv"])
def test_no_feature_of_the_weather_table_reads_past_the_issue_time(kind):
    lines = weather(u100=U, v100=V, light=SUN)
    target = Target(kind, timeline(kind, OUTPUT), weather=tuple(lines.values()))
    altered = with_other_future(target, TIME_GRID.issue_time(day(60)))
    own, other = (build_table(t, settings_for(), days(55, 60)) for t in (target, altered))
    assert np.isfinite(own.values).all()
    np.testing.assert_array_equal(own.values, other.values)


@pytest.fixture(scope="module")
def model():
    known = farm().until(TIME_GRID.issue_time(day(90)))
    return TrainedModel.load(train_model(known, settings_for("mlp")).dump())


def test_late_readings_cost_a_stored_weather_model_little(model):
    late = replace(farm(), history=timeline("wind", OUTPUT, delay_hours=200))
    forecasts = forecast_days(model, late, days(100, 119))
    assert forecasts.fallbacks == {}
    assert mae(forecasts.values, OUTPUT[100:]) < 0.25 * OUTPUT[100:].mean()


def test_a_missing_variable_is_named_and_the_main_ones_take_over(model):
    forecasts = forecast_days(model, replace(farm(), weather=farm().weather[:1]), [day(100)])
    assert forecasts.fallbacks[day(100)].model == "ridge without the wind_direction_100 forecast"


def test_a_plant_that_has_lost_half_its_turbines_is_followed_within_days(model):
    output = np.vstack([OUTPUT[:105], OUTPUT[105:] / 2])
    forecasts = forecast_for_plan(model, farm(output), day(119), settings_for("mlp"))
    assert forecasts.values[-9:].sum() == pytest.approx(output[-9:].sum(), rel=0.2)


def test_the_network_s_own_quantiles_are_stored_and_are_wide_where_the_curve_is_steep(model):
    forecasts = forecast_for_plan(model, farm(), day(119), settings_for("mlp"))
    assert np.isfinite(forecasts.spread).all()
    widths = np.ptp(forecasts.spread, axis=-1)
    is_steep = (forecasts.values > 20) & (forecasts.values < 80)
    assert widths[is_steep].mean() > 3 * widths[forecasts.values < 1].mean()


def test_weather_that_begins_late_is_used_and_the_earlier_days_are_not():
    whole, settings = farm(), settings_for(models=["ridge"])
    since = pl.col("time_utc") >= TIME_GRID.clock_time(day(52))
    lines = tuple(replace(line, frame=line.frame.filter(since)) for line in whole.weather)
    split = split_days(replace(whole, weather=lines), settings)
    assert set(split.inputs.covariates) == {line.name for line in lines}
    assert split.train[0] == day(52 + WARM_UP_DAYS)
    assert str(day(52)) in split.warnings[0]
