"""When a plan is made, why, and for which steps."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal, Self
from zoneinfo import ZoneInfo

from ...conf.errors import InputError
from ..series.time_grid import TimeGrid

Reason = Literal["nightly", "replan"]
"""A nightly plan must hold until the next night's. After a re-plan, another is due within
`schedule.replan_minutes`."""


@dataclass(frozen=True)
class PlanTime:
    """A plan starts at `start`, and is filed under that local `day`. Moments are in UTC."""

    day: date
    start: datetime
    issued_at: datetime
    """Nothing published later reaches the plan."""
    reason: Reason

    @classmethod
    def day_ahead(cls, time_grid: TimeGrid, day: date) -> Self:
        return cls(day, time_grid.clock_time(day), time_grid.issue_time(day), "nightly")

    @classmethod
    def from_hour(cls, time_grid: TimeGrid, day: date, hour: int, now: datetime) -> Self:
        """From an hour of `day`, by what is known at that hour, or by now if it lies ahead."""
        if not 0 <= hour <= 23:
            raise InputError(f"The hour to re-plan from is {hour}; give one from 0 to 23.")
        if hour == 0:
            return cls.day_ahead(time_grid, day)
        start = time_grid.clock_time(day, hour)
        return cls(day, start, min(start, max(now, time_grid.issue_time(day))), "nightly")

    @classmethod
    def at(cls, time_grid: TimeGrid, moment: datetime, reason: Reason = "replan") -> Self:
        """From the current step. Without an offset, `moment` is local."""
        moment = moment.replace(tzinfo=moment.tzinfo or ZoneInfo(time_grid.timezone), microsecond=0)
        return cls(
            time_grid.local_day(moment), time_grid.floor(moment), moment.astimezone(UTC), reason
        )

    def is_day_ahead(self, time_grid: TimeGrid) -> bool:
        return self == self.day_ahead(time_grid, self.day)
