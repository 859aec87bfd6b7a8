import numpy as np
import pytest

from gridmorrow.models.forecasting.estimators.per_autorl.rewards import POOL, earned_rewards


@pytest.mark.parametrize(
    ("reward", "expected"),
    [
        ("absolute_error", -4),
        ("mae", -3.5),
        ("mse", -12.5),
        ("mape", -(3 / 10 + 4 / 20) / 2),
        ("rmse", -(12.5**0.5)),
        ("r2", 1 - 25 / 50),
    ],
)
def test_the_pool_by_hand(reward, expected):
    assert POOL[reward](np.array([3.0, -4.0]), np.array([10.0, 20.0])) == pytest.approx(expected)


@pytest.mark.parametrize("reward", POOL)
@pytest.mark.parametrize("actual", [np.zeros(7), np.arange(7.0)], ids=["night", "day"])
def test_an_exact_forecast_earns_most_whatever_came_before(reward, actual):
    errors = np.array([[0.3, -1, 0, 2, 0, 0.5, newest] for newest in (0, 0.1, -0.2, 3)])
    rewards = earned_rewards(reward, errors, np.tile(actual, (4, 1)))[:, 0]
    assert rewards[0] == 0
    assert (np.diff(rewards) < 0).all()
