from dataclasses import replace

import numpy as np
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.forecast import MODEL_NAMES
from gridmorrow.models.forecasting.estimators.catalogue import create_forecaster
from gridmorrow.models.forecasting.estimators.ensemble import choose_weights
from gridmorrow.models.forecasting.features.history import actual_values
from gridmorrow.models.forecasting.forecaster import Training
from gridmorrow.models.series.site_data import Target
from support.forecasting import (
    TIME_GRID,
    day,
    days,
    heated_load,
    load_target,
    mae,
    pv_target,
    settings_for,
    timeline,
    with_other_future,
)

SETTINGS = settings_for("seasonal_naive", "ridge", "ensemble")
TRAINING, TEST_DAYS = Training(days(7, 84), days(85, 105)), days(106, 129)
REGRESSIONS = ["ridge", "kernel_ridge", "lightgbm", "mlp"]


def fitted(name, target):
    forecaster = create_forecaster(name, SETTINGS)
    forecaster.fit(target, TRAINING)
    return forecaster


def test_every_name_in_the_settings_has_its_forecaster():
    assert tuple(create_forecaster(name, SETTINGS).name for name in MODEL_NAMES) == MODEL_NAMES
    with pytest.raises(InputError, match="Choose from seasonal_naive"):
        create_forecaster("prophet", SETTINGS)


def test_seasonal_naive_repeats_last_week_for_load_and_the_newest_day_for_wind():
    history = timeline("x", np.repeat(np.arange(30.0)[:, None], 24, axis=1))
    naive = create_forecaster("seasonal_naive", SETTINGS)
    assert naive.predict(Target("load", history), [day(20)]).tolist() == [[13] * 24]
    assert naive.predict(Target("wind", history), [day(20)]).tolist() == [[19] * 22 + [18] * 2]


def test_linear_continues_a_trend_with_a_weekly_wave_exactly():
    number = np.arange(130.0)[:, None]
    grid = 50 + 0.3 * number + 5 * np.sin(2 * np.pi * number / 7) + np.arange(24)
    target = Target("load", timeline("load", grid))
    np.testing.assert_allclose(fitted("linear", target).predict(target, TEST_DAYS), grid[106:])


@pytest.mark.parametrize("name", [*REGRESSIONS, "ensemble"])
def test_a_model_uses_the_weather_survives_storage_and_learns_nothing_later(name):
    target = load_target(has_weather=True)
    forecaster = fitted(name, target)
    forecast = forecaster.predict(target, TEST_DAYS)
    actual = actual_values(target, TIME_GRID, TEST_DAYS)
    assert (
        mae(forecast, actual) < mae(fitted("linear", target).predict(target, TEST_DAYS), actual) / 2
    )

    loaded = create_forecaster(name, SETTINGS)
    loaded.load_state(forecaster.dump_state())
    np.testing.assert_allclose(loaded.predict(target, TEST_DAYS), forecast, rtol=1e-9)

    again = fitted(name, with_other_future(target, TIME_GRID.issue_time(day(107))))
    np.testing.assert_array_equal(again.predict(target, TEST_DAYS), forecast)


def test_refit_gives_a_new_model_and_leaves_the_old_one():
    target = load_target()
    old = fitted("kernel_ridge", target)
    before = old.predict(target, TEST_DAYS)
    assert not np.allclose(old.refit(target, days(7, 105)).predict(target, TEST_DAYS), before)
    np.testing.assert_array_equal(old.predict(target, TEST_DAYS), before)


def test_a_model_that_lacks_its_weather_gives_no_forecast():
    target = load_target(has_weather=True)
    assert np.isnan(fitted("ridge", target).predict(replace(target, weather=()), TEST_DAYS)).all()


def test_pv_is_zero_at_night_and_within_its_capacity():
    target = replace(pv_target(), capacity=15.0)
    forecast = fitted("lightgbm", target).predict(target, TEST_DAYS)
    assert (forecast[:, :6] == 0).all()
    assert (forecast.min(), forecast.max()) == (0, 15)


def test_an_hour_that_is_never_reported_does_not_spoil_the_others():
    load = heated_load()[0]
    load[:, 3] = np.nan
    target = Target("load", timeline("load", load))
    forecast = fitted("ridge", target).predict(target, TEST_DAYS)
    assert np.isfinite(forecast).all()
    assert mae(forecast, load[106:]) < 6


def test_load_may_be_negative_where_the_site_exports():
    target = Target("load", timeline("load", heated_load()[0] - 95))
    assert fitted("ridge", target).predict(target, TEST_DAYS).min() < -5


@pytest.mark.parametrize("name", ["linear", "kernel_ridge", "lightgbm"])
def test_a_plant_that_never_ran_is_forecast_to_stand_still(name):
    target = Target("wind", timeline("wind", np.zeros((130, 24))))
    np.testing.assert_allclose(fitted(name, target).predict(target, TEST_DAYS), 0, atol=0.02)


def test_ensemble_weights_cancel_opposite_errors_and_pass_over_bad_or_absent_models():
    actual = np.random.default_rng(0).normal(size=(30, 24))
    forecasts = {
        "high": actual + 9,
        "low": actual - 11,
        "far too low": actual - 27,
        "wild": 50 * actual,
        "none": actual * np.nan,
    }
    assert choose_weights(forecasts, actual) == pytest.approx({"high": 0.55, "low": 0.45})
