"""The time by which a site is run."""

from datetime import UTC, datetime, timedelta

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
