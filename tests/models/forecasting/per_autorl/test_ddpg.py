from typing import get_args

import numpy as np
import pytest
import torch

from gridmorrow.models.forecasting.estimators.per_autorl.ddpg import Agent, AgentStack
from gridmorrow.models.forecasting.estimators.per_autorl.hyperparameters import (
    Activation,
    Hyperparameters,
)
from gridmorrow.models.forecasting.estimators.per_autorl.population import Population
from gridmorrow.models.forecasting.estimators.per_autorl.rewards import Reward
from support.autorl import episode
from support.plain_ddpg import PlainAgent


def unlike_agents(activation):
    """One for each reward, all differing in width, data and every hyperparameter."""
    return [
        Agent(
            episode(days=50 + 37 * index, seed=index),
            Hyperparameters(
                first_width=16 - index,
                second_width=9 + index,
                activation=activation,
                reward=reward,
                actor_rate=0.002 * (index + 1),
                critic_rate=0.02 / (index + 1),
                weight_decay=0.2 * index,
                discount=0.9 - 0.15 * index,
                soft_update=0.2 + 0.1 * index,
                exploration=0.2 + 0.1 * index,
                priority_exponent=0.8 - 0.1 * index,
                importance_exponent=0.5 + 0.1 * index,
            ),
            seed=(index,),
        )
        for index, reward in enumerate(get_args(Reward))
    ]


def actions(actor, states):
    return actor(torch.from_numpy(states).T[None])[0, 0].numpy()


@pytest.mark.parametrize("activation", get_args(Activation))
def test_a_stack_learns_what_plain_agents_learn(activation):
    # Few rounds, because once rounding swaps two ranks the agents replay different experience.
    agents, rounds = unlike_agents(activation), 3
    stack = AgentStack(agents, width=16, rounds=rounds)
    untrained = stack.actor.copy()
    stack.train(rounds)
    for row, agent in enumerate(agents):
        states = agent.episode.states
        plain = PlainAgent(agent).train(rounds).forecast(torch.from_numpy(states))
        np.testing.assert_allclose(actions(stack.actor.copy([row]), states), plain, atol=5e-5)
        assert np.abs(actions(untrained.copy([row]), states) - plain).max() > 5e-3


def test_an_agent_is_the_same_to_the_bit_whoever_shares_its_stack():
    agents, rounds = dict(enumerate(unlike_agents("silu") + unlike_agents("relu"))), 20
    crowd = Population(agents, 16, rounds)
    crowd.train(5)
    crowd.drop({0, 1, 3, 6, 11})
    crowd.train(rounds - 5)
    assert set(crowd.actors()) == {2, 4, 5, 7, 8, 9, 10}
    for key in (2, 10):
        alone = Population({key: agents[key]}, 16, rounds)
        alone.train(rounds)
        assert torch.equal(alone.actors()[key].values, crowd.actors()[key].values)


def test_padding_stays_zero():
    stack = AgentStack([Agent(episode(), Hyperparameters(5, 3, "silu"), (0,))], 16, rounds=4)
    stack.train(4)
    assert stack.actor.values.count_nonzero() == (3 * 5 + 5) + (5 * 3 + 3) + (3 + 1)
    assert stack.critic.values.count_nonzero() == (4 * 5 + 5) + (5 * 3 + 3) + (3 + 1)


def test_every_reward_teaches_the_actor_a_function_that_no_line_fits():
    lessons, unseen = episode(400), episode(400, seed=1)
    agents = {
        reward: Agent(lessons, Hyperparameters(16, 16, reward=reward), (0,))
        for reward in get_args(Reward)
    }
    population = Population(agents, 16, 80)
    population.train(80)
    line_error = np.abs(unseen.states[:, 0] - unseen.exact_actions).mean()
    for reward, actor in population.actors().items():
        error = np.abs(actions(actor, unseen.states) - unseen.exact_actions).mean()
        assert error < line_error / 2, reward
