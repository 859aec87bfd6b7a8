from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.models.series.quality import check_power, check_weather
from gridmorrow.models.series.timeline import Timeline

START, HOUR, LENGTH = datetime(2024, 1, 1, tzinfo=UTC), timedelta(hours=1), 400
HOURS = np.datetime64("2024-01-01", "us") + np.arange(LENGTH) * np.timedelta64(1, "h")
WAVE = np.sin((np.arange(LENGTH) - 6) * np.pi / 12)
NOISE = np.random.default_rng(0).random(LENGTH)
LOAD, PV = 100 + 20 * WAVE + NOISE, np.maximum(WAVE, 0) * (30 + NOISE)


def timeline(values, changes=()):
    values = values.copy()
    for first, count, value in changes:
        values[first : first + count] = value
    frame = pl.DataFrame({"time_utc": HOURS, "value": values}).drop_nans("value")
    return Timeline.measured("x", "kW", frame)


def faults(checked):
    return {(hour - START) // HOUR: fault for hour, fault, *_ in checked.faults.rows()}


CASES = {
    "clean load": ("load", LOAD, [], {}),
    "spike": ("load", LOAD, [(300, 1, 190)], {300: "spike"}),
    "dip": ("load", LOAD, [(300, 1, 9)], {300: "spike"}),
    "slipped decimal": ("load", LOAD, [(300, 2, 1000)], {300: "spike", 301: "spike"}),
    "dropout": ("load", LOAD, [(300, 1, 0)], {300: "impossible"}),
    "meter not yet live": ("load", LOAD, [(0, 1, 0)], {0: "impossible"}),
    "a site that exports": ("load", LOAD - 95, [], {}),
    "gap": ("load", LOAD, [(300, 2, np.nan)], {300: "gap", 301: "gap"}),
    "stuck": ("load", LOAD, [(300, 7, 101)], dict.fromkeys(range(301, 307), "stuck")),
    "five equal hours": ("load", LOAD, [(300, 5, 101)], {}),
    "nights and snow": ("pv", PV, [(250, 100, 0)], {}),
    "PV stuck": ("pv", PV, [(300, 6, 12)], dict.fromkeys(range(301, 306), "stuck")),
    "PV over capacity": ("pv", PV, [(300, 1, 99)], {300: "impossible"}),
    "wind at full output": ("wind", PV, [(300, 30, 40)], {}),
}


@pytest.mark.parametrize(("kind", "values", "changes", "expected"), CASES.values(), ids=CASES)
def test_faults_are_found_and_sound_data_is_left_alone(kind, values, changes, expected):
    raw = timeline(values, changes)
    checked = check_power(raw, kind, None if kind == "load" else 40)
    assert faults(checked) == expected
    truth = raw.truth(HOURS)
    truth[list(expected)] = np.nan
    np.testing.assert_array_equal(checked.timeline.truth(HOURS), truth)


def test_a_short_hole_is_bridged_once_it_closes_and_a_long_one_never():
    line = np.arange(LENGTH) + 100.0
    checked = check_power(timeline(line, [(10, 3, np.nan), (20, 4, np.nan)]), "load").timeline
    assert np.isnan(checked.as_of(HOURS[10:13], HOURS[13])).all()
    assert checked.as_of(HOURS[10:13], HOURS[14]).tolist() == [110, 111, 112]
    assert np.isnan(checked.as_of(HOURS[20:24], HOURS[-1])).all()


def test_what_an_idle_plant_draws_is_zero_output_and_still_truth():
    checked = check_power(timeline(PV - 0.1), "pv", 40)
    assert checked.faults.is_empty()
    assert checked.timeline.truth(HOURS[:3]).tolist() == [0, 0, 0]


def test_a_placeholder_temperature_is_withdrawn():
    assert faults(check_weather(timeline(WAVE, [(5, 1, -999)]), "temperature")) == {5: "impossible"}


@given(
    kind=st.sampled_from(["load", "pv"]),
    cut=st.integers(290, 320),
    changes=st.lists(
        st.tuples(
            st.integers(285, 320), st.integers(1, 9), st.sampled_from([0, 12, 101, 1e4, np.nan])
        ),
        max_size=4,
    ),
)
def test_later_data_changes_nothing_that_was_known_before(kind, cut, changes):
    raw = timeline(LOAD if kind == "load" else PV, changes)
    moment = START + cut * HOUR
    whole, early = (check_power(line, kind).timeline for line in (raw, raw.until(moment)))
    assert whole.until(moment).fingerprint() == early.fingerprint()
