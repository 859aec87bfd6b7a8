from datetime import date

import pytest

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.features.calendar import days_off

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
