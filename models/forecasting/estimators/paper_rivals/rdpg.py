"""Recurrent deterministic policy gradient: DDPG whose actor and critic each have an LSTM."""

import copy
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional

from .recurrent import BATCH_SIZE, RecurrentForecaster, RecurrentNetwork, Sequences

_ACTOR_RATE = 3e-3
_CRITIC_RATE = 8e-3
_DISCOUNT = 0.05
_SOFT_UPDATE = 0.5
_EXPLORATION = 0.5
_BUFFER_EPOCHS = 4


class Rdpg(RecurrentForecaster):
    """The action is the forecast and the reward its negative absolute error. Replay is uniform.

    An epoch forecasts every training day with noise, replays the last few epochs' experience, and
    then moves the target networks.
    """

    name = "rdpg"

    def _train(
        self, network: RecurrentNetwork, examples: Sequences, generator: torch.Generator
    ) -> Iterator[None]:
        agent = _Agent(network, examples, generator)
        epochs = self.settings.per_autorl.baseline_epochs
        for epoch in range(epochs):
            agent.run_epoch(rate_share=1 - epoch / epochs)
            yield


class _Agent:
    def __init__(
        self, actor: RecurrentNetwork, examples: Sequences, generator: torch.Generator
    ) -> None:
        self._examples, self._generator = examples, generator
        self._actor, self._critic = actor, RecurrentNetwork(generator, extras=1)
        self._target_actor, self._target_critic = copy.deepcopy((self._actor, self._critic))
        self._actor_adam, self._critic_adam = (
            torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
            for network in (self._actor, self._critic)
        )
        self._actions = torch.empty(0, *examples.outputs.shape)

    def run_epoch(self, rate_share: float) -> None:
        self._actor_adam.param_groups[0]["lr"] = _ACTOR_RATE * rate_share
        self._critic_adam.param_groups[0]["lr"] = _CRITIC_RATE * rate_share
        returns = self._explore()
        for _ in range(self._examples.batches_per_epoch()):
            rows = self._examples.draw_rows(self._generator)
            ages = torch.randint(len(returns), (BATCH_SIZE,), generator=self._generator)
            self._update(
                self._examples.inputs[rows], self._actions[ages, rows], returns[ages, rows]
            )
        self._move_targets()

    @torch.no_grad()
    def _explore(self) -> Tensor:
        """Add a pass of noisy forecasts to the buffer, and give the TD target of all it holds."""
        actions, values = [], []
        for states in self._examples.inputs.split(4 * BATCH_SIZE):
            actions.append(self._actor(states))
            summary = self._target_critic.summarise(states)
            values.append(_value(self._target_critic, summary, self._target_actor(states)))
        noise = torch.randn(self._examples.outputs.shape, generator=self._generator)
        explored = torch.cat(actions) + _EXPLORATION * noise
        self._actions = torch.cat([self._actions, explored[None]])[-_BUFFER_EPOCHS:]
        rewards = -(self._actions - self._examples.outputs).abs()
        return rewards + _DISCOUNT * torch.cat(values).roll(-1, 0)

    def _update(self, states: Tensor, actions: Tensor, returns: Tensor) -> None:
        summary = self._critic.summarise(states)
        self._critic_adam.zero_grad()
        functional.mse_loss(_value(self._critic, summary, actions), returns).backward()
        self._actor_adam.zero_grad()
        loss = -_value(self._critic, summary.detach(), self._actor(states)).mean()
        loss.backward(inputs=list(self._actor.parameters()))
        self._critic_adam.step()
        self._actor_adam.step()

    @torch.no_grad()
    def _move_targets(self) -> None:
        for target, main in (self._target_actor, self._actor), (self._target_critic, self._critic):
            for old, new in zip(target.parameters(), main.parameters(), strict=True):
                old.lerp_(new, _SOFT_UPDATE)


def _value(critic: RecurrentNetwork, summary: Tensor, actions: Tensor) -> Tensor:
    # Stretched, so that the action is not lost among the summary's many units.
    return critic.head(torch.cat([summary, 4 * actions], 1))
