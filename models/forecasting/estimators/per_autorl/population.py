"""Agents of any architecture, sorted into the stacks that can train together."""

from collections.abc import Collection, Hashable, Mapping
from typing import Generic, TypeVar

from ..torch_threads import one_thread
from .ddpg import Agent, AgentStack
from .networks import NetworkStack

Key = TypeVar("Key", bound=Hashable)

# Beyond this a stack's tensors fall out of the processor's cache, and each agent gets slower.
_LARGEST_STACK = 48


class Population(Generic[Key]):
    """Agents that each train for `rounds` rounds, unless they are dropped first."""

    def __init__(self, agents: Mapping[Key, Agent], width: int, rounds: int) -> None:
        kinds: dict[str, list[Key]] = {}
        for key, agent in agents.items():
            kinds.setdefault(agent.hyperparameters.activation, []).append(key)
        self._stacks: list[tuple[list[Key], AgentStack]] = []
        for keys in kinds.values():
            count = -(-len(keys) // _LARGEST_STACK)
            for group in (keys[index::count] for index in range(count)):
                stack = AgentStack([agents[key] for key in group], width, rounds)
                self._stacks.append((group, stack))

    def train(self, rounds: int) -> None:
        with one_thread():
            for _, stack in self._stacks:
                stack.train(rounds)

    def actors(self) -> dict[Key, NetworkStack]:
        return {
            key: stack.actor.copy([row])
            for keys, stack in self._stacks
            for row, key in enumerate(keys)
        }

    def drop(self, dropped: Collection[Key]) -> None:
        remaining = []
        for keys, stack in self._stacks:
            if rows := [row for row, key in enumerate(keys) if key not in dropped]:
                stack.keep(rows)
                remaining.append(([keys[row] for row in rows], stack))
        self._stacks = remaining
