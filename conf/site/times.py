"""Times in the settings: dated spans, and windows that come round with the clock."""

import re
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, model_validator

from ..base import SettingsGroup

DayKind = Literal["weekday", "weekend", "holiday", "mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY_MINUTES = 24 * 60


def _read_clock(value: Any) -> str:
    found = re.fullmatch(r"(\d\d?)(?::(00|15|30|45)(?::00)?)?", str(value).strip())
    if not found or 60 * int(found[1]) + int(found[2] or 0) > DAY_MINUTES:
        raise ValueError(f"{value!r} is no quarter hour from 00:00 to 24:00, such as 16:30")
    return f"{int(found[1]):02}:{found[2] or '00'}"


ClockTime = Annotated[str, BeforeValidator(_read_clock)]


def minutes_of(clock_time: ClockTime) -> int:
    return 60 * int(clock_time[:2]) + int(clock_time[3:])


def is_day_of(kinds: tuple[DayKind, ...], weekday: int, is_holiday: bool) -> bool:
    """A holiday counts as a weekend day and not as a weekday. It keeps its name, such as `fri`."""
    own = {DAY_NAMES[weekday], "weekend" if is_holiday or weekday >= 5 else "weekday"}
    return not kinds or not own.isdisjoint(kinds) or (is_holiday and "holiday" in kinds)


class Span(SettingsGroup):
    start: datetime
    """When it begins, such as `2025-06-12 08:00`; local time unless it has an offset."""
    end: datetime
    """When it is over."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("give both start and end with a UTC offset, or neither")
        if self.end <= self.start:
            raise ValueError(f"the end ({self.end}) must follow its start ({self.start})")
        return self

    def span_utc(self, timezone: str) -> tuple[datetime, datetime]:
        zone = self.start.tzinfo or ZoneInfo(timezone)
        end = self.end.replace(tzinfo=self.end.tzinfo or zone)
        return self.start.replace(tzinfo=zone).astimezone(UTC), end.astimezone(UTC)


class OutageSettings(Span):
    """A time in which a unit cannot run. A step that it touches is lost whole."""


class Window(SettingsGroup):
    """Some hours of some days. What is left out does not narrow it."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    """The season, such as `[6, 7, 8, 9]`."""
    days: tuple[DayKind, ...] = ()
    """Kinds of day. A holiday counts as `weekend`, and not as `weekday`."""
    start: ClockTime = "00:00"
    """The local time at which it opens, on a quarter hour."""
    end: ClockTime = "24:00"
    """When it closes. If that is before `start`, it holds the day's early and late hours."""

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.start == self.end or (self.start, self.end) == ("24:00", "00:00"):
            raise ValueError("start and end leave no time; leave both out for the whole day")
        return self


class Holidays(SettingsGroup):
    """The days that the tariff counts as holidays."""

    country: str | None = Field(default=None, pattern=r"^[A-Z]{2}$")
    """ISO code of a country whose public holidays count, such as `DE`."""
    subdivision: str | None = None
    """Its state or region, such as `BY`."""
    dates: tuple[date, ...] = ()
    """Further days, or all of them where the utility has its own list."""

    @model_validator(mode="after")
    def _check_calendar(self) -> Self:
        if not self.country and (self.subdivision or not self.dates):
            raise ValueError("give a country, such as US, or dates alone")
        self.of_year(2025)
        return self

    def of_year(self, year: int) -> set[date]:
        public = _public_holidays(self.country, self.subdivision, year) if self.country else ()
        return {*public, *self.dates}


@lru_cache(maxsize=64)
def _public_holidays(country: str, subdivision: str | None, year: int) -> tuple[date, ...]:
    import holidays  # slow to import, and seldom needed

    try:
        return tuple(holidays.country_holidays(country, subdiv=subdivision, years=year))
    except NotImplementedError as error:
        raise ValueError(f"no holidays are known ({error}); fix it, or list dates") from error
