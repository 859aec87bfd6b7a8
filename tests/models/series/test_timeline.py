from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.models.series.time_grid import to_datetime64
from gridmorrow.models.series.timeline import SCHEMA, Timeline

START = datetime(2019, 6, 12, tzinfo=UTC)


def at(hours):
    return START + timedelta(hours=hours)


def timeline(rows):
    cells = [(at(hour), value, at(known), repaired) for hour, value, known, repaired in rows]
    return Timeline("load", "kW", pl.DataFrame(cells, SCHEMA, orient="row"))


def times(*hours):
    return np.array([to_datetime64(at(hour)) for hour in hours])


@given(
    st.dictionaries(st.tuples(st.integers(0, 5), st.integers(-30, 30)), st.floats(-9, 9)),
    st.integers(-31, 31),
)
def test_a_value_is_the_newest_one_published_by_then(published, moment):
    line = timeline([(hour, value, known, False) for (hour, known), value in published.items()])
    expected = [np.nan] * 6
    for (hour, known), value in sorted(published.items()):
        if known <= moment:
            expected[hour] = value
    hours = times(*range(6))
    np.testing.assert_array_equal(line.as_of(hours, times(moment)), expected)
    np.testing.assert_array_equal(line.until(at(moment)).truth(hours), expected)


def test_a_measurement_is_unknown_until_its_hour_and_delay_have_passed():
    frame = pl.DataFrame({"time_utc": [START], "value": [7.0]})
    line = Timeline.measured("load", "kW", frame, timedelta(hours=2))
    np.testing.assert_array_equal(line.as_of(times(0), times(2.99, 3)), [np.nan, 7])


def test_a_repair_is_an_input_but_never_the_truth():
    line = timeline([(0, 5.0, 1, True)])
    assert line.as_of(times(0), times(2)) == [5]
    assert np.isnan(line.truth(times(0)))


def test_the_fingerprint_follows_the_content_and_not_the_row_order():
    rows = [(0, 1.0, 1, False), (1, 2.0, 2, False)]
    assert timeline(rows).fingerprint() == timeline(rows[::-1]).fingerprint()
    assert timeline(rows).fingerprint() != timeline([rows[0], (1, 2.5, 2, False)]).fingerprint()
