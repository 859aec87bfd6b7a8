"""The world of an agent: one clock hour, a day a step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from ....series.time_grid import Floats
from .rewards import WINDOW_DAYS, Reward, earned_rewards


@dataclass(frozen=True, eq=False)
class Episode:
    """The usable days of one clock hour, in time order."""

    states: NDArray[np.float32]
    """Days by features, standardised."""
    exact_actions: Floats
    """The action that would have forecast each day without error."""
    actual: Floats
    """Each day's value as a share of the series' level."""
    action_size: float
    """What one unit of action adds to the forecast, as a share of the series' level."""


class Environments:
    """One environment an agent. Each walks through its episode, and starts again at the end.

    Days are addressed by their row in one table, which holds an episode once however many agents
    share it.
    """

    def __init__(self, episodes: Sequence[Episode], rewards: Sequence[Reward]) -> None:
        distinct = list(dict.fromkeys(episodes))
        starts = np.cumsum([0] + [len(episode.actual) for episode in distinct])
        self._states = torch.from_numpy(np.concatenate([each.states for each in distinct]))
        self._exact_actions = np.concatenate([each.exact_actions for each in distinct])
        self._actual = np.concatenate([each.actual for each in distinct])
        self._first_row = np.array([[starts[distinct.index(each)]] for each in episodes])
        self._day_count = np.array([[len(each.actual)] for each in episodes])
        self._action_size = np.array([[each.action_size] for each in episodes])
        self._rewards = np.array(rewards)
        self._recent_errors = np.zeros((len(episodes), WINDOW_DAYS - 1))
        self._step = 0

    def rows(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        """The row that each agent visits at the given steps of its walk."""
        return self._first_row + steps % self._day_count

    def upcoming_rows(self, count: int) -> NDArray[np.int64]:
        return self.rows(self._step + np.arange(count))

    def states(self, rows: NDArray[np.int64]) -> torch.Tensor:
        return self._states.index_select(0, torch.from_numpy(rows.ravel())).view(*rows.shape, -1)

    def act(self, actions: Floats) -> Floats:
        """Forecast the upcoming days (agents by days) and return the rewards."""
        count = actions.shape[1]
        missed_by = actions - self._exact_actions[self.upcoming_rows(count)]
        errors = np.hstack([self._recent_errors, missed_by * self._action_size])
        actual = self._actual[self.rows(self._step + np.arange(1 - WINDOW_DAYS, count))]
        rewards = np.empty(actions.shape)
        for reward in set(self._rewards.tolist()):
            agents = self._rewards == reward
            rewards[agents] = earned_rewards(reward, errors[agents], actual[agents])
        self._recent_errors = errors[:, count:]
        self._step += count
        return rewards

    def keep(self, agents: Sequence[int]) -> None:
        self._first_row, self._day_count = self._first_row[agents], self._day_count[agents]
        self._action_size, self._rewards = self._action_size[agents], self._rewards[agents]
        self._recent_errors = self._recent_errors[agents]
