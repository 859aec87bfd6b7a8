from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.models.forecasting.estimators.baselines import PerHourLinear
from gridmorrow.models.forecasting.evaluation.rolling_origin import (
    choose_test_days,
    rolling_forecasts,
    run_contest,
)
from gridmorrow.models.forecasting.evaluation.scoring import METRICS, score_contest
from support.forecasting import (
    TIME_GRID,
    day,
    days,
    heated_load,
    load_target,
    published_ahead,
    pv_target,
    settings_for,
    with_other_future,
)

TARGET = load_target(160)
TEST_DAYS = days(100, 159)


def evaluate(target, settings):
    return score_contest(run_contest(target, TEST_DAYS, settings), target, settings)


@pytest.mark.parametrize("number", [100, 120])
def test_no_forecast_depends_on_what_was_published_after_its_issue_time(number):
    settings = settings_for("linear", "ridge", "ensemble", refit_every_days=20)
    changed = with_other_future(TARGET, TIME_GRID.issue_time(day(number)))
    before, after = (rolling_forecasts(t, days(100, 140), settings) for t in (TARGET, changed))
    row = before.days.index(day(number))
    np.testing.assert_array_equal(before.values[: row + 1], after.values[: row + 1])
    assert not np.allclose(before.values[row + 1], after.values[row + 1])


def test_models_learn_again_at_each_origin():
    once, often = (
        rolling_forecasts(TARGET, TEST_DAYS, settings_for("linear", refit_every_days=every))
        for every in (1000, 20)
    )
    is_same = (once.values == often.values).all(1)
    assert once.days == days(77, 159)
    assert [d for d, same in zip(once.days, is_same, strict=True) if same] == days(77, 119)


def test_scores_agree_with_a_plain_calculation_over_real_hours():
    evaluation = evaluate(TARGET, settings_for("seasonal_naive", "linear", "ridge"))
    hours, naive = evaluation.steps, evaluation.metrics["seasonal_naive"]
    load = heated_load(160)[0]
    misses = TIME_GRID.spread(TEST_DAYS, np.abs(load[100:] - load[93:153]))
    assert len(hours) == 60 * 24 + 1
    assert naive["mae"] == pytest.approx(misses.mean())
    assert naive["mape_pct"] == pytest.approx(100 * (misses / hours["actual"].to_numpy()).mean())
    assert naive["mase"] == pytest.approx(1, abs=0.4)

    ridge = evaluation.metrics["ridge"]
    is_inside = hours.select(pl.col("actual").is_between("lower", "upper").mean()).item()
    assert (evaluation.champion, evaluation.baseline) == ("ridge", "linear")
    assert ridge["coverage_90_pct"] == pytest.approx(100 * is_inside)
    assert ridge["dm_statistic"] < -2
    assert all(tuple(metrics) == METRICS for metrics in evaluation.metrics.values())
    at_noon = hours.filter(hour=12).select((pl.col("ridge") - pl.col("actual")).abs().mean()).item()
    assert evaluation.by_hour.filter(model="ridge", hour=12)["mae"].item() == pytest.approx(at_noon)
    assert evaluation.by_season.filter(model="ridge")["season"].to_list() == ["Sep-Nov", "Dec-Feb"]


@pytest.mark.parametrize("is_input", [True, False])
def test_the_operator_is_a_baseline_whether_or_not_it_is_an_input(is_input):
    operator = published_ahead("operator", heated_load(160)[0] + 1)
    settings = settings_for("operator", "ridge", is_operator_an_input=is_input)
    evaluation = evaluate(replace(TARGET, operator_forecast=operator), settings)
    assert evaluation.metrics["operator"]["bias"] == pytest.approx(1)
    assert (evaluation.metrics["ridge"]["mae"] < 0.5) == is_input
    assert evaluation.champion == "ridge"


def test_observed_weather_is_labelled():
    target = load_target(160, has_weather=True)
    observed = replace(target, weather=(replace(target.weather[0], is_observed_stand_in=True),))
    assert not evaluate(target, settings_for()).uses_observed_weather
    evaluation = evaluate(observed, settings_for())
    assert evaluation.uses_observed_weather
    assert "Observed weather stands in" in evaluation.warnings[0]


def test_pv_is_scored_against_its_capacity_and_its_bands_by_day():
    evaluation = evaluate(replace(pv_target(160), capacity=40.0), settings_for())
    ridge, daylight = evaluation.metrics["ridge"], evaluation.steps.filter(pl.col("actual") > 0)
    is_inside = daylight.select(pl.col("actual").is_between("lower", "upper").mean()).item()
    assert ridge["mae_over_capacity_pct"] == pytest.approx(100 * ridge["mae"] / 40)
    assert ridge["coverage_90_pct"] == pytest.approx(100 * is_inside)


def test_test_days_lie_within_the_data():
    assert choose_test_days([TARGET], TIME_GRID, None, None) == days(107, 159)
    assert choose_test_days([TARGET, pv_target(130)], TIME_GRID, day(120), day(900)) == days(
        120, 129
    )
    with pytest.raises(InputError, match="load runs from 2019-07-01 to 2019-12-07"):
        choose_test_days([TARGET], TIME_GRID, day(160), None)
    with pytest.raises(InputError, match="before it starts"):
        choose_test_days([TARGET], TIME_GRID, day(120), day(110))


def test_the_operators_steady_bias_is_taken_off_by_a_baseline():
    operator = published_ahead("operator", heated_load(160)[0] + 1)
    target = replace(TARGET, operator_forecast=operator)
    evaluation = evaluate(target, settings_for("operator", "linear"))
    assert evaluation.metrics["operator_corrected"]["mae"] == pytest.approx(0, abs=1e-9)
    assert evaluation.baseline == "operator_corrected"


def test_a_failing_candidate_costs_the_others_nothing(monkeypatch):
    monkeypatch.setattr(PerHourLinear, "fit", lambda *_: 1 / 0)
    evaluation = evaluate(TARGET, settings_for("linear", "ridge", "ensemble"))
    assert (set(evaluation.metrics), evaluation.ensemble_weights) == (
        {"ridge", "ensemble"},
        {"ridge": 1},
    )
    assert any(
        "linear is left out: its training failed. ZeroDivision" in w for w in evaluation.warnings
    )
    with pytest.raises(ZeroDivisionError):
        evaluate(TARGET, settings_for("linear"))
