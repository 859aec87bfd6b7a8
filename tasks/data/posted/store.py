"""Posted values in SQLite, which has each on disk by the end of its transaction.

`readings` has them as they came. `quarters` has the mean of each quarter hour, so that a plant
which posts every few seconds makes no plan slower.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ....conf.errors import GridmorrowError
from ....models.series.time_grid import UTC_TIME
from ...runtime.files import explaining_write_errors

SAMPLED_LOAD = "sampled_load_kw"
"""The hourly total that the sampler estimates from the meters that it read."""

_FORMAT_VERSION = 1
_QUARTER_S = 900
_TABLE = (
    "CREATE TABLE IF NOT EXISTS {} (series TEXT, time_s INTEGER, value REAL, "
    "PRIMARY KEY (series, time_s)) WITHOUT ROWID"
)
_ADD = (
    "INSERT INTO readings VALUES (?, ?, ?) "
    "ON CONFLICT DO UPDATE SET value = excluded.value WHERE value != excluded.value"
)
_AVERAGE = (
    "REPLACE INTO quarters SELECT ?1, ?2, avg(value) FROM readings "
    f"WHERE series = ?1 AND time_s >= ?2 AND time_s < ?2 + {_QUARTER_S}"
)
_NEWEST = (
    "SELECT time_s, value FROM readings WHERE series = ? AND time_s BETWEEN ? AND ? "
    "ORDER BY time_s DESC LIMIT 1"
)


class Value(NamedTuple):
    series: str
    """`load_kw`, `pv_kw`, `wind_kw`, or `<unit>.<quantity>`."""
    time: datetime
    value: float


@dataclass(frozen=True)
class PostedStore:
    data_dir: Path

    @property
    def path(self) -> Path:
        return self.data_dir / "posted.db"

    def add(self, values: Sequence[Value]) -> int:
        """Store all or none, and count those that are new or changed. The last for a time wins."""
        by_key = {(each.series, int(each.time.timestamp())): each.value for each in values}
        quarters = {(series, time_s - time_s % _QUARTER_S) for series, time_s in by_key}
        with explaining_write_errors(self.path):
            self.data_dir.mkdir(parents=True, exist_ok=True)
        with self._connection() as database, database:
            count = database.executemany(_ADD, [(*key, v) for key, v in by_key.items()]).rowcount
            database.executemany(_AVERAGE, quarters if count else ())
        return max(count, 0)

    def quarters(self, series: str, since: datetime | None = None) -> pl.DataFrame:
        """`time_utc` and the mean `value` of each quarter hour that has any."""
        rows = []
        if self.path.exists():
            query = "SELECT time_s, value FROM quarters WHERE series = ? AND time_s >= ?"
            with self._connection() as database:
                rows = database.execute(query, [series, since.timestamp() if since else 0])
                rows = rows.fetchall()
        table = pl.DataFrame(rows, {"time_s": pl.Int64, "value": pl.Float64}, orient="row")
        return table.select((pl.col("time_s") * 10**6).cast(UTC_TIME).alias("time_utc"), "value")

    def newest(self, names: Sequence[str], since: datetime, until: datetime) -> dict[str, Value]:
        """The last value of each series that has one from `since` to `until`, both included."""
        if not self.path.exists():
            return {}
        span_s = since.timestamp(), until.timestamp()
        with self._connection() as database:
            return {
                series: Value(series, datetime.fromtimestamp(row[0], UTC), row[1])
                for series in names
                if (row := database.execute(_NEWEST, [series, *span_s]).fetchone())
            }

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=30)) as database:
                database.execute("PRAGMA synchronous = EXTRA")
                (version,) = database.execute("PRAGMA user_version").fetchone()
                if version > _FORMAT_VERSION:
                    raise GridmorrowError(f"{self.path} is of a newer gridmorrow. Upgrade.")
                if not version:
                    for table in ("readings", "quarters"):
                        database.execute(_TABLE.format(table))
                    database.execute(f"PRAGMA user_version = {_FORMAT_VERSION}")
                yield database
        except sqlite3.Error as error:
            raise GridmorrowError(
                f"The posted readings in {self.path} cannot be used ({error}). Check that the disk "
                "has room, or restore the file from a backup."
            ) from error
