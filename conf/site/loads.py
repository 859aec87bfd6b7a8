"""Loads whose time the plan may choose, and the load that must outlast a power cut."""

from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from ..base import SettingsGroup
from .times import DAY_MINUTES, ClockTime, DayKind, Span, is_day_of, minutes_of
from .values import Name, PositiveSize


class Session(Span):
    """One dated window of a flexible load, such as a car's stay."""

    energy_kwh: PositiveSize
    """What is to be delivered within it."""


class FlexibleLoad(SettingsGroup):
    """Energy to deliver within a window. Its consumption must not be in `data.load`."""

    name: Name
    """Names the load in the plan and in state files."""
    max_kw: PositiveSize
    """Most power that it takes."""
    energy_kwh: PositiveSize | None = None
    """What is to be delivered in each day's window. Give this or `sessions`."""
    start: ClockTime = "00:00"
    """The local time at which the day's window opens."""
    end: ClockTime = "24:00"
    """When it closes; on the next day if that is not after `start`."""
    days: tuple[DayKind, ...] = ()
    """The days on which it opens; by default all. Holidays are like other days."""
    sessions: tuple[Session, ...] = ()
    """Dated windows, each with its own energy."""
    may_pause: bool = True
    """If false, it runs at `max_kw` from its start until it is done."""

    @model_validator(mode="after")
    def _check_windows(self) -> Self:
        is_daily = self.days or (self.start, self.end) != ("00:00", "24:00") or self.energy_kwh
        if bool(is_daily if self.sessions else self.energy_kwh is None):
            raise ValueError(f"{self.name}: give energy_kwh with a daily window, or sessions alone")
        if "holiday" in self.days:
            raise ValueError(f"{self.name}: days cannot name holiday; list sessions instead")
        spans = sorted(session.span_utc("UTC") for session in self.sessions)
        for (_, end), (start, _) in pairwise(spans):
            if start < end:
                raise ValueError(f"{self.name}: two sessions overlap at {start:%Y-%m-%d %H:%M}")
        windows = [(each.energy_kwh, each.end - each.start) for each in self.sessions]
        for energy_kwh, length in windows or [(self.energy_kwh or 0, self._daily_length)]:
            if energy_kwh > (most_kwh := self.max_kw * length.total_seconds() / 3600) + 1e-6:
                raise ValueError(
                    f"{self.name}: a window takes at most {most_kwh:g} kWh at max_kw, not "
                    f"{energy_kwh:g}; widen it, or raise max_kw"
                )
        return self

    @property
    def _daily_length(self) -> timedelta:
        minutes = (minutes_of(self.end) - minutes_of(self.start)) % DAY_MINUTES
        return timedelta(minutes=minutes or DAY_MINUTES)

    def windows_utc(
        self, since: datetime, until: datetime, timezone: str
    ) -> list[tuple[datetime, datetime, float]]:
        """The start, end and kWh of each window that is open at some time between two moments."""
        windows = [(*each.span_utc(timezone), each.energy_kwh) for each in self.sessions]
        zone = ZoneInfo(timezone)
        midnight = datetime.combine(since.astimezone(zone).date(), time(), zone)
        for days in range(-2, (until - since).days + 2) if self.energy_kwh else ():
            day = midnight + timedelta(days=days)
            if is_day_of(self.days, day.weekday(), is_holiday=False):
                start = day + timedelta(minutes=minutes_of(self.start))
                end = start + self._daily_length
                windows.append((start.astimezone(UTC), end.astimezone(UTC), self.energy_kwh or 0))
        return sorted(window for window in windows if window[1] > since and window[0] < until)


class BackupSettings(SettingsGroup):
    """Enough stored energy, at all times, to carry the critical load through a power cut.

    Wind, PV and generators are not counted on.
    """

    hours: int = Field(ge=1, le=168)
    """How long it must last."""
    critical_load_kw: PositiveSize | None = None
    """The critical load, where it is steady."""
    critical_load_pct: float | None = Field(default=None, gt=0, le=100)
    """Or its share of the site's load, which is then covered at `schedule.confidence_pct`."""

    @model_validator(mode="after")
    def _check_load(self) -> Self:
        if (self.critical_load_kw is None) == (self.critical_load_pct is None):
            raise ValueError("give one of critical_load_kw and critical_load_pct")
        return self
