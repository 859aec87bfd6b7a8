from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.sampling import tuning
from gridmorrow.models.sampling.policy_comparison import (
    PolicyComparison,
    smallest_sufficient_budget,
)
from gridmorrow.models.sampling.policy_runs import Result
from gridmorrow.models.sampling.scores import score_hours, sign_test
from support.meters import QUICK, meter_data


def result(policy, errors, budget=0.5):
    days = [date(2021, 3, 1) + timedelta(days=offset) for offset in range(len(errors))]
    columns = {"day": days, "mae": errors, "mape": errors, "mase": errors}
    hours = pl.DataFrame(columns).with_columns(is_weekend=False, reads=1)
    return Result(policy, "kalman", budget, hours, 90.0, 100.0, [], *[None] * 4)


def test_scores_by_hand():
    load_kw = np.array([[10.0, 20.0]] * 24 + [[14.0, 20.0], [0.0, np.nan], [np.nan, np.nan]])
    scores = score_hours(load_kw + np.array([1.0, -4.0]), load_kw)
    assert scores.row(0) == pytest.approx((2.5, 0.15, 2.5 / (14 / 3)))
    assert scores["mape"][25] == pytest.approx(1 / (0.05 * 254 / 26))
    assert scores.row(26) == (None, None, None)


def test_the_sign_test_ignores_ties_and_gaps():
    errors = pl.Series([1.0] * 9 + [3.0, 2.0, None])
    assert sign_test(errors, pl.Series([2.0] * 12)) == pytest.approx(11 / 1024)


def test_the_gap_and_the_stars():
    even, ours = result("even", [10.0] * 8), result("variance", [8.0] * 8)
    close = result("rl", [9.0] * 7 + [7.0])
    comparison = PolicyComparison([even, close, ours, result("unlimited", [6.0] * 8)])
    assert comparison.best is ours
    assert comparison.gap_closed_pct(ours) == 50
    assert comparison.beats_even_p(ours) == pytest.approx(3 / 256)
    # Seven wins in eight have a chance of 3.5 %, which the correction finds too high.
    assert comparison.median_table("mape")["weekdays_is_worse"].to_list() == [True] + [False] * 3
    assert PolicyComparison([ours]).summarise(ours)["gap_closed_pct"] is None


def test_the_smallest_sufficient_budget():
    curve = [
        result("even", [mae], budget) for budget, mae in [(0.2, 20.0), (0.5, 11.0), (0.8, 10.5)]
    ]
    assert smallest_sufficient_budget([*curve, result("unlimited", [10.0], 1.0)]) == 0.5


def test_tuning_rolls_its_origin_and_keeps_the_best_sizes(monkeypatch):
    folds, validate = [], tuning._validate

    def watch(past, fold, *more):
        assert past.first_number + len(past.times) == fold.first_number
        folds.append((len(past.times) // 24, len(fold.times) // 24))
        return validate(past, fold, *more)

    monkeypatch.setattr(tuning, "_validate", watch)
    settings = SamplingSettings(**{**QUICK, "offline_days": 8, "tuning_trials": 2})
    chosen, trials = tuning.choose_sizes(meter_data().split(8)[0], settings, seed=0)
    assert folds == [(5, 1), (6, 1), (7, 1)] * 2
    sizes = trials.sort("mape").drop("trial", "mape").row(0, named=True)
    assert chosen == settings.model_copy(update=sizes)
    assert trials.filter(trial=0).select("gru_units", "policy_units").row(0) == (5, 10)


def test_too_few_days_are_refused():
    with pytest.raises(InputError, match="hold 10 whole days, and training takes 30"):
        meter_data().split(30)
