from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gridmorrow.models.series.time_grid import TimeGrid
from gridmorrow.models.uncertainty import estimate_target
from support.uncertainty import forecast_target, settings_with


def on_grid(outlook, values):
    """Hourly values as days by 24 clock hours, with NaN for an hour that the clock skips."""
    hours = outlook.steps
    grid = np.full((hours["day"].n_unique(), 24), np.nan)
    grid[hours["day_index"].to_numpy(), hours["hour"].to_numpy()] = values
    return grid


def noise(days, seed=0):
    return np.random.default_rng(seed).standard_t(5, (days, 24))


def night(target, record, **uncertainty):
    return estimate_target(target, record, settings_with(**uncertainty), record.days[-1])


def test_the_revision_removes_each_hours_bias():
    actual = 100 + np.linspace(-6, 6, 24) + noise(100)
    outlook = night(*forecast_target("load", 100, actual), min_errors=1)
    assert outlook.revised == pytest.approx(100 + np.linspace(-6, 6, 24), abs=0.6)


def test_the_correction_keeps_the_promise_when_errors_are_skewed():
    actual = 100 + np.random.default_rng(0).exponential(5, (400, 24))
    target, record = forecast_target("load", 100, actual)

    def held_pct(rate):
        settings = settings_with(conformal_rate=rate, window_days=30)
        outlook = estimate_target(target, record, settings, record.days[100])
        return 100 * np.mean(actual[100:] <= on_grid(outlook, outlook.quantile(95)))

    assert held_pct(0) < 92
    assert held_pct(0.03) == pytest.approx(95, abs=0.5)


def test_bands_follow_the_season_and_the_forecast():
    calm_then_rough = 100 + noise(180) * np.repeat([1, 4], 90)[:, None]
    target, record = forecast_target("load", 100, calm_then_rough)
    outlook = estimate_target(target, record, settings_with(), record.days[89])
    scales = on_grid(outlook, outlook.fits()["scale"].to_numpy()).mean(1)
    assert (scales[0], scales[-1]) == pytest.approx((1, 4), rel=0.15)

    forecast = np.random.default_rng(1).uniform(10, 90, (100, 24))
    forecast[-1] = np.tile([20, 80], 12)
    fits = night(*forecast_target("wind", forecast, forecast * (1 + noise(100) / 20))).fits()
    assert fits["scale"][1::2].mean() > 1.7 * fits["scale"][::2].mean()


def test_pv_is_certain_at_night_and_bounded_by_day():
    forecast = np.r_[np.zeros(8), np.full(8, 9.0), np.zeros(8)]
    actual = np.clip(forecast * (1 + noise(60)), 0, 10)
    lower, upper = night(*forecast_target("pv", forecast, actual, capacity=10)).band(99)
    assert lower.tolist() == [0] * 24
    assert np.delete(upper, [7, 16]).tolist() == [0] * 7 + [10] * 8 + [0] * 7
    assert 0 < upper[7] < 1  # the day may begin a step sooner than any so far


def test_a_load_that_exports_has_no_floor():
    lower, _ = night(*forecast_target("load", 1, 1 + noise(60))).band(99)
    assert (lower < 0).all()


def test_a_fallback_widens_the_band():
    target, record = forecast_target("load", 100, 100 + noise(60))
    on_fallback = replace(record, band_scale=np.r_[np.ones(59), 1.5])
    usual, wider = (np.ptp(night(target, r).band(90), axis=0) for r in (record, on_fallback))
    assert wider == pytest.approx(1.5 * usual)


def test_without_a_record_the_error_is_assumed():
    fits = night(*forecast_target("load", 100, 100 + noise(1))).fits()
    assert set(fits.select("location", "scale", "errors").rows()) == {(0, 15, 0)}


@pytest.mark.parametrize("lag_days", [0, 3])
def test_a_day_of_a_long_run_equals_the_night_that_knew_no_later_data(lag_days):
    target, record = forecast_target("load", 100, 100 + noise(70), lag_days=lag_days)
    day = record.days[50]
    known = target.until(TimeGrid("America/New_York").issue_time(day))
    _, record_so_far = forecast_target("load", 100, 100 + noise(70)[:51], last_day=day)
    long_run = estimate_target(target, record, settings_with(), day)
    assert long_run.quantile(99)[:24] == pytest.approx(night(known, record_so_far).quantile(99))


@pytest.mark.parametrize(("day", "hours"), [(date(2019, 3, 10), 23), (date(2019, 11, 3), 25)])
def test_clock_changes(day, hours):
    outlook = night(*forecast_target("load", 100, 100 + noise(30), last_day=day))
    assert np.isfinite(outlook.quantile(95)).sum() == hours
