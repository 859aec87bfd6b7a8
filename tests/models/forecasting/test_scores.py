import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gridmorrow.models.forecasting.scores import (
    coverage_pct,
    diebold_mariano,
    mape_floor,
    pinball_losses,
    point_scores,
)


def test_point_scores_by_hand():
    scores = point_scores(np.array([11.0, 16, 1, 5]), np.array([10.0, 20, 0, np.nan]))
    expected = {"mae": 2, "rmse": 6**0.5, "bias": -2 / 3, "mae_over_mean_pct": 20, "mape_pct": 15}
    assert scores == pytest.approx(expected)


def test_undefined_scores_are_left_out():
    assert point_scores(np.ones(3), np.zeros(3)).keys() == {"mae", "rmse", "bias"}
    assert point_scores(np.ones(3), np.full(3, np.nan)) == {}


def test_pinball_loss_and_coverage_by_hand():
    actual, low, high = np.array([10.0, 2, 8, np.nan]), np.full(4, 4.0), np.full(4, 8.0)
    losses = [0.1 * 6, 0.9 * 2, 0.1 * 4, 0.9 * 2, 0.1 * 6, 0]
    loss = np.nanmean(pinball_losses(np.array([low, high]), np.array([10, 90]), actual))
    assert loss == pytest.approx(np.mean(losses))
    assert coverage_pct(low, high, actual) == pytest.approx(100 / 3)


def test_diebold_mariano_is_near_the_t_test_on_independent_days():
    random, actual = np.random.default_rng(0), np.zeros((2000, 24))
    better, worse = random.normal(0, 1, actual.shape), random.normal(0, 1.02, actual.shape)
    reference = stats.ttest_rel(np.abs(better).mean(1), np.abs(worse).mean(1))
    assert diebold_mariano(better, worse, actual).statistic == pytest.approx(reference[0], rel=0.1)


def test_diebold_mariano_seldom_tells_equals_apart_though_their_errors_last_for_days():
    def lasting_errors():
        shocks = random.normal(size=367)
        return np.tile((shocks[2:] + shocks[1:-1] + shocks[:-2])[:, None], 24)

    random, actual = np.random.default_rng(0), np.zeros((365, 24))
    tests = [diebold_mariano(lasting_errors(), lasting_errors(), actual) for _ in range(600)]
    assert 0.03 < np.mean([test.p_value < 0.05 for test in tests]) < 0.09


@given(seed=st.integers(0, 1000), day_count=st.integers(5, 60))
def test_diebold_mariano_is_antisymmetric(seed, day_count):
    one, other, actual = np.random.default_rng(seed).normal(size=(3, day_count, 24))
    forth, back = diebold_mariano(one, other, actual), diebold_mariano(other, one, actual)
    assert (forth.statistic, forth.p_value) == pytest.approx((-back.statistic, back.p_value))
    assert diebold_mariano(one, one, actual) is None


def test_a_load_that_crosses_zero_has_no_mape():
    actual = np.array([5.0, 1e-14, -3])
    assert "mape_pct" not in point_scores(np.ones(3), actual, mape_floor("load", actual))
