from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridmorrow.models.forecasting.selection.day_ahead import forecast_days
from gridmorrow.models.forecasting.selection.trained_model import TrainedModel
from gridmorrow.models.forecasting.selection.training import train_model
from gridmorrow.models.series.quality import check_power
from gridmorrow.models.series.site_data import Target
from support.forecasting import (
    TIME_GRID,
    day,
    days,
    heated_load,
    load_target,
    mae,
    published_ahead,
    pv_target,
    settings_for,
    timeline,
)

LOAD, TEMPERATURE = heated_load(260)
TARGET = load_target(260, has_weather=True)
NIGHT = 120
ISSUED = 24 * NIGHT - 2


def trained(target):
    model = train_model(target.until(TIME_GRID.issue_time(day(110))), settings_for("ridge"))
    return TrainedModel.load(model.dump())


@pytest.fixture(scope="module")
def model():
    return trained(TARGET)


def with_hours(first_back, last_back, value, grid=LOAD, target=TARGET):
    """The target with these hours before the issue time replaced, as ingestion would pass it on."""
    series = grid.flatten()
    series[ISSUED - first_back : ISSUED - last_back] = value
    history = check_power(timeline(target.kind, series.reshape(-1, 24)), target.kind).timeline
    return replace(target, history=history)


@pytest.mark.parametrize(
    ("first_back", "last_back", "value", "words", "blind_hours"),
    [
        pytest.param(5, 0, np.nan, "late: the newest are 5 hours old", 6, id="late"),
        pytest.param(60, 0, np.nan, "late: the newest are 60 hours old", 72, id="very late"),
        pytest.param(15, 5, np.nan, "10 of the last 24 hours of load data", 24, id="gap"),
        pytest.param(12, 0, 97.5, "meter has been stuck at 97.5 kW", 24, id="stuck"),
        pytest.param(12, 0, 0.0, "last 12 hours are stuck or impossible", 24, id="dead"),
    ],
)
def test_faulty_history_gets_a_simpler_model_and_a_reason(
    model, first_back, last_back, value, words, blind_hours
):
    night = forecast_days(model, with_hours(first_back, last_back, value), [day(NIGHT)])
    fallback = night.fallbacks[day(NIGHT)]
    assert words in fallback.reason
    assert fallback.model == f"ridge without the newest {blind_hours} hours"
    assert night.band_scale[0] > 1
    assert mae(night.values, LOAD[NIGHT]) < 3


@pytest.mark.parametrize(("first_back", "last_back"), [(0, 0), (2, 0), (10, 5), (80, 50)])
def test_small_or_old_faults_keep_the_champion(model, first_back, last_back):
    night = forecast_days(model, with_hours(first_back, last_back, np.nan), [day(NIGHT)])
    assert (night.fallbacks, night.band_scale.tolist()) == ({}, [1])


@pytest.mark.parametrize("weather", [(), (published_ahead("temperature_c", TEMPERATURE[:NIGHT]),)])
def test_missing_weather_widens_the_bands_by_what_the_weather_was_worth(model, weather):
    night = forecast_days(model, replace(TARGET, weather=weather), [day(NIGHT)])
    assert "temperature forecast for 2019-10-29 is missing" in night.fallbacks[day(NIGHT)].reason
    errors = [
        mae(forecasts.values, forecasts.actual)
        for target in (replace(TARGET, weather=()), TARGET)
        for forecasts in [forecast_days(model, target, days(110, 180))]
    ]
    assert errors[0] / errors[1] > 2.5
    assert 0.5 < night.band_scale[0] / (errors[0] / errors[1]) < 2


def test_without_any_recent_data_the_typical_week_is_left(model):
    night = forecast_days(model, load_target(110), days(200, 206))
    assert {fallback.model for fallback in night.fallbacks.values()} == {"the typical week"}
    assert mae(night.values, LOAD[200:207]) < 15


def test_clock_changes_are_no_fault(model):
    assert forecast_days(model, TARGET, days(124, 127) + days(250, 253)).fallbacks == {}
    assert {date(2019, 11, 3), date(2020, 3, 8)} < set(days(124, 127) + days(250, 253))


def test_a_source_that_always_lags_is_not_late():
    lagging = Target("load", timeline("load", LOAD, delay_hours=48))
    assert forecast_days(trained(lagging), lagging, days(110, 120)).fallbacks == {}


def test_pv_at_night_and_a_becalmed_turbine_are_not_stuck():
    pv = pv_target()
    pv = replace(pv, history=check_power(pv.history, "pv").timeline)
    assert forecast_days(trained(pv), pv, days(110, 129)).fallbacks == {}
    wind = with_hours(70, 0, 0.0, target=Target("wind", TARGET.history))
    assert forecast_days(trained(wind), wind, [day(NIGHT)]).fallbacks == {}


@settings(max_examples=8)
@given(first_back=st.integers(0, 1200), length=st.integers(0, 1200), has_weather=st.booleans())
def test_any_hole_still_gives_a_plausible_forecast(model, first_back, length, has_weather):
    target = with_hours(first_back, max(first_back - length, 0), np.nan)
    target = target if has_weather else replace(target, weather=())
    assert np.abs(forecast_days(model, target, [day(NIGHT)]).values - LOAD[NIGHT]).max() < 40
