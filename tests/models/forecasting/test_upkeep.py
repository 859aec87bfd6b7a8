"""Following a change, drift, and a champion that stays."""

from dataclasses import replace

import numpy as np
import pytest

from gridmorrow.models.forecasting.estimators.regressions.ridge import Ridge
from gridmorrow.models.forecasting.evaluation.rolling_origin import run_contest
from gridmorrow.models.forecasting.selection.day_ahead import (
    forecast_days,
    forecast_for_plan,
    forecast_with_record,
)
from gridmorrow.models.forecasting.selection.drift import measure_drift
from gridmorrow.models.forecasting.selection.promotion import refit_champion
from gridmorrow.models.forecasting.selection.trained_model import TrainedModel
from gridmorrow.models.forecasting.selection.training import train_model
from gridmorrow.models.series.site_data import Target
from support.forecasting import TIME_GRID, day, days, heated_load, mae, settings_for, timeline

SETTINGS, LOAD, CHANGE = settings_for(holiday_country="none"), heated_load(200)[0], 141


def target_of(grid):
    return Target("load", timeline("load", grid))


def trained(for_day):
    return train_model(target_of(LOAD).until(TIME_GRID.issue_time(day(for_day))), SETTINGS)


@pytest.fixture(scope="module")
def model():
    return trained(100)


@pytest.mark.parametrize(
    "change",
    [lambda days: 0.4 * days, lambda days: days + 120 * (np.arange(24) < 6)],
    ids=["level", "shape"],
)
def test_three_days_after_a_lasting_change_the_forecast_has_followed(model, change):
    grid = np.vstack([LOAD[:CHANGE], change(LOAD[CHANGE:])])
    followed = forecast_for_plan(model, target_of(grid), day(CHANGE + 3), SETTINGS).values
    own = forecast_with_record(model, target_of(grid), day(CHANGE + 3)).values
    assert mae(followed[-1], grid[CHANGE + 3]) < 0.2 * grid[CHANGE + 3].mean()
    assert mae(followed[-1], grid[CHANGE + 3]) <= mae(own[-1], grid[CHANGE + 3])
    np.testing.assert_allclose(followed[:-4], own[:-4], atol=1e-6)  # plans get six decimals


def alarms(model, grid, last_day, count):
    own = forecast_with_record(model, target_of(grid), day(last_day))
    return measure_drift(own, target_of(grid), SETTINGS, count)


def test_a_healthy_model_seldom_drifts(model):
    assert sum(drift.is_alarming for drift in alarms(model, LOAD, 199, 90)) <= 2


@pytest.mark.parametrize("factor", [2 / 3, 4 / 3])
def test_a_rescaled_meter_is_found_within_a_week(model, factor):
    grid = np.vstack([LOAD[:CHANGE], factor * LOAD[CHANGE:]])
    found = [drift.level_factor for drift in alarms(model, grid, CHANGE + 7, 7)]
    assert next(filter(None, found)) == pytest.approx(factor, rel=0.15)


def test_a_week_that_is_hard_for_any_forecast_is_no_drift_but_lost_skill_is(model):
    noisy = LOAD.copy()
    noisy[CHANGE:] += np.random.default_rng(0).normal(0, 25, noisy[CHANGE:].shape)
    assert not alarms(model, noisy, CHANGE + 8, 1)[0].has_lost_skill

    own = forecast_with_record(model, target_of(LOAD), day(CHANGE + 8))
    own.values[-9:] += 25
    assert measure_drift(own, target_of(LOAD), SETTINGS)[0].has_lost_skill


def test_a_champion_that_stays_learns_the_newer_days_and_keeps_an_honest_record(model):
    challenger, target = trained(160), target_of(LOAD)
    known = target.until(TIME_GRID.issue_time(day(160)))
    refitted = TrainedModel.load(refit_champion(model, challenger, known).dump())
    assert refitted.last_seen_day == challenger.last_seen_day
    unseen = forecast_days(model, target, [challenger.last_seen_day]).values
    np.testing.assert_allclose(refitted.record.values[-1:], unseen)
    old, new = (forecast_days(each, target, days(160, 199)).values for each in (model, refitted))
    assert mae(new, LOAD[160:]) < mae(old, LOAD[160:])


def fail(*_):
    raise SystemExit("a library gave up")


def test_a_champion_that_fails_to_forecast_leaves_the_day_to_a_fallback(model, caplog):
    broken = Ridge(SETTINGS)
    broken.predict = fail
    forecasts = forecast_days(replace(model, forecaster=broken), target_of(LOAD), [day(110)])
    assert list(forecasts.fallbacks) == [day(110)]
    assert mae(forecasts.values, LOAD[110]) < 15
    assert "a library gave up" in caplog.text


def test_a_refit_that_fails_in_a_backtest_costs_no_model(monkeypatch, caplog):
    refit = Ridge.refit
    monkeypatch.setattr(
        Ridge,
        "refit",
        lambda self, t, days: fail() if days[-1] > day(105) else refit(self, t, days),
    )
    settings = settings_for("linear", "ridge", refit_every_days=10)
    contest = run_contest(target_of(LOAD), days(100, 119), settings)
    assert [each.fallbacks for each in contest.forecasts.values()] == [{}, {}]
    assert "goes on as it was" in caplog.text
