"""Arrays of hours by buses as long tables."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..series.time_grid import UTC_TIME, Times


def long_table(times: Times, places: pl.Series, **columns: NDArray[np.generic]) -> pl.DataFrame:
    """A row for each hour and place, with null for NaN."""
    return pl.DataFrame(
        {
            "time_utc": pl.Series(np.repeat(times, len(places))).cast(UTC_TIME),
            places.name: places.gather(np.tile(np.arange(len(places)), len(times))),
            **{name: values.ravel() for name, values in columns.items()},
        }
    ).fill_nan(None)
