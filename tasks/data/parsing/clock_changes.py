"""Local clock readings as UTC, across the hour that is skipped and the hour that comes twice."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .table import Integers


def to_utc(
    clock_s: Integers, timezone: str, groups: Integers
) -> tuple[Integers, NDArray[np.bool_]]:
    """Seconds since 1970 in UTC, and which readings the zone's clock never showed.

    A repeated reading is settled by the order of the rows within each group, such as a meter.
    """
    distinct, place = np.unique(clock_s, return_inverse=True)
    clocks = pl.Series(distinct * 1000).cast(pl.Datetime("ms"))
    earlier, later = (
        clocks.dt.replace_time_zone(timezone, ambiguous=choice, non_existent="null").dt.epoch("s")
        for choice in ("earliest", "latest")
    )
    is_skipped = earlier.is_null().to_numpy()[place]
    first, second = (moments.fill_null(0).to_numpy()[place] for moments in (earlier, later))
    if len(repeated := np.flatnonzero(first != second)):
        rows = repeated[_is_second_pass(clock_s, groups, repeated)]
        first[rows] = second[rows]
    return np.where(is_skipped, clock_s, first), is_skipped


def _is_second_pass(clock_s: Integers, groups: Integers, repeated: Integers) -> NDArray[np.bool_]:
    rows = pl.DataFrame({"clock": clock_s[repeated], "group": groups[repeated], "row": repeated})
    is_newest_first = _runs_backwards(clock_s, groups)
    rows = rows.reverse() if is_newest_first else rows
    night = ("group", (pl.col("clock") + 43200) // 86400)
    count = pl.len().over("group", "clock")
    turn = pl.int_range(pl.len()).over("group", "clock")
    has_gone_back = (pl.col("clock") < pl.col("clock").cum_max()).cum_max().over(night)
    # Four of a kind are either the whole file twice, or every row twice.
    is_doubled = _has_doubled_rows(clock_s, groups)
    is_second = turn >= count / 2 if is_doubled else turn % 2 == 1
    passes = rows.select(
        "row", is_second=pl.when(count > 1).then(is_second).otherwise(has_gone_back)
    )
    return passes.sort("row")["is_second"].to_numpy()


def _steps(clock_s: Integers, groups: Integers) -> Integers:
    order = np.argsort(groups, kind="stable")
    return np.diff(clock_s[order])[np.diff(groups[order]) == 0]


def _runs_backwards(clock_s: Integers, groups: Integers) -> bool:
    steps = _steps(clock_s, groups)
    return bool((steps < 0).sum() > (steps > 0).sum())


def _has_doubled_rows(clock_s: Integers, groups: Integers) -> bool:
    steps = _steps(clock_s, groups)
    return bool((steps == 0).sum() > (steps != 0).sum())
