from datetime import date

import numpy as np
import pytest

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.features.calendar import days_off
from gridmorrow.models.forecasting.features.feature_table import build_features
from gridmorrow.models.forecasting.features.holiday_effects import holiday_features
from gridmorrow.models.series.site_data import Target
from gridmorrow.models.series.time_grid import day_range
from support.forecasting import FIRST_DAY, days, timeline

NEW_YORK = {"holiday_country": "US", "holiday_subdivision": "NY"}


@pytest.mark.parametrize(
    ("timezone", "forecast", "day", "is_off"),
    [
        ("Asia/Calcutta", {}, date(2024, 8, 15), True),
        ("Europe/London", {}, date(2024, 4, 1), True),
        ("CET", {}, date(2025, 7, 21), False),
        ("America/New_York", NEW_YORK, date(2024, 11, 5), False),
        ("America/New_York", NEW_YORK, date(2024, 11, 28), True),
    ],
    ids=["an old zone name", "Easter Monday", "no one country", "Election Day", "Thanksgiving"],
)
def test_days_off_are_those_on_which_work_rests(timezone, forecast, day, is_off):
    assert days_off(Settings(timezone=timezone, forecast=forecast), [day]).tolist() == [is_off]


@pytest.mark.parametrize(
    ("settings", "weekend"),
    [
        ({"timezone": "Asia/Riyadh"}, [4, 5]),
        ({"timezone": "Asia/Jerusalem", "forecast": {"holiday_country": "none"}}, [4, 5]),
        ({"timezone": "UTC", "forecast": {"weekend_days": ["sun"]}}, [6]),
    ],
)
def test_the_weekend_is_the_country_s_or_the_site_s(settings, weekend):
    week = day_range(date(2025, 1, 13), date(2025, 1, 19))
    assert np.flatnonzero(days_off(Settings(**settings), week)).tolist() == weekend


def test_each_holiday_s_effect_comes_from_its_own_earlier_years():
    load = np.full((600, 24), 100.0)
    load[(date(2019, 11, 28) - FIRST_DAY).days] = 40
    days = [date(2019, 11, 28), date(2020, 11, 26), date(2020, 9, 7)]
    effects = holiday_features(timeline("load", load), Settings(), days)["holiday_effect"]
    assert effects[:, 12].tolist() == pytest.approx([0, -0.6 / 1.5, 0])


def test_a_holiday_s_effect_is_not_learnt_from_a_handful_of_days():
    target = Target("load", timeline("load", 100 + np.random.default_rng(0).random((900, 24))))
    few, many = (build_features(target, Settings(), days(7, last)) for last in (440, 899))
    assert few.feature("holiday_effect").any()
    assert ["holiday_effect" in each.learnable_names() for each in (few, many)] == [False, True]
