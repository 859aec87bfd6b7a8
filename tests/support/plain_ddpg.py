"""One DDPG agent with prioritised replay, written the ordinary way: the reference for the stacks.

It takes the same initial weights and random draws, and shares none of the learning code.
"""

import copy

import numpy as np
import torch
from torch import nn

from gridmorrow.models.forecasting.estimators.per_autorl import ddpg
from gridmorrow.models.forecasting.estimators.per_autorl.networks import ADAM_BETAS

ACTIVATIONS = {"relu": nn.ReLU, "leaky_relu": lambda: nn.LeakyReLU(0.2), "silu": nn.SiLU}


def network(layers, activation):
    modules = []
    for weight, bias in zip(layers[::2], layers[1::2], strict=True):
        linear = nn.Linear(weight.shape[1], weight.shape[0])
        linear.load_state_dict({"weight": torch.tensor(weight), "bias": torch.tensor(bias[:, 0])})
        modules += [linear, ACTIVATIONS[activation]()]
    return nn.Sequential(*modules[:-1])


def window_score(reward, error, actual):
    """Eq. 6 for windows of seven days, one a row."""
    match reward:
        case "absolute_error":
            return -abs(error[:, -1])
        case "mae":
            return -abs(error).sum(1) / 7
        case "mse":
            return -(error**2).sum(1) / 7
        case "mape":
            return -(abs(error) / abs(actual).clip(0.05)).sum(1) / 7
        case "rmse":
            return -np.sqrt((error**2).sum(1) / 7)
    variation = ((actual - actual.mean(1, keepdims=True)) ** 2).sum(1)
    return 1 - (error**2).sum(1) / variation.clip(7 * 0.05**2)


class PlainAgent:
    def __init__(self, agent):
        self.episode, self.chosen = agent.episode, agent.hyperparameters
        self.generator = np.random.default_rng(agent.seed)
        self.actor, self.critic = (
            network(layers, self.chosen.activation)
            for layers in ddpg.initial_networks(agent, self.generator)
        )
        self.target_actor, self.target_critic = copy.deepcopy((self.actor, self.critic))
        self.actor_adam, self.critic_adam = (
            torch.optim.AdamW(
                each.parameters(),
                betas=ADAM_BETAS,
                eps=1e-12,
                weight_decay=self.chosen.weight_decay,
            )
            for each in (self.actor, self.critic)
        )
        self.states = torch.from_numpy(self.episode.states)
        self.errors = np.zeros(6)
        self.step = 0
        self.days = np.zeros(ddpg.BUFFER_SIZE, int)
        self.actions, self.rewards, self.priorities = np.zeros((3, ddpg.BUFFER_SIZE), np.float32)
        self.reward_size = None

    def train(self, rounds):
        self.act(self.generator.standard_normal(ddpg.WARM_UP_STEPS))
        for done in range(rounds):
            self.actor_adam.param_groups[0]["lr"] = self.chosen.actor_rate * (1 - done / rounds)
            self.critic_adam.param_groups[0]["lr"] = self.chosen.critic_rate * (1 - done / rounds)
            days = (self.step + np.arange(ddpg.ROUND_STEPS)) % len(self.states)
            noise = self.chosen.exploration * self.generator.standard_normal(len(days))
            self.act(self.forecast(self.states[days]) + noise)
            for slots, weights in zip(*self.sample(), strict=True):
                self.update(slots, weights)
            self.move_targets()
        return self

    @torch.no_grad()
    def forecast(self, states):
        return self.actor(states)[:, 0].numpy()

    def act(self, actions):
        steps = self.step + np.arange(len(actions))
        days = steps % len(self.states)
        errors = (actions - self.episode.exact_actions[days]) * self.episode.action_size
        self.errors = np.concatenate([self.errors[-6:], errors])
        error = np.lib.stride_tricks.sliding_window_view(self.errors, 7)
        actual = self.episode.actual[(steps[:, None] + np.arange(-6, 1)) % len(self.states)]
        rewards = window_score(self.chosen.reward, error, actual)
        rewards -= window_score(self.chosen.reward, error * [1, 1, 1, 1, 1, 1, 0], actual)
        self.reward_size = self.reward_size or abs(rewards).mean()
        slots = steps % ddpg.BUFFER_SIZE
        self.days[slots], self.actions[slots] = days, actions
        self.rewards[slots] = rewards / self.reward_size
        self.priorities[slots] = self.priorities.max()
        self.step += len(actions)

    def sample(self):
        size = min(self.step, ddpg.BUFFER_SIZE)
        by_rank = np.argsort(-self.priorities[:size], kind="stable")
        probability = (1 / np.arange(1, size + 1)) ** self.chosen.priority_exponent
        probability /= probability.sum()
        draws = self.generator.random((ddpg.ROUND_UPDATES, ddpg.BATCH_SIZE))
        quantiles = (draws + np.arange(ddpg.BATCH_SIZE)) / ddpg.BATCH_SIZE
        ranks = np.searchsorted(probability.cumsum(), quantiles)
        weights = (size * probability[ranks]) ** -self.chosen.importance_exponent
        return by_rank[ranks], torch.tensor(weights / weights.mean(), dtype=torch.float32)

    def update(self, slots, weights):
        state = self.states[self.days[slots]]
        following = self.states[(self.days[slots] + 1) % len(self.states)]
        action = torch.from_numpy(self.actions[slots])
        reward = torch.from_numpy(self.rewards[slots])
        with torch.no_grad():
            future = self.target_critic(torch.cat([following, self.target_actor(following)], 1))
        value = self.critic(torch.cat([state, action[:, None]], 1))
        td_error = reward + self.chosen.discount * future[:, 0] - value[:, 0]
        self.critic_adam.zero_grad()
        (weights * td_error**2).mean().backward()
        self.critic_adam.step()
        self.priorities[slots] = td_error.detach().abs().numpy()

        self.actor_adam.zero_grad()
        loss = -self.critic(torch.cat([state, self.actor(state)], 1)).mean()
        loss.backward(inputs=list(self.actor.parameters()))
        self.actor_adam.step()

    @torch.no_grad()
    def move_targets(self):
        for target, main in [(self.target_actor, self.actor), (self.target_critic, self.critic)]:
            for old, new in zip(target.parameters(), main.parameters(), strict=True):
                old.lerp_(new, self.chosen.soft_update)
