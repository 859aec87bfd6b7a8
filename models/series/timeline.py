"""Hourly values with the time at which each became known: the one cut-off for every model."""

import hashlib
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

_END_OF_TIME = np.datetime64("2400-01-01", "us")
# An hour and a moment, both in seconds, share one sortable integer; moments fit in +/- 2**34.
_HOUR_STRIDE = 2**35 // 3600


def _sort_keys(hours: Times, moments: Times | np.datetime64) -> NDArray[np.int64]:
    hour_s = hours.astype("datetime64[s]").astype(np.int64)
    return hour_s * _HOUR_STRIDE + np.asarray(moments, "datetime64[s]").astype(np.int64)


@dataclass(frozen=True, eq=False)
class Timeline:
    """One hourly series. An hour may have several rows: revisions, or vintages of a forecast.

    `frame` has the columns of `SCHEMA`. A null value withdraws the hour's earlier values.
    """

    name: str
    unit: str
    frame: pl.DataFrame
    is_observed_stand_in: bool = False
    """Observations dated as if they had been forecast. Results that use them must say so."""

    @classmethod
    def measured(
        cls, name: str, unit: str, frame: pl.DataFrame, delay: timedelta = timedelta(0)
    ) -> "Timeline":
        """From `time_utc` and `value`, each known `delay` after its hour ends."""
        known_at = pl.col("time_utc") + timedelta(hours=1) + delay
        rows = frame.select("time_utc", "value", known_at_utc=known_at, is_repaired=False)
        return cls(name, unit, rows.cast(SCHEMA))

    def until(self, moment: datetime) -> "Timeline":
        """Only what had been published by `moment`."""
        return replace(self, frame=self.frame.filter(pl.col("known_at_utc") <= moment))

    def as_of(self, hours: Times, moments: Times | np.datetime64) -> Floats:
        """The value of each hour as known at each moment (broadcast); NaN where none was."""
        return self._look_up(hours, moments, self._rows["value"])

    def truth(self, hours: Times) -> Floats:
        """The newest value of each hour, to learn from or score against; NaN where repaired."""
        return self._look_up(hours, _END_OF_TIME, self._rows["truth"])

    def span(self) -> tuple[datetime, datetime] | None:
        """The first and last hour that has a value."""
        hours = self._rows.drop_nulls("value")["time_utc"]
        return (hours[0], hours[-1]) if len(hours) else None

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
    def _keys(self) -> NDArray[np.int64]:
        return _sort_keys(self._rows["time_utc"].to_numpy(), self._rows["known_at_utc"].to_numpy())

    def _look_up(self, hours: Times, moments: Times | np.datetime64, values: pl.Series) -> Floats:
        hours, moments = np.broadcast_arrays(hours, moments)
        if values.is_empty():
            return np.full(hours.shape, np.nan)
        row = np.searchsorted(self._keys, _sort_keys(hours, moments), side="right") - 1
        is_found = (row >= 0) & (self._rows["time_utc"].to_numpy()[row] == hours)
        return np.where(is_found & ~np.isnat(moments), values.to_numpy()[row], np.nan)
