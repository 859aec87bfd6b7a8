"""What the operator has marked in a series, and what the readings leave in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...conf.events import Event
from .time_grid import HOUR, UTC_TIME, Floats, TimeGrid, Times, to_datetime64
from .timeline import END_OF_TIME, START_OF_TIME, Span

_DAYS_TO_SETTLE = 14
"""For so long after a change, the range before it says nothing of faults."""


@dataclass(frozen=True)
class Marks:
    """A series' events, on the site's clock."""

    events: Sequence[Event] = ()
    time_grid: TimeGrid = TimeGrid("UTC")  # noqa: RUF009 (it is frozen)

    def of(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def span(self, event: Event) -> Span:
        first, last = event.first_day, event.last_day
        if event.kind == "change" and first:
            last = first + timedelta(days=_DAYS_TO_SETTLE - 1)
        return Span(
            self._midnight(first) if first else START_OF_TIME,
            self._midnight(last + timedelta(days=1)) if last and last.year < 2400 else END_OF_TIME,
        )

    def during(self, times: Times, events: Sequence[Event]) -> NDArray[np.bool_]:
        """Which steps lie in any of these events."""
        is_marked = np.zeros(times.shape, bool)
        for event in events:
            is_inside = self.span(event).covers(times)
            if event.hours and is_inside.any():
                local = pl.Series(times.ravel()).cast(UTC_TIME)
                hours = local.dt.convert_time_zone(self.time_grid.timezone).dt.hour().to_numpy()
                is_inside &= ((event.hours[0] <= hours) & (hours < event.hours[1])).reshape(
                    times.shape
                )
            is_marked |= is_inside
        return is_marked

    def size(self, times: Times) -> Floats:
        """The plant's size at each step, as a share of the largest that it ever has."""
        changes = sorted((self.span(e).start, e.factor) for e in self.of("change") if e.factor)
        if not changes:
            return np.ones(times.shape)
        starts, factors = zip(*changes, strict=True)
        sizes = np.cumprod([1.0, *factors])
        return (sizes / sizes.max())[np.searchsorted(np.array(starts), times, side="right")]

    def _midnight(self, day: date) -> np.datetime64:
        return to_datetime64(self.time_grid.clock_time(day))


@dataclass(frozen=True, eq=False)
class Doubt(Span):
    """A question that the readings raise, from the moment `start` until the moment `end`."""

    question: str
    """Whole sentences, with the setting that answers them."""
    other: Floats | None = None
    """What the series will be if the forecast has guessed wrongly: hourly values from `origin`,
    which repeat."""
    origin: np.datetime64 = START_OF_TIME
    is_standing: bool = False
    """The plant is taken to give nothing, whatever the weather."""

    def other_at(self, times: Times) -> Floats:
        if self.other is None:
            return np.full(times.shape, np.nan)
        hours = (np.where(np.isnat(times), self.origin, times) - self.origin) // HOUR
        return self.other[hours % len(self.other)]
