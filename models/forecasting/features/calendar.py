"""Weekdays, local holidays and seasons as features."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from functools import lru_cache

import holidays
import numpy as np
from numpy.typing import NDArray

from ....conf.settings import Settings
from ...series.time_grid import Floats

SEASON_FEATURES = tuple(f"season_{wave}_{n}" for n in range(1, 5) for wave in ("sin", "cos"))
DAYS_TO_LEARN_SEASONS = 330
"""The season features mislead a model that has seen fewer days."""

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# US federal holidays on which most businesses stay open.
_MINOR_HOLIDAYS = (
    "Columbus",
    "Veterans",
    "Washington's",
    "Presidents'",
    "Martin Luther King",
    "Juneteenth",
)

_Holidays = dict[date, str]


def season_features(days: Sequence[date], harmonics: int) -> dict[str, Floats]:
    """Up to four harmonics of the year, one value a day."""
    angle = np.array([2 * np.pi * day.timetuple().tm_yday / 365.25 for day in days])
    waves = [wave(n * angle) for n in range(1, harmonics + 1) for wave in (np.sin, np.cos)]
    return dict(zip(SEASON_FEATURES, waves, strict=False))


def working_day_features(settings: Settings, days: Sequence[date]) -> dict[str, Floats]:
    """What kind of day each is, and what kind the days were that it is forecast from."""
    major, minor = _holidays(settings, days)

    def is_in(dates: Collection[date], days_back: int) -> Floats:
        return np.array([day - timedelta(days=days_back) in dates for day in days], float)

    weekday = np.array([day.weekday() for day in days])
    features = {f"is_{name}": (weekday == i).astype(float) for i, name in enumerate(_WEEKDAYS)}
    weekend = settings.forecast.weekend(settings.timezone)
    is_weekday = ~np.isin(weekday, weekend)
    precedes, follows = (is_weekday & np.isin((weekday + n) % 7, weekend) for n in (1, -1))
    major_weekdays = {day for day in major if day.weekday() not in weekend}
    is_year_end = np.array(
        [(d.month, d.day) >= (12, 24) or (d.month, d.day) <= (1, 2) for d in days]
    )
    return features | {
        "is_day_off": np.maximum(~is_weekday, is_in(major, 0)),
        "is_holiday": is_in(major, 0),
        "is_weekday_holiday": is_in(major_weekdays, 0),
        "is_minor_holiday": is_in(minor, 0) * is_weekday,
        "is_holiday_eve": is_in(major, -1) * is_weekday,
        "is_bridge_day": is_in(major, 1) * precedes + is_in(major, -1) * follows,
        "is_year_end": 1.0 * is_year_end * is_weekday,
        "was_minor_holiday": is_in(minor, 1),
        **{f"was_holiday_{back}_days_ago": is_in(major_weekdays, back) for back in (1, 2, 7)},
    }


def days_off(settings: Settings, days: Sequence[date]) -> NDArray[np.bool_]:
    """Which days are at a weekend or a major holiday."""
    major, _ = _holidays(settings, days)
    weekend = settings.forecast.weekend(settings.timezone)
    return np.array([day.weekday() in weekend or day in major for day in days], bool)


def holiday_names(settings: Settings, days: Sequence[date]) -> dict[date, str]:
    """The major and minor holidays around `days`. A day off in lieu has its holiday's name."""
    major, minor = _holidays(settings, days)
    return {day: name.partition(" (")[0] for day, name in (major | minor).items()}


def _holidays(settings: Settings, days: Sequence[date]) -> tuple[_Holidays, _Holidays]:
    """The major and the minor holidays around `days`."""
    if not days:
        return {}, {}
    years = range(min(days).year - 1, max(days).year + 2)
    options = settings.forecast
    return _holidays_in(
        options.country_of_holidays(settings.timezone), options.holiday_subdivision, years
    )


@lru_cache(maxsize=32)
def _holidays_in(
    country: str | None, subdivision: str | None, years: range
) -> tuple[_Holidays, _Holidays]:
    if country is None:
        return {}, {}
    # The United Kingdom as a whole lacks days that nearly all its people have off.
    subdivision = subdivision or ("ENG" if country == "GB" else None)
    try:
        calendar, national = (
            holidays.country_holidays(country, subdiv=part, years=years, language="en_US")
            for part in (subdivision, None)
        )
    except NotImplementedError:  # a time zone's country that the library does not cover
        return {}, {}
    minor = {day: name for day, name in calendar.items() if name.startswith(_MINOR_HOLIDAYS)}
    if country == "US":  # a state's own holidays close its offices, and little else
        minor |= {day: name for day, name in calendar.items() if day not in national}
    return {day: name for day, name in calendar.items() if day not in minor}, minor
