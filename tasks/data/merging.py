"""The intervals of several files, as one row for each series, time and vintage."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ...conf.errors import InputError
from ...models.series.units import POWER_UNITS, kw_per
from .layouts.intervals import INTERVALS
from .resampling import WHOLE, in_quarters

SERIES_KEY = ("series", "quantity", "is_forecast")
_KEY = (*SERIES_KEY, "time_utc", "known_at_utc")
_REVISION_SHARE = 0.02
_FEWEST_CLASHES = 96
"""Exports of one meter may overlap by a day, or revise their values a little."""


def survey(rows: pl.LazyFrame) -> pl.DataFrame:
    """The `first_unit` of each series."""
    return rows.group_by(SERIES_KEY).agg(first_unit=pl.first("unit")).sort(SERIES_KEY).collect()


def merge_files(
    rows: pl.DataFrame, series: pl.DataFrame | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """`INTERVALS` rows that are in the order of their files, without overlaps, and warnings.

    Parts of an interval are joined. Where whole ones overlap, the later file wins. If `rows` are a
    slice of time, `series` is the `survey` of the whole.
    """
    series = survey(rows.lazy()) if series is None else series
    rows = _in_one_unit(rows.join(series, on=SERIES_KEY, maintain_order="left"))
    rows = _split_unlike_overlaps(rows)
    is_shared, warnings = rows.select(_KEY).is_duplicated(), []
    if is_shared.any():
        shared = rows.filter(is_shared)
        warnings = _describe_disagreements(shared)
        rows = pl.concat([rows.filter(~is_shared), _join_overlaps(shared)])
    return rows.select(*INTERVALS), warnings


def name_by_file(parts: Sequence[pl.DataFrame], files: Sequence[Path]) -> list[pl.DataFrame]:
    """Each file's rows. A series on which files mostly disagree is named `<file>/<series>`."""
    value = pl.col("value")
    shared = (
        pl.concat(parts)
        .group_by(_KEY)
        .agg(pl.len(), differs=value.max() - value.min() > _REVISION_SHARE * value.abs().max())
        .filter(pl.col("len") > 1)
        .group_by("series")
        .agg(pl.col("differs").mean().alias("share"), pl.len())
    )
    clashing = shared.filter(pl.col("share") > 1 / 3, pl.col("len") > _FEWEST_CLASHES)["series"]
    names = [file.name.removesuffix(".gz").rpartition(".")[0] or file.name for file in files]
    if len(set(names)) < len(names):
        names = [f"{file.parent.name}/{name}" for file, name in zip(files, names, strict=True)]
    series = pl.col("series")
    is_clashing = series.is_in(clashing.implode())
    return [
        rows.with_columns(
            series=pl.when(is_clashing).then(pl.lit(f"{name}/") + series).otherwise(series)
        )
        for rows, name in zip(parts, names, strict=True)
    ]


def _split_unlike_overlaps(rows: pl.DataFrame) -> pl.DataFrame:
    """Intervals that overlap without being alike can be compared only by their quarter hours."""
    phase = pl.col("time_utc").dt.minute() % pl.col("minutes")
    if rows.select(pl.struct("minutes", phase).n_unique()).item() <= 1:
        return rows
    numbered = rows.with_row_index("row")
    quarters = in_quarters(numbered).with_columns(is_shared=pl.len().over(_KEY) > 1)
    quarters = quarters.filter(pl.col("is_shared").any().over("row")).drop("is_shared")
    whole = numbered.join(quarters, on="row", how="anti")
    return pl.concat([whole, quarters]).sort("row", maintain_order=True).drop("row")


def _in_one_unit(rows: pl.DataFrame) -> pl.DataFrame:
    unit, first_unit = pl.col("unit"), pl.col("first_unit")
    differing = rows.filter(unit != first_unit)
    if differing.is_empty():
        return rows
    mixed = differing.filter(~(unit.is_in(POWER_UNITS) & first_unit.is_in(POWER_UNITS)))
    if len(mixed):
        raise InputError(
            f"The series {mixed['series'][0]} comes in both {mixed['first_unit'][0]} and "
            f"{mixed['unit'][0]}. Export it in one unit, or give the two different names."
        )
    factors = {name: kw_per(name) for name in POWER_UNITS}
    own, common = (column.replace_strict(factors, default=1.0) for column in (unit, first_unit))
    return rows.with_columns(value=pl.col("value") * (own / common), unit=first_unit)


def _join_overlaps(shared: pl.DataFrame) -> pl.DataFrame:
    coverage, value = pl.col("coverage"), pl.col("value")
    # Equal rows are one file read twice, not two halves of an interval.
    is_split = (coverage.sum() < 2 - WHOLE) & ((value.n_unique() > 1) | (coverage.sum() > WHOLE))
    return (
        shared.group_by(_KEY)
        .agg(
            pl.col("unit", "first_unit", "minutes").first(),
            pl.col("is_conflict").any(),
            value=pl.when(is_split)
            .then((value * coverage).sum() / coverage.sum())
            .otherwise(value.filter(coverage == coverage.max()).last()),
            coverage=pl.when(is_split).then(coverage.sum()).otherwise(coverage.max()),
        )
        .select(shared.columns)
    )


def _describe_disagreements(shared: pl.DataFrame) -> list[str]:
    value = pl.col("value")
    differing = (
        shared.filter(pl.col("coverage") > WHOLE)
        .group_by(_KEY)
        .agg(differs=value.max() - value.min() > 1e-9 * value.abs().max())
        .filter("differs")
        .group_by("series")
        .agg(pl.col("time_utc").dt.truncate("1h").n_unique().alias("hours"), pl.min("time_utc"))
        .sort("series")
    )
    return [
        f"Files disagree on {count} hours of {series}, first at {first:%Y-%m-%dT%H:%MZ}. These "
        "conflicting duplicates take the later file's value; if the files are of different "
        "meters or sites, read them apart."
        for series, count, first in differing.iter_rows()
    ]
