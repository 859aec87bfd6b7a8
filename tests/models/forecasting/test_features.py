from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.features.calendar import working_day_features
from gridmorrow.models.forecasting.features.covariates import covariate_of_day
from gridmorrow.models.forecasting.features.feature_table import build_features
from gridmorrow.models.forecasting.features.history import same_hour_history
from gridmorrow.models.series.site_data import Target
from gridmorrow.models.series.time_grid import TimeGrid
from support.forecasting import (
    TIME_GRID,
    day,
    days,
    heated_load,
    load_target,
    published_ahead,
    timeline,
    with_other_future,
)

DAY_NUMBERS = np.repeat(np.arange(30.0)[:, None], 24, axis=1)


@pytest.mark.parametrize(
    ("delay_hours", "hour", "newest_day"),
    [(0, 21, 19), (0, 22, 18), (0, 23, 18), (48, 21, 17), (48, 22, 16), (3, 19, 18)],
)
def test_the_window_ends_with_the_newest_known_day(delay_hours, hour, newest_day):
    target = Target("load", timeline("load", DAY_NUMBERS, delay_hours))
    window = same_hour_history(target, TIME_GRID, [day(20)])[0, hour]
    assert window.tolist() == list(range(newest_day - 6, newest_day + 1))


def test_the_window_skips_a_gap_and_is_padded_at_the_start_of_the_data():
    grid = DAY_NUMBERS.copy()
    grid[17, 5] = np.nan
    late, early = same_hour_history(
        Target("load", timeline("x", grid)), TIME_GRID, [day(20), day(2)]
    )
    assert late[5].tolist() == [12, 13, 14, 15, 16, 18, 19]
    np.testing.assert_array_equal(early[5], [np.nan] * 5 + [0, 1])


@settings(max_examples=6)
@given(number=st.integers(1, 128), issue_hour=st.integers(0, 23))
def test_nothing_published_after_the_issue_time_reaches_the_rich_state(number, issue_hour):
    operator = published_ahead("operator", heated_load(seed=1)[0])
    target = replace(load_target(has_weather=True), operator_forecast=operator)
    changed = with_other_future(
        target, TimeGrid(TIME_GRID.timezone, issue_hour).issue_time(day(number))
    )
    site, wanted = Settings(issue_hour=issue_hour), days(number, number + 1)
    before, after = build_features(target, site, wanted), build_features(changed, site, wanted)
    np.testing.assert_array_equal(before.values[0], after.values[0])
    assert before.scale[0] == after.scale[0]
    assert before.scale[1] != after.scale[1]


def test_a_day_has_the_same_state_alone_as_among_others():
    target = load_target(has_weather=True)
    together = build_features(target, Settings(), days(40, 125))
    np.testing.assert_allclose(
        build_features(target, Settings(), [day(125)]).values[0], together.values[-1]
    )


def test_the_state_does_not_depend_on_the_unit():
    load, _ = heated_load()
    small, large = (
        build_features(Target("load", timeline("load", factor * load)), Settings(), days(50, 60))
        for factor in (1e-3, 1e6)
    )
    np.testing.assert_allclose(small.values, large.values, atol=1e-9)


def test_a_few_missing_hours_of_weather_are_bridged_but_not_many():
    grid = np.tile(np.arange(24.0), (4, 1))
    grid[1, 5:8] = grid[2, 5:12] = np.nan
    few, many = covariate_of_day(published_ahead("temperature_c", grid), TIME_GRID, days(1, 2))
    assert few.tolist() == list(range(24))
    assert np.isnan(many).all()


@pytest.mark.parametrize(
    ("site", "when", "feature", "expected"),
    [
        ({}, date(2019, 7, 4), "is_holiday", 1),
        ({}, date(2019, 11, 29), "is_bridge_day", 1),
        ({}, date(2019, 10, 14), "is_holiday", 0),
        ({}, date(2019, 11, 11), "is_minor_holiday", 1),
        ({"timezone": "Europe/Berlin"}, date(2019, 7, 4), "is_holiday", 0),
        ({"timezone": "Europe/Berlin"}, date(2019, 10, 3), "is_holiday", 1),
        ({"timezone": "UTC"}, date(2019, 12, 25), "is_holiday", 0),
        ({"forecast": {"holiday_country": "none"}}, date(2019, 7, 4), "is_holiday", 0),
        (
            {"forecast": {"holiday_country": "DE", "holiday_subdivision": "BY"}},
            date(2020, 1, 6),
            "is_holiday",
            1,
        ),
    ],
)
def test_holidays_are_local(site, when, feature, expected):
    assert working_day_features(Settings.model_validate(site), [when])[feature] == [expected]
