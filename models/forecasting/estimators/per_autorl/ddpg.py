"""Deep deterministic policy gradient with prioritised replay, for many agents at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ....series.time_grid import Floats
from .environment import Environments, Episode
from .hyperparameters import Hyperparameters
from .networks import NetworkStack, StackedAdam, initial_layers
from .replay import RankedReplay

BATCH_SIZE = 64
BUFFER_SIZE = 4096
WARM_UP_STEPS = 2048
ROUND_STEPS = 128
ROUND_UPDATES = 8


@dataclass(frozen=True)
class Agent:
    """All that decides what an agent learns. Its neighbours in a stack have no say."""

    episode: Episode
    hyperparameters: Hyperparameters
    seed: tuple[int, ...]


def initial_networks(
    agent: Agent, generator: np.random.Generator
) -> tuple[list[Floats], list[Floats]]:
    """The actor's and the critic's layers before any learning."""
    features = agent.episode.states.shape[1]
    widths = agent.hyperparameters.first_width, agent.hyperparameters.second_width
    actor = initial_layers([features, *widths, 1], generator)
    critic = initial_layers([features + 1, *widths, 1], generator)
    # The action is the critic's last input. It must not drown among the state's many features.
    critic[0][:, -1] *= math.sqrt(features + 1)
    critic[0][:, :-1] *= 0.3
    actor[0] *= 0.3
    return actor, critic


def rate_share(done: int, rounds: int) -> float:
    """Learning rates fall in a straight line, so the last actor is a settled one."""
    return 1 - done / rounds


class AgentStack:
    """Agents with the same activation and number of features, trained in step.

    After a warm-up of random forecasts, each round forecasts `ROUND_STEPS` days with exploration
    noise, ranks the buffer, makes `ROUND_UPDATES` gradient steps and moves the target networks.
    """

    def __init__(self, agents: Sequence[Agent], width: int, rounds: int) -> None:
        chosen = [agent.hyperparameters for agent in agents]
        self._rounds, self._done = rounds, 0
        self._generators = [np.random.default_rng(agent.seed) for agent in agents]
        actors, critics = zip(*map(initial_networks, agents, self._generators), strict=True)
        self.actor = NetworkStack.padded(actors, width, chosen[0].activation)
        self.critic = NetworkStack.padded(critics, width, chosen[0].activation)
        self._target_actor, self._target_critic = self.actor.copy(), self.critic.copy()
        decays = [each.weight_decay for each in chosen]
        self._actor_adam = StackedAdam(self.actor, [each.actor_rate for each in chosen], decays)
        self._critic_adam = StackedAdam(self.critic, [each.critic_rate for each in chosen], decays)
        self._discount = torch.tensor([[[each.discount]] for each in chosen])
        self._soft_update = torch.tensor([[each.soft_update] for each in chosen])
        self._exploration = np.array([[each.exploration] for each in chosen])
        self._world = Environments(
            [agent.episode for agent in agents], [each.reward for each in chosen]
        )
        self._replay = RankedReplay(
            BUFFER_SIZE,
            [each.priority_exponent for each in chosen],
            [each.importance_exponent for each in chosen],
        )
        self._reward_size = self._warm_up()

    def train(self, rounds: int) -> None:
        for _ in range(rounds):
            self._explore()
            self._learn()
            self._target_actor.values.lerp_(self.actor.values, self._soft_update)
            self._target_critic.values.lerp_(self.critic.values, self._soft_update)
            self._done += 1

    def keep(self, agents: Sequence[int]) -> None:
        """Drop all other agents, so that pruned trials cost nothing more."""
        rows = list(agents)
        self._generators = [self._generators[row] for row in rows]
        self.actor, self.critic = self.actor.copy(rows), self.critic.copy(rows)
        self._target_actor = self._target_actor.copy(rows)
        self._target_critic = self._target_critic.copy(rows)
        self._actor_adam.keep(rows, self.actor)
        self._critic_adam.keep(rows, self.critic)
        self._discount, self._soft_update = self._discount[rows], self._soft_update[rows]
        self._exploration, self._reward_size = self._exploration[rows], self._reward_size[rows]
        self._world.keep(rows)
        self._replay.keep(rows)

    def _noise(self, count: int) -> Floats:
        return np.stack([generator.standard_normal(count) for generator in self._generators])

    def _warm_up(self) -> Floats:
        """Fill part of the buffer. Returns the rewards' mean size, to put all six on one scale."""
        rows, actions = self._world.upcoming_rows(WARM_UP_STEPS + 1), self._noise(WARM_UP_STEPS)
        rewards = self._world.act(actions)
        size = np.maximum(np.abs(rewards).mean(1, keepdims=True), 1e-30)
        self._replay.add(rows, actions, rewards / size)
        return size

    def _explore(self) -> None:
        rows = self._world.upcoming_rows(ROUND_STEPS + 1)
        actions = self.actor(self._world.states(rows[:, :-1]).mT)[:, 0].numpy()
        actions = actions + self._exploration * self._noise(ROUND_STEPS)
        self._replay.add(rows, actions, self._world.act(actions) / self._reward_size)

    def _learn(self) -> None:
        # One draw from each of BATCH_SIZE equally likely strata makes a batch.
        draws = np.stack([each.random((ROUND_UPDATES, BATCH_SIZE)) for each in self._generators])
        quantiles = (draws + np.arange(BATCH_SIZE)) / BATCH_SIZE
        replayed = self._replay.sample(quantiles.reshape(len(draws), -1))
        actions, rewards, weights = (
            torch.from_numpy(each)[:, None]
            for each in (replayed.actions, replayed.rewards, replayed.weights)
        )
        td_errors = []
        for start in range(0, ROUND_UPDATES * BATCH_SIZE, BATCH_SIZE):
            batch = np.s_[..., start : start + BATCH_SIZE]
            states = self._world.states(replayed.rows[batch]).mT.contiguous()
            following = self._world.states(replayed.next_rows[batch]).mT.contiguous()
            future = self._target_critic(torch.cat([following, self._target_actor(following)], 1))
            returns = rewards[batch] + self._discount * future
            td_errors.append(self._update_critic(states, actions[batch], returns, weights[batch]))
            self._update_actor(states)
        self._replay.reprioritise(replayed.slots, torch.cat(td_errors, 2)[:, 0].numpy())

    def _update_critic(
        self, states: Tensor, actions: Tensor, returns: Tensor, weights: Tensor
    ) -> Tensor:
        """One step down the weighted mean of squared TD errors (eq. 3, 4), which it returns."""
        td_errors = returns - self._critic_adam.learner(torch.cat([states, actions], 1))
        loss = (weights * td_errors * td_errors).sum() / BATCH_SIZE
        self._critic_adam.step(loss, rate_share(self._done, self._rounds))
        return td_errors.detach()

    def _update_actor(self, states: Tensor) -> None:
        """One step up the critic's mean value of the actor's forecasts (eq. 2)."""
        value = self.critic(torch.cat([states, self._actor_adam.learner(states)], 1))
        self._actor_adam.step(value.sum() / -BATCH_SIZE, rate_share(self._done, self._rounds))
