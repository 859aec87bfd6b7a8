"""The hours of several files, as one row for each series, hour and vintage."""

import polars as pl

from ...conf.errors import InputError
from ...models.series.units import POWER_UNITS, is_energy, kw_per
from .layouts.intervals import HOURLY

SERIES_KEY = ("series", "quantity", "is_forecast")
_KEY = (*SERIES_KEY, "time_utc", "known_at_utc")
_WHOLE = 0.99


def survey(rows: pl.LazyFrame) -> pl.DataFrame:
    """The `first_unit` and `last_utc` of each series."""
    facts = {"first_unit": pl.col("unit").first(), "last_utc": pl.col("time_utc").max()}
    return rows.group_by(SERIES_KEY).agg(**facts).sort(SERIES_KEY).collect()


def merge_files(
    rows: pl.DataFrame, series: pl.DataFrame | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """The finished hours among `HOURLY` rows that are in the order of their files, and warnings.

    Parts of an hour are joined. Where whole hours overlap, the later file wins. A mean stands if
    half of its hour was read; a sum of energy, and a last hour that may still be running,
    need all of it. If `rows` are a slice of time, `series` is the `survey` of the whole.
    """
    series = survey(rows.lazy()) if series is None else series
    rows = _in_one_unit(rows.join(series, on=SERIES_KEY, maintain_order="left"))
    is_shared, warnings = rows.select(_KEY).is_duplicated(), []
    if is_shared.any():
        shared = rows.filter(is_shared)
        warnings = _describe_disagreements(shared)
        rows = pl.concat([rows.filter(~is_shared), _join_overlaps(shared)])
    is_summed = pl.col("unit").is_in(list(filter(is_energy, POWER_UNITS)))
    needs_all = is_summed | (pl.col("time_utc") == pl.col("last_utc"))
    finished = rows.filter(pl.col("coverage") >= pl.when(needs_all).then(_WHOLE).otherwise(0.5))
    return finished.select(*HOURLY), warnings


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
    # Equal rows are one file read twice, not two halves of an hour.
    is_split = (coverage.sum() < 2 - _WHOLE) & ((value.n_unique() > 1) | (coverage.sum() > _WHOLE))
    return (
        shared.group_by(_KEY)
        .agg(
            pl.col("unit", "first_unit", "last_utc").first(),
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
        shared.filter(pl.col("coverage") > _WHOLE)
        .group_by(_KEY)
        .agg(differs=value.max() - value.min() > 1e-9 * value.abs().max())
        .filter("differs")
        .group_by("series")
        .agg(pl.len(), pl.col("time_utc").min())
        .sort("series")
    )
    return [
        f"Files disagree on {count} hours of {series}, first at {first:%Y-%m-%dT%H:%MZ}. These "
        "conflicting duplicates take the later file's value; if the files are of different "
        "meters or sites, read them apart."
        for series, count, first in differing.iter_rows()
    ]
