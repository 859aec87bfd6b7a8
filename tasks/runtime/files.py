"""Writing files so that a crash or a full disk leaves the old content whole."""

import io
import json
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from ...conf.errors import GridmorrowError

_LEAST_FREE_BYTES = 2**20
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class BusyError(GridmorrowError):
    """Another run holds a lock."""


@contextmanager
def explaining_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GridmorrowError(
            f"Cannot write {path}: {error.strerror or error}. Earlier files are unchanged; "
            "free some space or fix the folder's permissions, and run again."
        ) from error


def check_room(folder: Path) -> None:
    """Refuse to start on a full disk, where the servers' databases fail in obscure ways."""
    existing = next(part for part in (folder, *folder.parents) if part.exists())
    if shutil.disk_usage(existing).free < _LEAST_FREE_BYTES:
        raise GridmorrowError(
            f"The disk that holds {folder} is full. Free some space and run again."
        )


def write_bytes(path: Path, content: bytes) -> None:
    """Replace `path` in one step."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    with explaining_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, Path) else value


def json_text(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: NaN becomes null; dates, paths and NumPy values become their plain forms."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False) + "\n"


def write_json(path: Path, value: Any) -> None:
    write_text(path, json_text(value))


def csv_text(frame: pl.DataFrame) -> str:
    """CSV in which no heading or text cell can act as a formula."""
    texts = [name for name, kind in frame.schema.items() if kind == pl.String]
    guarded = frame.with_columns(
        pl.when(pl.col(name).str.head(1).is_in(_FORMULA_STARTS))
        .then("'" + pl.col(name))
        .otherwise(pl.col(name))
        .alias(name)
        for name in texts
    ).rename(lambda name: f"'{name}" if name.startswith(_FORMULA_STARTS) else name)
    in_utc = pl.col(pl.Datetime(time_zone="UTC")).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    return guarded.with_columns(in_utc).write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%:z")


def write_csv(path: Path, frame: pl.DataFrame) -> None:
    write_text(path, csv_text(frame))


def write_parquet(path: Path, frame: pl.DataFrame, metadata: dict[str, str] | None = None) -> None:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, metadata=metadata)
    write_bytes(path, buffer.getvalue())


def pack_files(files: Mapping[str, bytes]) -> bytes:
    """Named contents as one zip, the same bytes for the same contents."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name], zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def unpack_files(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@contextmanager
def locked(path: Path, patience_s: float = -1) -> Iterator[None]:
    """Wait until no other run holds `path`. The system lifts the lock of a killed process.

    Raises:
        BusyError: It is still held after `patience_s`, if that is given.
    """
    lock = FileLock(path.with_name(f".{path.name}.lock"))
    with explaining_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(patience_s)
        except Timeout:
            raise BusyError("Another run of this site is under way. Try again soon.") from None
    try:
        yield
    finally:
        lock.release()


def point_link(link: Path, target: Path, aside: Path | None = None) -> None:
    """Make `link` lead to the folder `target`, in one step.

    A real folder in its place, as an earlier release or a copy of the home leaves one, is moved
    into `aside`, by default beside `target`.
    """
    code = uuid.uuid4().hex[:8]
    with explaining_write_errors(link):
        link.parent.mkdir(parents=True, exist_ok=True)
        draft = link.with_name(f".{link.name}.link")
        draft.unlink(missing_ok=True)
        relative = os.path.relpath(target.parent.resolve() / target.name, link.parent.resolve())
        draft.symlink_to(relative, target_is_directory=True)
        if link.is_dir() and not link.is_symlink():
            link.rename((aside or target.parent) / f"{link.name}.{code}")
        draft.replace(link)
