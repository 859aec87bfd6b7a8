"""The pool of six rewards (eq. 6)."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from ....series.time_grid import Floats

Reward = Literal["absolute_error", "mae", "mse", "mape", "rmse", "r2"]

WINDOW_DAYS = 7
"""N of eq. 6: a reward judges the agent's last seven forecasts."""

# Values are shares of the series' level. The floor keeps a night without sun from dividing by zero.
_SMALLEST_SHARE = 0.05

POOL: Mapping[Reward, Callable[[Floats, Floats], Floats]] = {
    "absolute_error": lambda error, _: -np.abs(error[-1]),
    "mae": lambda error, _: -np.abs(error).mean(0),
    "mse": lambda error, _: -np.square(error).mean(0),
    "mape": lambda error, actual: (
        -(np.abs(error) / np.maximum(np.abs(actual), _SMALLEST_SHARE)).mean(0)
    ),
    "rmse": lambda error, _: -np.sqrt(np.square(error).mean(0)),
    "r2": lambda error, actual: (
        1 - np.square(error).mean(0) / np.maximum(actual.var(0), _SMALLEST_SHARE**2)
    ),
}
"""Each takes errors and actual values with the window on the first axis, oldest first."""


def earned_rewards(reward: Reward, error: Floats, actual: Floats) -> Floats:
    """The reward for each forecast along the last axis, from the `WINDOW_DAYS`-th on.

    It is the window's score, less the score had the newest forecast been exact. That baseline does
    not depend on the action, so the best action stays the same; it takes out the six older errors,
    which the critic cannot see.
    """
    errors, actuals = _windows(error), _windows(actual)
    score = POOL[reward](errors, actuals)
    errors[-1] = 0
    return score - POOL[reward](errors, actuals)


def _windows(values: Floats) -> Floats:
    count = values.shape[-1] - WINDOW_DAYS + 1
    return np.stack([values[..., age : age + count] for age in range(WINDOW_DAYS)])
