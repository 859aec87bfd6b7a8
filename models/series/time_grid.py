"""The site's local days and hours, laid over UTC.

Times are `datetime64[us]` in UTC, at the beginning of an hour. A local day has 23, 24 or 25 of
them. Forecasters work on a *grid* of days by 24 clock hours, which `spread` turns into real hours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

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
    """A time zone, and the local hour on the day before at which forecasts are issued."""

    timezone: str
    issue_hour: int = 22

    def issue_time(self, day: date) -> datetime:
        """When the forecast for `day` is issued, in UTC."""
        eve = day - timedelta(days=1)
        return datetime.combine(eve, time(self.issue_hour), ZoneInfo(self.timezone)).astimezone(UTC)

    def issue_times(self, days: Sequence[date]) -> Times:
        return np.array([to_datetime64(self.issue_time(day)) for day in days], "datetime64[us]")

    def local_day(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.timezone)).date()

    def hours(self, days: Sequence[date]) -> pl.DataFrame:
        """The real hours of distinct `days`, in order: `time_utc`, `day`, `hour`, `day_index`."""
        wanted = pl.DataFrame({"day": list(days)}, {"day": pl.Date}).with_row_index("day_index")
        first, last = min(days, default=date(2000, 1, 1)), max(days, default=date(2000, 1, 1))
        start = datetime.combine(first - timedelta(days=1), time(), UTC)
        end = datetime.combine(last + timedelta(days=2), time(), UTC)
        local = pl.col("time_utc").dt.convert_time_zone(self.timezone)
        return (
            pl.DataFrame({"time_utc": pl.datetime_range(start, end, "1h", eager=True)})
            .with_columns(day=local.dt.date(), hour=local.dt.hour().cast(pl.Int64))
            .join(wanted, on="day")
            .sort("time_utc")
        )

    def hour_starts(self, days: Sequence[date]) -> Times:
        """UTC starts, days by 24 clock hours: NaT for a skipped hour, the first if repeated."""
        hours = self.hours(days).unique(["day", "hour"], keep="first")
        grid = np.full((len(days), 24), np.datetime64("NaT", "us"))
        grid[hours["day_index"].to_numpy(), hours["hour"].to_numpy()] = hours["time_utc"].to_numpy()
        return grid

    def spread(self, days: Sequence[date], grid_values: Floats) -> Floats:
        """One value for each row of `hours(days)`; a repeated hour takes its value twice."""
        hours = self.hours(days)
        return grid_values[hours["day_index"].to_numpy(), hours["hour"].to_numpy()]
