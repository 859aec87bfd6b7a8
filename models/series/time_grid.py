"""The site's local days and steps, laid over UTC.

Times are `datetime64[us]` in UTC, at the start of a step. Steps start at local midnight, and a day
with a clock change has an hour of them more or less. Forecasts are arrays of days by *clock steps*,
the same number on every day, which `spread` turns into real steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Self
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...conf.errors import InputError

if TYPE_CHECKING:
    from ...conf.settings import Settings

Times = NDArray[np.datetime64]
Floats = NDArray[np.float64]

HOUR = np.timedelta64(1, "h")
UTC_TIME = pl.Datetime("us", "UTC")


def day_range(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def to_datetime64(moment: datetime) -> np.datetime64:
    """An aware moment as NumPy's zoneless UTC."""
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "us")


@dataclass(frozen=True)
class TimeGrid:
    """A time zone, the local hour at which the next day is forecast, and the length of a step.

    >>> len(TimeGrid("Europe/Zurich", step_minutes=15).steps([date(2019, 10, 27)]))
    100
    """

    timezone: str
    issue_hour: int = 22
    step_minutes: int = 60

    def __post_init__(self) -> None:
        if self.step_minutes not in (15, 30, 60):
            raise InputError(f"A step has 15, 30 or 60 minutes, not {self.step_minutes}.")

    @classmethod
    def of(cls, settings: "Settings") -> Self:
        return cls(settings.timezone, settings.issue_hour, settings.step_minutes)

    @property
    def hourly(self) -> Self:
        return replace(self, step_minutes=60)

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.step_minutes)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_hour(self) -> int:
        return 60 // self.step_minutes

    @property
    def steps_per_day(self) -> int:
        """Clock steps; a real day may have more or fewer."""
        return 24 * self.steps_per_hour

    def issue_time(self, day: date) -> datetime:
        """When the day-ahead forecast for `day` is issued, in UTC."""
        return self.clock_time(day - timedelta(days=1), self.issue_hour)

    def issue_times(self, days: Sequence[date]) -> Times:
        return np.array([to_datetime64(self.issue_time(day)) for day in days], "datetime64[us]")

    def last_issued_day(self, moment: datetime) -> date:
        """The latest day whose day-ahead forecast is out at `moment`."""
        tomorrow = self.local_day(moment) + timedelta(days=1)
        return tomorrow if self.issue_time(tomorrow) <= moment else self.local_day(moment)

    def clock_time(self, day: date, hour: int = 0) -> datetime:
        """A clock hour in UTC: the first if it is repeated, the next if it is skipped."""
        return datetime.combine(day, time(hour), ZoneInfo(self.timezone)).astimezone(UTC)

    def day_span(self, day: date) -> tuple[datetime, datetime]:
        """When `day` begins and ends, in UTC."""
        return self.clock_time(day), self.clock_time(day + timedelta(days=1))

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(ZoneInfo(self.timezone))

    def local_day(self, moment: datetime) -> date:
        return self.local(moment).date()

    def day_of(self, moment: np.datetime64) -> date:
        """As `local_day`, for NumPy's zoneless UTC."""
        return self.local_day(moment.astype("datetime64[us]").item().replace(tzinfo=UTC))

    def floor(self, moment: datetime) -> datetime:
        """The start of the step that `moment` lies in, in UTC."""
        minute = moment.astimezone(UTC).replace(second=0, microsecond=0)
        return minute - timedelta(minutes=self.local(moment).minute % self.step_minutes)

    def floor_column(self, times_utc: pl.Expr) -> pl.Expr:
        """As `floor`, for a column."""
        minutes = times_utc.dt.convert_time_zone(self.timezone).dt.minute() % self.step_minutes
        return times_utc.dt.truncate("1m") - pl.duration(minutes=minutes)

    def steps(self, days: Sequence[date]) -> pl.DataFrame:
        """The real steps of distinct `days`, in order.

        The columns are `time_utc`, `day`, `hour`, `clock_step` and `day_index`.
        """
        return _remembered_steps(self, tuple(days)).clone()

    def _lay_out(self, days: Sequence[date]) -> pl.DataFrame:
        wanted = pl.DataFrame({"day": list(days)}, {"day": pl.Date}).with_row_index("day_index")
        first, last = min(days, default=date(2000, 1, 1)), max(days, default=date(2000, 1, 1))
        times = pl.datetime_range(self.clock_time(first), self.day_span(last)[1], "15m", eager=True)
        local = pl.col("time_utc").dt.convert_time_zone(self.timezone)
        hour = local.dt.hour().cast(pl.Int64)
        clock_step = hour * self.steps_per_hour + local.dt.minute() // self.step_minutes
        return (
            pl.DataFrame({"time_utc": times})
            .filter(local.dt.minute() % self.step_minutes == 0)
            .with_columns(day=local.dt.date(), hour=hour, clock_step=clock_step)
            .join(wanted, on="day")
            .sort("time_utc")
        )

    def hours(self, days: Sequence[date]) -> pl.DataFrame:
        """As `steps` on an hourly grid, without `clock_step`."""
        return self.hourly.steps(days).drop("clock_step")

    def step_starts(self, days: Sequence[date]) -> Times:
        """UTC starts, days by clock steps: NaT for a skipped step, the first if repeated."""
        steps = self.steps(days).unique(["day", "clock_step"], keep="first")
        starts = np.full((len(days), self.steps_per_day), np.datetime64("NaT", "us"))
        starts[_cells(steps)] = steps["time_utc"].to_numpy()
        return starts

    def hour_starts(self, days: Sequence[date]) -> Times:
        """As `step_starts`, days by 24 clock hours."""
        return self.hourly.step_starts(days)

    def spread(self, days: Sequence[date], by_clock_step: Floats) -> Floats:
        """One value for each row of `steps(days)`; a repeated step takes its value twice."""
        return by_clock_step[_cells(self.steps(days))]


# Every feature of every model asks for the same few runs of days.
_remembered_steps = lru_cache(maxsize=64)(TimeGrid._lay_out)


def _cells(steps: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return steps["day_index"].to_numpy(), steps["clock_step"].to_numpy()
