"""A site's series, extended by what was posted."""

from dataclasses import replace

import polars as pl

from ....models.series.time_grid import TimeGrid
from ....models.series.timeline import SCHEMA, Timeline
from ..resampling import to_steps

_time, _known_at = pl.col("time_utc"), pl.col("known_at_utc")


def with_posted(line: Timeline, quarters: pl.DataFrame, site_grid: TimeGrid) -> Timeline:
    """The mean of each step's readings, wherever the sources' own value is missing or comes later.

    One reading stands for its whole step of `site_grid`. As in a file, it is known at the step's
    end, whenever it was posted.
    """
    steps = (
        quarters.group_by(time_utc=site_grid.floor_column(_time))
        .agg(pl.mean("value"))
        .sort("time_utc")
        .with_columns(
            series=pl.lit(line.name),
            unit=pl.lit(line.unit),
            known_at_utc=_time + site_grid.step,
            minutes=pl.lit(site_grid.step_minutes, pl.Int64),
            coverage=1.0,
            is_conflict=False,
        )
    )
    rows = to_steps(steps, replace(site_grid, step_minutes=line.step_minutes))
    own = line.frame.drop_nulls("value").group_by("time_utc").agg(own_at=_known_at.min())
    news = rows.join(own, on="time_utc", how="left", maintain_order="left").filter(
        (_known_at < pl.col("own_at")).fill_null(True)
    )
    return line.revised(news.rename({"is_conflict": "is_repaired"}).select(*SCHEMA))
