"""Rank-based prioritised experience replay (eq. 7 and 8), one buffer an agent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from ....series.time_grid import Floats


@dataclass(frozen=True)
class Replayed:
    """Sampled experience. Each array is agents by samples."""

    slots: NDArray[np.int64]
    rows: NDArray[np.int64]
    next_rows: NDArray[np.int64]
    actions: NDArray[np.float32]
    rewards: NDArray[np.float32]
    weights: NDArray[np.float32]


class RankedReplay:
    """Ring buffers that fill in step. A state is held as its row in the environment's table."""

    def __init__(
        self,
        capacity: int,
        priority_exponents: Sequence[float],
        importance_exponents: Sequence[float],
    ) -> None:
        ranks = np.arange(1.0, capacity + 1)
        odds = np.stack([ranks**-iota for iota in priority_exponents])
        weights = np.stack(
            [row**-beta for row, beta in zip(odds, importance_exponents, strict=True)]
        )
        self._cumulative_odds = odds.cumsum(1)
        self._weight_by_rank = weights.astype(np.float32)
        self._rows = np.zeros((*odds.shape, 2), np.int64)
        self._outcomes = np.zeros((*odds.shape, 2), np.float32)
        self._priorities = np.zeros(odds.shape, np.float32)
        self._capacity = capacity
        self._added = 0

    def add(self, rows: NDArray[np.int64], actions: Floats, rewards: Floats) -> None:
        """Store steps with the top priority. `rows` has one more column: the last next state."""
        slots = (self._added + np.arange(actions.shape[1])) % self._capacity
        self._rows[:, slots] = np.stack([rows[:, :-1], rows[:, 1:]], -1)
        self._outcomes[:, slots] = np.stack([actions, rewards], -1)
        self._priorities[:, slots] = self._priorities.max(1, keepdims=True)
        self._added += len(slots)

    def sample(self, quantiles: Floats) -> Replayed:
        """The experience at each quantile, in [0, 1), of the distribution of eq. 7.

        Weights are those of eq. 8, scaled to a mean of 1 so that they leave the step size alone.
        """
        size = min(self._added, self._capacity)
        odds = quantiles * self._cumulative_odds[:, size - 1 : size]
        ranks = torch.searchsorted(torch.from_numpy(self._cumulative_odds), torch.from_numpy(odds))
        agents = np.arange(len(odds))[:, None]
        slots = self._slots_by_rank(size).take(agents * size + ranks.numpy())
        weights = self._weight_by_rank.take(agents * self._capacity + ranks.numpy())
        rows = self._rows.reshape(-1, 2).take(agents * self._capacity + slots, 0)
        outcomes = self._outcomes.reshape(-1, 2).take(agents * self._capacity + slots, 0)
        weights /= weights.mean(1, keepdims=True)
        return Replayed(
            slots, rows[..., 0], rows[..., 1], outcomes[..., 0], outcomes[..., 1], weights
        )

    def reprioritise(self, slots: NDArray[np.int64], td_errors: NDArray[np.float32]) -> None:
        np.put_along_axis(self._priorities, slots, np.abs(td_errors), 1)

    def keep(self, agents: Sequence[int]) -> None:
        self._cumulative_odds = self._cumulative_odds[agents]
        self._weight_by_rank = self._weight_by_rank[agents]
        self._rows, self._outcomes = self._rows[agents], self._outcomes[agents]
        self._priorities = self._priorities[agents]

    def _slots_by_rank(self, size: int) -> NDArray[np.int64]:
        # Non-negative floats order as their bits do. With the slot packed beneath them, a plain
        # sort gives a stable argsort's answer several times faster.
        keys = self._priorities[:, :size].view(np.int32).astype(np.int64)
        keys *= -(2**32)
        keys += np.arange(size)
        keys.sort(axis=1)
        keys &= 2**32 - 1
        return keys
