"""The time by which a site is run, and when its plans are due."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from ..planning.plan_time import PlanTime
from ..series.time_grid import TimeGrid

_SKEW = timedelta(minutes=15)
_LONGEST_JUMP = timedelta(days=35)


class Clock:
    """The real time; or from `simulated_start` on, that of the newest reading."""

    def __init__(self, simulated_start: datetime | None = None) -> None:
        self._simulated = simulated_start and simulated_start.astimezone(UTC)

    @property
    def is_simulated(self) -> bool:
        return self._simulated is not None

    def now(self) -> datetime:
        return self._simulated or datetime.now(UTC).replace(microsecond=0)

    def latest_credible(self) -> datetime:
        """A reading dated later than this comes from a wrong clock."""
        return self.now() + (_LONGEST_JUMP if self._simulated else _SKEW)

    def note_reading(self, time: datetime) -> None:
        self._simulated = self._simulated and max(self._simulated, time)


def replan_due_at(time_grid: TimeGrid, now: datetime, replan_minutes: int) -> datetime:
    """When the newest re-plan fell due. They are counted from midnight, and begin with a step."""
    midnight = time_grid.clock_time(time_grid.local_day(now))
    every, step_end = timedelta(minutes=replan_minutes), time_grid.floor(now) + time_grid.step
    return time_grid.floor(midnight + (-((midnight - step_end) // every) - 1) * every)


def replan_times(time_grid: TimeGrid, days: Sequence[date], replan_minutes: int) -> list[PlanTime]:
    """The re-plans that `serve` makes on these days while readings come in."""
    starts = time_grid.steps(days)["time_utc"]
    due = (start for start in starts if replan_due_at(time_grid, start, replan_minutes) == start)
    return [PlanTime.at(time_grid, start) for start in due]


def nightly_times(time_grid: TimeGrid, days: Sequence[date]) -> list[PlanTime]:
    return [PlanTime.day_ahead(time_grid, day) for day in days]
