import numpy as np
import pytest

from gridmorrow.models.uncertainty.scenarios import no_milder_than_seen


@pytest.mark.parametrize(
    ("is_load", "expected"),
    [(True, [[-5, 1], [-6, 1], [1, -1], [1, -1]]), (False, [[-1, 3], [-6, 3], [2, -1], [2, -1]])],
)
def test_only_errors_that_raised_the_net_load_are_kept_at_their_full_size(is_load, expected):
    """An error is forecast less actual. Each of the two days has two scenarios."""
    drawn = np.array([[-1.0, 1], [-6, 1], [1, -1], [1, -1]])
    by_lead_and_day = np.array([[-5.0, 2], [3, np.nan]])
    assert no_milder_than_seen(drawn, by_lead_and_day, is_load).tolist() == expected
