"""Tells a stuck meter from a steady one, and takes its readings back."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from ..site_data import Target
from ..timeline import SCHEMA, Timeline

_DARK_HOURS = 48
_FULL_OUTPUT_SHARE = 0.97
_RUNS_THAT_MAKE_A_HABIT = 5
_HABIT_MARGIN = 2


@dataclass(frozen=True)
class StuckRule:
    """From how many equal hours in a row a meter counts as stuck."""

    steady_hours: int
    zero_hours: int | None
    """The same for zero; None for wind, since a calm may last."""
    full_output: float | None
    """Wind and PV may stay at or above this for any time."""

    @classmethod
    def learn(cls, target: Target, least_hours: int) -> Self:
        """At least `least_hours`, and well above the runs that this meter makes a habit of."""
        runs = _runs(target.history).group_by("run").agg(pl.col("value").first(), hours=pl.len())
        is_zero = _is_zero(target)

        def beyond_habit(kind: pl.Expr, least: int) -> int:
            longest = runs.filter(kind)["hours"].top_k(_RUNS_THAT_MAKE_A_HABIT).to_list()
            is_habit = len(longest) == _RUNS_THAT_MAKE_A_HABIT
            return max(least, _HABIT_MARGIN * min(longest)) if is_habit else least

        if target.kind == "load":
            return cls(
                beyond_habit(~is_zero, least_hours), beyond_habit(is_zero, least_hours), None
            )
        peak = runs.select(pl.col("value").max()).item() or 0.0
        full_output = _FULL_OUTPUT_SHARE * min(peak, target.capacity or peak)
        steady_hours = beyond_habit(~is_zero & (pl.col("value") < full_output), least_hours)
        zero_hours = beyond_habit(is_zero, _DARK_HOURS) if target.kind == "pv" else None
        return cls(steady_hours, zero_hours, full_output)

    def withdraw(self, target: Target) -> Timeline:
        """The history with each stuck run withdrawn from the moment it could be recognised."""
        limit = (
            pl.when(_is_zero(target))
            .then(pl.lit(self.zero_hours, pl.Int64))
            .when(pl.col("value") < (self.full_output or float("inf")))
            .then(self.steady_hours)
        )
        recognised_at = pl.when(pl.int_range(1, pl.len() + 1).over("run") >= limit).then(
            pl.col("known_at_utc").cum_max().over("run")
        )
        withdrawals = (
            _runs(target.history)
            .with_columns(known_at_utc=recognised_at)
            .with_columns(pl.col("known_at_utc").backward_fill().over("run"), value=None)
            .drop_nulls("known_at_utc")
        )
        if withdrawals.is_empty():
            return target.history
        rows = [target.history.frame, withdrawals]
        frame = pl.concat(part.select(SCHEMA.names()).cast(SCHEMA) for part in rows)
        return replace(target.history, frame=frame)


def _is_zero(target: Target) -> pl.Expr:
    # An idle plant draws a little power.
    return pl.col("value") == 0 if target.kind == "load" else pl.col("value") <= 0


def _runs(history: Timeline) -> pl.DataFrame:
    """Each hour as first published, with the number of its run of equal values."""
    is_new = (pl.col("value").diff() != 0) | (pl.col("time_utc").diff().dt.total_hours() != 1)
    return (
        history.frame.drop_nulls("value")
        .sort("time_utc", "known_at_utc", maintain_order=True)
        .unique("time_utc", keep="first", maintain_order=True)
        .with_columns(run=is_new.fill_null(True).cum_sum())
    )
