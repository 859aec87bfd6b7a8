from dataclasses import replace

import numpy as np
import pytest

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.sampling.mdp import share_reward, total_reward
from gridmorrow.models.sampling.policies.policy import Feedback
from gridmorrow.models.sampling.policies.reinforce import ReinforcePolicy, draw_horizons

# One meter that is fresh (0) or stale (1). A read costs at once and pays in the next hour.
STATES = np.array([[0.1, 1.0, 0.9], [1.5, 1.0, -0.5]])
REWARDS = np.array([[1.0, 0.6], [-1.0, -1.2]])
CHANCE_OF_STALE = np.array([[0.8, 0.1], [1.0, 0.1]])
DISCOUNT = 0.6


def make_policy(**settings):
    policy = ReinforcePolicy.start(SamplingSettings(discount=DISCOUNT, **settings), 0.5, seed=1)
    return replace(policy, parameters=5 * policy.parameters)


def differentiate(function, policy):
    def moved(step):
        return function(replace(policy, parameters=policy.parameters + step))

    steps = 1e-6 * np.eye(len(policy.parameters))
    return np.array([moved(step) - moved(-step) for step in steps]) / 2e-6


def exact_value(policy):
    read = policy.probabilities(STATES)
    chances = np.column_stack([1 - read, read])
    stale = (chances * CHANCE_OF_STALE).sum(axis=1)
    moves = np.column_stack([1 - stale, stale])
    return np.linalg.solve(np.eye(2) - DISCOUNT * moves, (chances * REWARDS).sum(axis=1))[0]


def test_the_estimator_matches_the_exact_gradient_of_a_tiny_mdp():
    policy, rng, estimates = make_policy(policy_units=2), np.random.default_rng(0), []
    read = policy.probabilities(STATES)
    for _ in range(40_000):
        first, further = draw_horizons(DISCOUNT, rng)
        state, stages = 0, []
        for acting, moving in rng.random((first + further + 1, 2)).tolist():
            action = int(acting < read[state])
            stages.append((STATES[state, None], np.array([action]), REWARDS[state, action, None]))
            state = int(moving < CHANCE_OF_STALE[state, action])
        estimates.append(policy.estimate_gradient(stages, first))
    exact, standard_errors = differentiate(exact_value, policy), np.std(estimates, axis=0) / 200
    assert (np.abs(np.mean(estimates, axis=0) - exact) < 3.5 * standard_errors).all()
    assert np.abs(exact / standard_errors).max() > 20  # so a bias of a fifth would show


@pytest.mark.parametrize("layers", [1, 3])
def test_the_score_is_the_gradient_of_the_log_probability(layers):
    policy, actions, weights = make_policy(policy_layers=layers), np.array([True, False]), [2, -3]

    def weighted_log_chance(moved):
        read = moved.probabilities(STATES)
        return np.log(np.where(actions, read, 1 - read)) @ weights

    expected = differentiate(weighted_log_chance, policy)
    assert policy.score(STATES, actions, np.array(weights)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("error_kw", "sign"), [(0, 1), (50, -1)], ids=["good", "bad"])
def test_online_a_read_becomes_likelier_after_a_good_forecast(error_kw, sign):
    policy, load_kw = make_policy(), np.array([10.0])
    before = policy.probabilities(STATES)[0]
    policy.learn(Feedback(STATES[:1], np.array([True]), load_kw + error_kw, load_kw))
    assert np.sign(policy.probabilities(STATES)[0] - before) == sign


def test_rewards_by_hand():
    reward = total_reward(np.array([2.0, 2.0, 5.0, 9.0]), np.array([1.0, 3.0, 5.0, np.nan]))
    assert reward == pytest.approx(1 - 2 / 8)
    state = np.array([[0, 0.5, 1], [0, 0.3, 1], [0, 0.2, 1]])
    assert share_reward(reward, state) == pytest.approx(0.75 * np.array([0.25, 0.35, 0.4]))
