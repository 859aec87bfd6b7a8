"""A site's Parquet store: one folder a source.

Each file or reply becomes a *piece*, and the pieces are merged into one file a year. Both are named
by their content, and the manifest that lists them is replaced last, so a crash changes nothing.

Format 1 held only whole hours, without the column `minutes`. Its files are read as they lie.
"""

import gzip
import hashlib
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path

import polars as pl
from pydantic import BaseModel, ValidationError

from ...conf.errors import GridmorrowError
from ..runtime.files import locked, write_bytes, write_parquet, write_text
from .layouts.intervals import INTERVALS

FORMAT_VERSION = 2

Merge = Callable[[pl.DataFrame], tuple[pl.DataFrame, list[str]]]
"""From the pieces' rows of one year, in the pieces' order, to that year's intervals and
warnings."""


class Piece(BaseModel):
    """What one file or reply held."""

    origin: str
    digest: str
    years: list[int]
    timezone: str | None = None
    warnings: list[str] = []
    plants: dict[str, str] = {}
    fetched_at_utc: datetime | None = None


class Year(BaseModel):
    file: str
    hours: int
    warnings: list[str]


class Manifest(BaseModel):
    """The state of one source."""

    format_version: int = FORMAT_VERSION
    identity: str = ""
    """A digest of the settings that decide what the source is."""
    pieces: list[Piece] = []
    years: list[Year] = []
    settled_days: set[date] = set()
    """Days that a provider has delivered whole and will no longer revise."""
    absent_days: set[date] = set()
    """Old days that the provider did not have when asked."""
    provider_ends_on: date | None = None
    absences_checked_on: date | None = None
    last_asked_utc: datetime | None = None
    first_day_asked: date | None = None


def digest_of(*things: object) -> str:
    """A short name for some bytes or JSON values."""
    digest = hashlib.sha256()
    for thing in things:
        digest.update(
            thing if isinstance(thing, bytes) else json.dumps(thing, default=str).encode()
        )
    return digest.hexdigest()[:20]


class SourceStore:
    """One source's folder. Get it from `open_source`."""

    def __init__(self, folder: Path, may_start_over: bool) -> None:
        self._folder = folder
        self.manifest = self._read_manifest(may_start_over)

    @property
    def home(self) -> Path:
        return self._folder.parents[3]

    def has_piece(self, piece: Piece) -> bool:
        return self._piece_path(piece.digest).is_file()

    def write_piece(self, digest: str, rows: pl.DataFrame) -> list[int]:
        """Keep some rows, and give the years that they touch."""
        _write_rows(self._piece_path(digest), rows)
        return rows["time_utc"].dt.year().unique().sort().to_list()

    def write_reply(self, name: str, data: bytes) -> None:
        """Keep a provider's reply as it came. Replies are never deleted."""
        path = self._folder / "replies" / f"{digest_of(data)}-{name}.gz"
        if not path.exists():
            write_bytes(path, gzip.compress(data, mtime=0))

    def scan_pieces(self, pieces: list[Piece]) -> pl.LazyFrame:
        return _scan([self._piece_path(piece.digest) for piece in pieces])

    def scan_merged(self) -> pl.LazyFrame:
        """Every stored value as it was read, with the columns of `INTERVALS`."""
        return _scan([self._folder / "hourly" / year.file for year in self.manifest.years])

    def is_merged(self) -> bool:
        files = [self._folder / "hourly" / year.file for year in self.manifest.years]
        return bool(files) and all(file.is_file() for file in files)

    def merge_years(self, merge: Merge, recipe: object = None) -> None:
        """Merge anew each year whose pieces or `recipe` changed, one at a time to spare memory."""
        before = {year.file: year for year in self.manifest.years}
        years = []
        for year in sorted({year for piece in self.manifest.pieces for year in piece.years}):
            pieces = [piece for piece in self.manifest.pieces if year in piece.years]
            file = f"{year}-{digest_of([piece.digest for piece in pieces], recipe)}.parquet"
            if file not in before or not (self._folder / "hourly" / file).is_file():
                of_year = self.scan_pieces(pieces).filter(pl.col("time_utc").dt.year() == year)
                rows, warnings = merge(of_year.collect())
                _write_rows(self._folder / "hourly" / file, rows)
                hours = math.ceil(rows["minutes"].sum() / 60)
                before[file] = Year(file=file, hours=hours, warnings=warnings)
            years.append(before[file])
        self.manifest.years = years

    def commit(self) -> None:
        """Make the manifest's state the stored one, and clear away what it does not list."""
        self.manifest.format_version = FORMAT_VERSION
        values = self.manifest.model_dump(mode="json")
        values["settled_days"].sort()
        write_text(self._folder / "manifest.json", json.dumps(values, indent=1) + "\n")
        listed = {f"{piece.digest}.parquet" for piece in self.manifest.pieces}
        listed |= {year.file for year in self.manifest.years}
        for folder in ("pieces", "hourly"):
            for path in (self._folder / folder).glob("*"):
                if path.name not in listed and path.suffix in (".parquet", ".tmp"):
                    path.unlink()

    def _piece_path(self, digest: str) -> Path:
        return self._folder / "pieces" / f"{digest}.parquet"

    def _read_manifest(self, may_start_over: bool) -> Manifest:
        path = self._folder / "manifest.json"
        if not path.exists():
            return Manifest()
        try:
            values = json.loads(path.read_bytes())
            if values["format_version"] > FORMAT_VERSION:
                raise GridmorrowError(
                    f"{self._folder} was written by a newer gridmorrow (store format "
                    f"{values['format_version']}). Upgrade, or use another home."
                )
            return Manifest.model_validate(values)
        except (ValueError, KeyError, TypeError, ValidationError):
            if may_start_over:
                return Manifest()
            raise _damaged(self._folder, "its manifest cannot be read") from None


@contextmanager
def open_source(data_dir: Path, name: str, may_start_over: bool = False) -> Iterator[SourceStore]:
    """A source's store, which no other run can read or write meanwhile."""
    folder = data_dir / "store" / name
    with locked(folder):
        try:
            yield SourceStore(folder, may_start_over)
        except (pl.exceptions.ComputeError, FileNotFoundError) as error:
            raise _damaged(folder, str(error).splitlines()[0]) from error


def _damaged(folder: Path, reason: str) -> GridmorrowError:
    return GridmorrowError(
        f"The store in {folder} is damaged ({reason}). Run `gridmorrow ingest --rebuild`."
    )


def _write_rows(path: Path, rows: pl.DataFrame) -> None:
    write_parquet(path, rows, {"gridmorrow_format_version": str(FORMAT_VERSION)})


def _scan(paths: list[Path]) -> pl.LazyFrame:
    if not paths:
        return INTERVALS.to_frame(eager=False)
    # Only the pieces of providers have `fetched_at_utc`.
    schema = pl.Schema({**INTERVALS, **pl.scan_parquet(paths[0], glob=False).collect_schema()})
    rows = pl.scan_parquet(paths, glob=False, schema=schema, missing_columns="insert")
    return rows.with_columns(pl.col("minutes").fill_null(60))
