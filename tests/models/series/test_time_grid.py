from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.models.series.time_grid import HOUR, TimeGrid, day_range

NEW_YORK = TimeGrid("America/New_York")


@pytest.mark.parametrize(
    ("day", "clock_hours"),
    [
        pytest.param(date(2019, 3, 10), [0, 1, *range(3, 24)], id="spring"),
        pytest.param(date(2019, 6, 12), list(range(24)), id="ordinary"),
        pytest.param(date(2019, 11, 3), [0, 1, *range(1, 24)], id="autumn"),
    ],
)
def test_a_grid_spreads_over_the_real_hours(day, clock_hours):
    assert NEW_YORK.spread([day], np.arange(24.0)[None]).tolist() == clock_hours


def test_the_issue_time_follows_the_local_clock():
    assert NEW_YORK.issue_time(date(2019, 11, 3)) == datetime(2019, 11, 3, 2, tzinfo=UTC)
    assert NEW_YORK.issue_time(date(2019, 11, 4)) == datetime(2019, 11, 4, 3, tzinfo=UTC)


@given(
    st.sampled_from(["Europe/Berlin", "America/Santiago", "Asia/Kolkata", "Pacific/Auckland"]),
    st.dates(date(2000, 1, 1), date(2030, 1, 1)),
)
def test_days_tile_time_without_gap_or_overlap(timezone, first):
    hours = TimeGrid(timezone).hours(day_range(first, first + timedelta(days=200)))
    assert (np.diff(hours["time_utc"].to_numpy()) == HOUR).all()
    assert set(hours["day"].value_counts()["count"]) <= {23, 24, 25}
