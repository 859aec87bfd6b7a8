"""Values with the time at which each became known: the one cut-off for every model."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .time_grid import UTC_TIME, Floats, Times

SCHEMA = pl.Schema(
    {
        "time_utc": UTC_TIME,
        "value": pl.Float64(),
        "known_at_utc": UTC_TIME,
        "is_repaired": pl.Boolean(),
    }
)

START_OF_TIME, END_OF_TIME = np.datetime64("1700-01-01", "us"), np.datetime64("2400-01-01", "us")
# A step and a moment, both in seconds, share one sortable integer; moments fit in +/- 2**34.
_MOMENT_RANGE_S = 2**35


@dataclass(frozen=True)
class Span:
    """From `start` up to `end`."""

    start: np.datetime64
    end: np.datetime64

    def covers(self, times: Times | np.datetime64) -> NDArray[np.bool_]:
        return np.asarray((self.start <= times) & (times < self.end))


@dataclass(frozen=True)
class SetAside(Span):
    """Readings that are true but say nothing of the days ahead, as those of a shutdown that is
    over. `as_of` hides them at the moments from `since` up to `until`."""

    since: np.datetime64
    until: np.datetime64


@dataclass(frozen=True, eq=False)
class Timeline:
    """One series. A step may have several rows: revisions, or vintages of a forecast.

    `frame` has the columns of `SCHEMA`. A null value withdraws the step's earlier values.
    """

    name: str
    unit: str
    frame: pl.DataFrame
    is_observed_stand_in: bool = False
    """Observations dated as if they had been forecast. Results that use them must say so."""
    step_minutes: int = 60
    set_aside: tuple["SetAside", ...] = ()

    @classmethod
    def measured(
        cls,
        name: str,
        unit: str,
        frame: pl.DataFrame,
        delay: timedelta = timedelta(0),
        step_minutes: int = 60,
    ) -> "Timeline":
        """From `time_utc` and `value`, each known `delay` after its step ends."""
        known_at = pl.col("time_utc") + timedelta(minutes=step_minutes) + delay
        rows = frame.select("time_utc", "value", known_at_utc=known_at, is_repaired=False)
        return cls(name, unit, rows.cast(SCHEMA), step_minutes=step_minutes)

    def until(self, moment: datetime) -> "Timeline":
        """Only what had been published by `moment`."""
        return replace(self, frame=self.frame.filter(pl.col("known_at_utc") <= moment))

    def converted(self, unit: str, factor: float, offset: float = 0) -> "Timeline":
        """The same series in another unit or size."""
        frame = self.frame.with_columns(pl.col("value") * factor + offset)
        return replace(self, unit=unit, frame=frame)

    def revised(self, rows: pl.DataFrame) -> "Timeline":
        """With more rows, which win over those that became known at the same moment."""
        return replace(self, frame=pl.concat([self.frame, rows]))

    def spread(self, step_minutes: int) -> "Timeline":
        """At a shorter step: each value is held flat, and is known no sooner than it was."""
        offsets = pl.DataFrame({"offset": range(0, self.step_minutes, step_minutes)})
        frame = self.frame.join(offsets, how="cross", maintain_order="left_right")
        frame = frame.with_columns(pl.col("time_utc") + pl.duration(minutes="offset"))
        return replace(self, frame=frame.drop("offset"), step_minutes=step_minutes)

    def as_of(self, times: Times, moments: Times | np.datetime64) -> Floats:
        """The value of each step as known at each moment (broadcast); NaN where none was."""
        values = self._look_up(times, moments, self._columns["value"])
        for span in self.set_aside:
            is_in_force = (span.since <= moments) & (moments < span.until)
            values = np.where(is_in_force & span.covers(times), np.nan, values)
        return values

    def truth(self, times: Times) -> Floats:
        """The newest value of each step, to learn from or score against; NaN where repaired."""
        return self._look_up(times, END_OF_TIME, self._columns["truth"])

    def span(self) -> tuple[datetime, datetime] | None:
        """The first and last step that has a value."""
        return self._span

    def fingerprint(self) -> str:
        """A digest of the content, equal for equal data."""
        digest = hashlib.sha256(self._keys.tobytes())
        for column in ("value", "is_repaired"):
            digest.update(self._rows[column].to_numpy().tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def _rows(self) -> pl.DataFrame:
        rows = self.frame.sort("time_utc", "known_at_utc", maintain_order=True)
        return rows.with_columns(truth=pl.when(~pl.col("is_repaired")).then("value"))

    @cached_property
    def _span(self) -> tuple[datetime, datetime] | None:
        times = self._rows.drop_nulls("value")["time_utc"]
        return (times[0], times[-1]) if len(times) else None

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {column.name: column.to_numpy() for column in self._rows}

    @cached_property
    def _keys(self) -> NDArray[np.int64]:
        return self._sort_keys(self._columns["time_utc"], self._columns["known_at_utc"])

    def _sort_keys(self, times: Times, moments: Times | np.datetime64) -> NDArray[np.int64]:
        time_s = times.astype("datetime64[s]").astype(np.int64)
        stride = _MOMENT_RANGE_S // (60 * self.step_minutes)
        return time_s * stride + np.asarray(moments, "datetime64[s]").astype(np.int64)

    def _look_up(self, times: Times, moments: Times | np.datetime64, values: Floats) -> Floats:
        times, moments = np.broadcast_arrays(times, moments)
        if not len(values):
            return np.full(times.shape, np.nan)
        row = np.searchsorted(self._keys, self._sort_keys(times, moments), side="right") - 1
        is_found = (row >= 0) & (self._columns["time_utc"][row] == times)
        return np.where(is_found & ~np.isnat(moments), values[row], np.nan)


def add_up(parts: Sequence[Timeline]) -> Timeline:
    """The sum of series of one unit and step, as of each revision of a part, where all have one."""
    return parts[0] if len(parts) == 1 else combine(parts, lambda values: values.sum(0))


def combine(parts: Sequence[Timeline], formula: Callable[[Floats], Floats]) -> Timeline:
    """As `add_up`, by a formula that takes an array with a row for each part."""
    rows = (
        pl.concat(part.frame for part in parts)
        .group_by("time_utc", "known_at_utc")
        .agg(pl.col("is_repaired").any())
        .sort("time_utc", "known_at_utc")
        .with_columns(pl.col("is_repaired").cum_max().over("time_utc"))
    )
    times, moments = rows["time_utc"].to_numpy(), rows["known_at_utc"].to_numpy()
    total = formula(np.array([part.as_of(times, moments) for part in parts]))
    return replace(
        parts[0], frame=rows.with_columns(value=total).drop_nans("value").select(*SCHEMA)
    )
