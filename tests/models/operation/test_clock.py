from datetime import date, timedelta

import pytest

from gridmorrow.models.operation.clock import replan_due_at, replan_times
from gridmorrow.models.series.time_grid import TimeGrid

QUARTERS = TimeGrid("Europe/Zurich", step_minutes=15)


@pytest.mark.parametrize(
    ("minutes", "first_starts"),
    [
        pytest.param(60, ["00:00", "01:00", "02:00", "03:00"], id="hourly"),
        pytest.param(15, ["00:00", "00:15", "00:30", "00:45"], id="each step"),
        pytest.param(50, ["00:00", "00:45", "01:30", "02:30"], id="no whole number of steps"),
    ],
)
def test_a_replan_starts_with_the_step_in_which_it_falls_due(minutes, first_starts):
    times = replan_times(QUARTERS, [date(2019, 6, 1)], minutes)
    assert [f"{QUARTERS.local(when.start):%H:%M}" for when in times[:4]] == first_starts
    assert {when.reason for when in times} == {"replan"}
    for when in times:
        assert replan_due_at(QUARTERS, when.start + timedelta(minutes=14), minutes) == when.start


@pytest.mark.parametrize(("day", "count"), [(date(2019, 3, 31), 23), (date(2019, 10, 27), 25)])
def test_a_day_with_a_clock_change_has_a_replan_in_each_real_hour(day, count):
    assert len(replan_times(QUARTERS, [day], 60)) == count
