"""Time series from files, recognised by their content."""

import glob
import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...models.series.time_grid import TimeGrid
from .dataset import Dataset
from .layouts.common import Readings
from .layouts.exports import read_export
from .layouts.ninja import read_ninja
from .layouts.nyiso import read_nyiso
from .layouts.open_meteo import read_open_meteo
from .layouts.pjm import read_data_miner, read_zone_file
from .layouts.public_sets import read_london, read_observations, read_spain
from .merging import merge_files, name_by_file
from .parsing.doubts import SeriesWarning, UnsettledError
from .parsing.table import Table, read_tables
from .parsing.unpacking import Part, is_data_name, read_bytes

_log = logging.getLogger(__name__)

FILES_AT_ONCE = 2
"""Unpacking and parsing leave Python's lock free, so a second thread is worth its memory."""

_LAYOUTS = (
    read_nyiso,
    read_data_miner,
    read_zone_file,
    read_ninja,
    read_open_meteo,
    read_spain,
    read_observations,
    read_london,
)


@dataclass(frozen=True)
class FileContent:
    """One file as it is understood."""

    rows: pl.DataFrame
    """With the columns of `intervals.INTERVALS`."""
    timezone: str | None
    warnings: list[str]
    plants: dict[str, str]
    """The simulated plant behind a series, where the file describes one."""


def read_files(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    series: str | None = None,
    step_minutes: int = 60,
) -> pl.DataFrame:
    """The series in some files or folders, whose layout is recognised by their content.

    Args:
        paths: Files, folders or patterns.
        options: What the files leave unsaid, such as their time zone.
        series: The one series to give; by default all.
        step_minutes: 15, 30 or 60. Steps start at midnight in UTC.

    Returns:
        `time_utc`, `series`, `value` and `unit`, sorted, and null in gaps. Power is the step's
        mean and energy its sum, in the files' own unit.

    Raises:
        InputError: A file is missing, damaged or ambiguous. The message names the fix.
    """
    return (
        read_dataset(paths, options, series)
        .on(TimeGrid("UTC", step_minutes=step_minutes))
        .table(series)
    )


def read_dataset(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    used: str | None = None,
    is_quiet: bool = False,
    is_by_meter: bool = False,
) -> Dataset:
    """All the series in some files or folders. Doubts are logged, and kept in `warnings`.

    If only one series is `used`, doubts about the others are left out. With `is_by_meter`, files
    that give one series different values at the same times are of different meters.
    """
    options = options or ReadOptions()
    files = dict.fromkeys(file for path in paths for file in _files_at(Path(path)))
    if not files:
        raise InputError("No files were given.")
    with ThreadPoolExecutor(FILES_AT_ONCE) as pool:
        contents = list(
            pool.map(lambda f: read_content(Part(str(f), read_bytes(f)), options), files)
        )
    parts = [content.rows for content in contents]
    if is_by_meter:
        parts = name_by_file(parts, list(files))
    rows, warnings = merge_files(pl.concat(parts))
    if rows.is_empty():
        raise InputError(f"{next(iter(files))} has no readings.")
    warnings += [warning for content in contents for warning in content.warnings]
    warnings += describe_mixed_plants(content.plants for content in contents)
    timezone = next((content.timezone for content in contents if content.timezone), None)
    dataset = Dataset(rows.lazy(), "the files", timezone or options.timezone)
    if used is not None and (names := {label.series for label in dataset.matches(used)}):
        warnings = [w for w in warnings if not isinstance(w, SeriesWarning) or w.series & names]
    for warning in [] if is_quiet else warnings:
        _log.warning("%s", warning)
    return replace(dataset, warnings=tuple(map(str, warnings)))


def read_content(file: Part, options: ReadOptions) -> FileContent:
    """The intervals in the bytes of one file or reply."""
    try:
        tables = read_tables(file, options)
        readings = [_understand(table) for table in tables]
    except UnsettledError as error:
        raise InputError("\n".join(_all_unsettled(file, options, error))) from None
    return FileContent(
        pl.concat(found.rows for found in readings),
        readings[0].timezone,
        [warning for table in tables for warning in dict.fromkeys(table.warnings)],
        {
            found.rows["series"][0]: found.plant
            for found in readings
            if found.plant and len(found.rows)
        },
    )


def _all_unsettled(file: Part, options: ReadOptions, first: UnsettledError) -> list[str]:
    """Reads on with a trial value for each missing option, so that all are named at once."""
    errors = [first]
    while (tried := options.model_copy(update=errors[-1].trial)) != options:
        options = tried
        try:
            for table in read_tables(file, options):
                _understand(table)
        except UnsettledError as error:
            errors.append(error)
        except InputError:  # it may come of a trial value
            break
    return list(dict.fromkeys(map(str, errors)))


def find_files(pattern: str) -> list[Path]:
    """The files that a path, folder or glob pattern stands for, in order of name."""
    if Path(pattern).exists():
        matches = [pattern]
    else:
        found = glob.glob(pattern, recursive=True)  # noqa: PTH207 (the pattern may be absolute)
        matches = sorted(match for match in found if is_data_name(match))
    files: list[Path] = []
    for path in map(Path, matches):
        inside = sorted(f for f in path.glob("*") if f.is_file() and is_data_name(f.name))
        files += inside if path.is_dir() else [path]
    return files


def describe_mixed_plants(plants: Iterable[dict[str, str]]) -> list[str]:
    """A warning for each series that is pieced together from different simulated plants."""
    by_series = defaultdict[str, set[str]](set)
    for of_file in plants:
        for series, plant in of_file.items():
            by_series[series].add(plant)
    return [
        f"The files of {series} simulate different plants ({'; '.join(sorted(found))}), so their "
        "values cannot be compared."
        for series, found in by_series.items()
        if len(found) > 1
    ]


def _files_at(path: Path) -> list[Path]:
    if files := find_files(str(path)):
        return files
    raise InputError(
        f"{path} holds no data files." if path.is_dir() else f"There is no file {path}."
    )


def _understand(table: Table) -> Readings:
    # Units are given for a user's own columns, which a provider's layout would pass over.
    layouts = () if table.options.units else _LAYOUTS
    return next(filter(None, (layout(table) for layout in layouts)), None) or read_export(table)
