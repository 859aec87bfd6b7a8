"""What a data file may leave unsaid."""

import codecs
from typing import Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from .base import SettingsGroup
from .text import did_you_mean


class ReadOptions(SettingsGroup):
    """How to read files that do not speak for themselves. Providers' files need none of this."""

    timezone: str | None = None
    """IANA time zone of timestamps that have no offset, such as Europe/Berlin or UTC."""
    unit: str | None = None
    """Unit of columns that state none: W, kW, MW, or Wh, kWh, MWh for energy per interval;
    `none` for weather in any unit."""
    units: dict[str, str] | None = None
    """A unit for each of some columns, which wins over the header: load=kW,global_rad_w=W/m2."""
    stamp: Literal["start", "end"] | None = None
    """Whether a timestamp is the start or the end of its interval."""
    interval_minutes: int | None = Field(default=None, ge=1, le=60)
    """Length of an interval, where the timestamps are too few or too uneven to show it."""
    cumulative: bool | None = None
    """Whether energy values are a meter's running total instead of energy per interval. By
    default, a column that plainly is one is read so, with a warning."""
    drop_skipped_hour: bool | None = None
    """Whether rows in the hour that the clocks skip in spring are filler, to be left out."""
    file_year: int | None = Field(default=None, ge=1940, le=2100)
    """The year of a file that has only months and days, such as a typical year."""
    hold_prices: bool | None = None
    """Whether a price holds until the next, in files that leave out repeated ones (as ENTSO-E)."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year in dates such as 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234."""
    encoding: str | None = None
    """Code page of text that is neither Unicode nor Western European, such as cp1251."""
    sheet: str | None = None
    """The sheet to read in a workbook that has several."""
    columns: tuple[str, ...] | None = None
    """Names for the columns of a file without a header, such as meter,-,time,kwh; - skips one."""
    time_column: str | None = None
    """The column of timestamps, where several could be."""
    series_column: str | None = None
    """The column that says which meter a row belongs to."""

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, timezone: str | None) -> str | None:
        if timezone is None:
            return None
        zones = {zone.lower(): zone for zone in available_timezones()}
        if timezone.lower() not in zones:
            hint = did_you_mean(timezone, zones.values())
            raise ValueError(f"{timezone!r} is no time zone such as Europe/Berlin or UTC.{hint}")
        return zones[timezone.lower()]

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"a".decode(encoding or "utf-8", "ignore")
        except (LookupError, UnicodeError):
            raise ValueError(f"{encoding!r} is no text encoding such as cp1252 or gbk") from None
        return encoding and codecs.lookup(encoding).name

    @field_validator("units", mode="before")
    @classmethod
    def _split_units(cls, units: object) -> object:
        if not isinstance(units, str):
            return units
        pairs = [pair.rpartition("=") for pair in units.split(",")]
        if not all(column.strip() for column, _, _ in pairs):
            raise ValueError("give a column and its unit, or several, such as load=kW,temp=degC")
        return {column.strip(): unit.strip() for column, _, unit in pairs}

    @field_validator("columns", mode="before")
    @classmethod
    def _split_columns(cls, columns: object) -> object:
        return columns.split(",") if isinstance(columns, str) else columns
