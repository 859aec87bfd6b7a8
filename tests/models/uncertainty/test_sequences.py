import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from gridmorrow.conf.errors import InputError
from gridmorrow.models.uncertainty import ProbabilitySequence

sequences = st.builds(
    lambda first, weights: ProbabilitySequence(first, 0.5, np.array(weights) / sum(weights)),
    st.integers(-20, 20),
    st.lists(st.floats(0.01, 1), min_size=1, max_size=12),
)


def test_a_difference_keeps_its_negative_values():
    load = ProbabilitySequence(-1, 2.0, np.array([0.5, 0.5]))
    wind = ProbabilitySequence(0, 2.0, np.array([0.2, 0.3, 0.5]))
    difference = load - wind
    assert difference.values.tolist() == [-6, -4, -2, 0]
    assert difference.probabilities == pytest.approx([0.25, 0.4, 0.25, 0.1])
    assert [difference.quantile(p) for p in (0.25, 0.26, 0.9, 0.91)] == [-6, -4, -2, 0]


@pytest.mark.parametrize("step", [0.25, 1.0])
@pytest.mark.parametrize("level", [0.05, 0.9, 0.95, 0.99])
def test_quantiles_agree_with_monte_carlo_within_a_step(step, level):
    errors = [stats.t(4, 1, 3), stats.t(6, -2, 5), stats.t(3, 0.3, 2)]
    load, wind, pv = (ProbabilitySequence.discretise(e.cdf, -150, 150, step) for e in errors)
    draws = [error.rvs(400_000, random_state=seed) for seed, error in enumerate(errors)]
    expected = np.quantile(draws[0] - draws[1] - draws[2], level)
    assert (load - (wind + pv)).quantile(level) == pytest.approx(expected, abs=step)


@given(sequences, sequences)
def test_means_subtract_and_no_probability_is_lost(a, b):
    assert (a - b).mean() == pytest.approx(a.mean() - b.mean(), abs=1e-9)
    assert (a - b).trim(0.05).probabilities.sum() == pytest.approx(1)


@given(sequences, st.floats(0.06, 0.94))
def test_trimming_leaves_inner_quantiles_alone(sequence, level):
    assert sequence.trim(0.05).quantile(level) == sequence.quantile(level)


@given(sequences, st.floats(-15, 15), st.floats(0.001, 0.999))
def test_a_quantile_reaches_a_value_exactly_when_its_level_is_above_the_rank(
    sequence, value, level
):
    assume(abs(level - sequence.rank(value)) > 1e-9)
    assert (sequence.quantile(level) >= value) == (level > sequence.rank(value))


def test_a_step_far_too_fine_is_refused():
    with pytest.raises(InputError, match=r"uncertainty\.step_kw"):
        ProbabilitySequence.discretise(stats.norm.cdf, -1e6, 1e6, 1.0)
