"""What PER-AutoRL and the baselines of its paper must all do."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.models.forecasting.estimators.catalogue import create_forecaster
from gridmorrow.models.forecasting.estimators.paper_rivals import arima
from gridmorrow.models.forecasting.forecaster import Training
from support.autorl import DAYS, TEST_DAYS, TIME_GRID, TRAINING, altered, mape_pct, series, settings

NAMES = ["per_autorl", "per_autorl_rich", "arima", "lstm", "rdpg", "multi_step"]
LOAD = series()


@pytest.fixture(scope="module", autouse=True)
def two_quick_arima_orders():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arima, "_ORDERS", (arima.Order(1, 0, 0), arima.Order(1, 0, 1, 0, 1, 1)))
        yield


def fitted(name, target, training=TRAINING, **budget):
    model = create_forecaster(name, settings(**budget))
    model.fit(target, training)
    return model


@pytest.fixture(scope="module", params=NAMES)
def model(request):
    return fitted(request.param, LOAD, updates=320, baseline_epochs=6)


def test_it_learns_the_week(model):
    # The noise alone costs 0.8 %, and the mean of the last seven days 15 %.
    assert mape_pct(model, LOAD) < 4


def test_a_stored_model_forecasts_the_same(model):
    loaded = create_forecaster(model.name, settings())
    loaded.load_state(model.dump_state())
    np.testing.assert_array_equal(loaded.predict(LOAD, TEST_DAYS), model.predict(LOAD, TEST_DAYS))


def test_refitting_the_same_days_gives_the_same_model_and_other_days_another(model):
    before = model.dump_state()
    assert model.refit(LOAD, TRAINING.train_days).dump_state() == before
    assert model.refit(LOAD, DAYS[20:112]).dump_state() != before
    assert model.dump_state() == before


def test_nothing_after_the_issue_time_reaches_a_forecast(model):
    day = TEST_DAYS[3]
    changed = altered(LOAD, pl.col("known_at_utc") > TIME_GRID.issue_time(day), 500.0)
    forecast = model.predict(LOAD, TEST_DAYS)
    np.testing.assert_array_equal(model.predict(changed, TEST_DAYS)[:4], forecast[:4])
    assert (model.predict(changed, TEST_DAYS)[4] != forecast[4]).any()
    np.testing.assert_allclose(model.predict(LOAD, [day])[0], forecast[3], rtol=1e-5)


def test_without_recent_history_there_is_no_forecast(model):
    assert np.isnan(model.predict(LOAD, [date(2021, 8, 1)])).all()
    assert model.predict(LOAD, []).shape == (0, 24)


@pytest.mark.parametrize("name", NAMES)
def test_late_pv_with_gaps_and_no_validation_data_stays_within_what_can_happen(name):
    time = pl.col("time_utc")
    is_validation = time.is_between(TIME_GRID.issue_time(DAYS[89]), TIME_GRID.issue_time(DAYS[113]))
    is_gap = (pl.int_range(pl.len()) % 13 == 0) | is_validation
    pv = altered(series("pv", delay_hours=50), is_gap, None)
    forecast = fitted(name, pv, updates=64).predict(pv, TEST_DAYS)
    assert ((forecast >= 0) & (forecast <= 50)).all()
    assert (forecast[:, :6] == 0).all()
    assert forecast[:, 12].mean() == pytest.approx(40, abs=8)


@pytest.mark.parametrize("name", NAMES)
def test_a_series_that_never_moves_is_forecast_exactly(name):
    flat = altered(LOAD, pl.lit(True), 7.0)
    model = fitted(name, flat, replace(TRAINING, train_days=DAYS[:20]), baseline_epochs=1)
    np.testing.assert_allclose(model.predict(flat, TEST_DAYS), 7.0)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("day_count", [0, 5])
def test_too_short_a_history_is_refused(name, day_count):
    with pytest.raises(InputError, match=f"{name} needs 10 training days.*found {day_count}"):
        fitted(name, LOAD, Training(DAYS[:day_count], DAYS[5:9]))
