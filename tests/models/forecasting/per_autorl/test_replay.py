import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.models.forecasting.estimators.per_autorl.replay import RankedReplay


def filled(td_errors, capacity, iota=1.0, beta=1.0):
    replay, count = RankedReplay(capacity, [iota], [beta]), len(td_errors)
    replay.add(np.arange(count + 1)[None], np.zeros((1, count)), np.zeros((1, count)))
    replay.reprioritise(np.arange(count)[None], np.float32([td_errors]))
    return replay


def evenly(count):
    return (np.arange(count)[None] + 0.5) / count


def test_three_experiences_by_hand():
    # Ranks 3, 1 and 2 have odds 1/3, 1 and 1/2, which are 2, 6 and 3 elevenths.
    replayed = filled([0.1, -9.0, 2.0], capacity=8).sample(evenly(11))
    assert replayed.rows[0].tolist() == [1] * 6 + [2] * 3 + [0] * 2
    assert (replayed.next_rows == replayed.rows + 1).all()
    assert replayed.weights[0] == pytest.approx([11 / 18] * 6 + [11 / 9] * 3 + [11 / 6] * 2)


def test_new_experience_replaces_the_oldest_and_ranks_first():
    replay = filled([1.0, 2.0, 5.0], capacity=3)
    replay.add(np.array([[7, 8]]), np.array([[0.5]]), np.array([[-0.25]]))
    replayed = replay.sample(evenly(11))
    assert replayed.rows[0].tolist() == [7] * 6 + [2] * 3 + [1] * 2
    assert (replayed.actions[0, 0], replayed.rewards[0, 0]) == (0.5, -0.25)


@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=20), st.floats(0, 1))
def test_full_importance_weights_undo_any_priorities(td_errors, iota):
    replayed = filled(td_errors, 32, iota).sample(evenly(20_000))
    shares = np.bincount(replayed.slots[0], replayed.weights[0]) / 20_000
    assert shares == pytest.approx(np.full(len(td_errors), 1 / len(td_errors)), rel=0.01)
    assert abs(td_errors[replayed.slots[0, 0]]) == max(map(abs, td_errors))
