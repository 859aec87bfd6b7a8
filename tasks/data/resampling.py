"""Stored intervals as the steps of a time grid."""

import polars as pl

from ...models.series.time_grid import TimeGrid
from ...models.series.units import ENERGY_UNITS
from .layouts.intervals import QUARTER_MINUTES

WHOLE = 0.99
"""The coverage from which an interval counts as read in full."""
INTERVAL_END = pl.col("time_utc") + pl.duration(minutes="minutes")

_time, _known_at = pl.col("time_utc"), pl.col("known_at_utc")
_coverage = pl.col("coverage")


def in_quarters(rows: pl.DataFrame) -> pl.DataFrame:
    """Each interval as its quarter hours, which all have its value."""
    if (rows["minutes"] == QUARTER_MINUTES).all():
        return rows
    return (
        rows.with_columns(offset=pl.int_ranges(0, "minutes", QUARTER_MINUTES))
        .explode("offset")
        .with_columns(
            _time + pl.duration(minutes="offset"), minutes=pl.lit(QUARTER_MINUTES, pl.Int64)
        )
        .drop("offset")
    )


def to_steps(rows: pl.DataFrame, time_grid: TimeGrid) -> pl.DataFrame:
    """Dated intervals, whose `series` tells them apart, as a row for each step and revision.

    Shorter intervals are averaged, and longer ones held flat. A mean stands if half of its step was
    read. A sum of energy, and a last step that may still be running, need all of it.
    """
    fits = (pl.col("minutes") == time_grid.step_minutes) & (time_grid.floor_column(_time) == _time)
    if not rows.select(fits.all()).item():
        rows = _average(in_quarters(rows), time_grid)
    needs_all = pl.col("unit").is_in(ENERGY_UNITS) | (_time == _time.max().over("series"))
    finished = rows.filter(_coverage >= pl.when(needs_all).then(WHOLE).otherwise(0.5))
    return finished.select("series", "unit", "time_utc", "known_at_utc", "value", "is_conflict")


def _average(quarters: pl.DataFrame, time_grid: TimeGrid) -> pl.DataFrame:
    quarter, step = ["series", "time_utc"], ["series", "step"]
    quarters = quarters.with_columns(step=time_grid.floor_column(_time))
    has_revisions = quarters.select(quarter).is_duplicated().any()
    first_known = _known_at.min().over(quarter) if has_revisions else _known_at
    # A step is known once all its parts are, and a measured one not before it ends.
    complete_at = pl.col("first_known").max().over(step)
    end = pl.when(pl.col("first_known") > _time).then(pl.col("step") + time_grid.step)
    quarters = quarters.with_columns(first_known=first_known)
    quarters = quarters.with_columns(first_known=pl.max_horizontal("first_known", end))
    quarters = quarters.with_columns(moment=pl.max_horizontal(_known_at, complete_at))
    if has_revisions:
        quarters = (
            quarters.drop("moment")
            .join(quarters.select(*step, "moment").unique(), on=step)
            .filter(_known_at <= pl.col("moment"))
            .sort("known_at_utc", "coverage", "value")
            .unique([*quarter, "moment"], keep="last")
            .sort("time_utc")
        )
    value = pl.col("value")
    return (
        quarters.with_columns(weighted=value * _coverage)
        .group_by(*step, "moment", maintain_order=True)
        .agg(
            pl.col("unit").first(),
            pl.col("is_conflict").any(),
            pl.sum("weighted", "coverage"),
            lowest=value.min(),
            highest=value.max(),
        )
        .with_columns(
            time_utc="step",
            known_at_utc="moment",
            # A value that is held flat keeps its last digit.
            value=pl.when(pl.col("lowest") == pl.col("highest"))
            .then("lowest")
            .otherwise(pl.col("weighted") / _coverage),
            coverage=_coverage * QUARTER_MINUTES / time_grid.step_minutes,
        )
    )
