"""Faults in a series, and their repair.

Every judgement uses only the steps before it, and every repair enters the timeline as a revision
dated when it could first have been made. So checking never moves later data before an issue time.
"""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import polars as pl

from .marks import Doubt, Marks
from .meter_faults import DeadSpell, find_dead_spells, with_right_sign
from .site_data import TargetKind
from .time_grid import UTC_TIME
from .timeline import SCHEMA, Timeline

FAULTS = ("gap", "conflict", "spike", "stuck", "impossible")

_MEMORY_HOURS = 90 * 24
"""How far back the usual range of a series is taken from."""
_FEWEST_HOURS = 7 * 24
_STUCK_HOURS = 6
_STUCK_CHANCE = 1e-4
_LONGEST_BRIDGE_HOURS = 3
_WEATHER_RANGES = {"temperature": (-90, 60), "irradiance": (-50, 1600), "wind_speed": (0, 115)}

_value, _time, _known_at = pl.col("value"), pl.col("time_utc"), pl.col("known_at_utc")


@dataclass(frozen=True)
class Checked:
    """A series fit for the models, and what was wrong with it."""

    timeline: Timeline
    faults: pl.DataFrame
    """One row a faulty step: `time_utc`, `fault`, `raw_value` and the `value` used instead."""
    idle_draw: Timeline | None = None
    """What wind or PV took while it stood, which `timeline` has as an output of zero."""
    doubts: tuple[Doubt, ...] = ()


def check_power(
    raw: Timeline,
    kind: TargetKind,
    capacity: float | None = None,
    marks: Marks | None = None,
    sign: int | None = None,
) -> Checked:
    """Withdraw spikes, stuck and impossible values, and bridge holes of up to three hours.

    Bridged steps and conflicting duplicates are marked `is_repaired`, and so are never truth.
    """
    marks = marks or Marks()
    raw, doubts = with_right_sign(raw, kind, capacity, sign)
    rows = _with_history(raw.frame, raw.step_minutes)
    times = rows["time_utc"].to_numpy()
    is_trusted = marks.during(times, marks.of("shutdown", "curtailment", "change", "confirmed"))
    is_broken = marks.during(times, marks.of("meter_fault"))
    is_stuck = _may_be_stuck(kind, capacity) & _is_unlikely_run()
    fault = (
        pl.when(pl.Series(is_broken) | _is_beyond_capacity(kind, capacity))
        .then(pl.lit("impossible"))
        .when(pl.Series(is_trusted))
        .then(None)
        .when(_is_dropout(kind))
        .then(pl.lit("impossible"))
        .when(is_stuck & pl.col("is_first"))
        .then(pl.lit("stuck"))
        .when(_is_spike(kind, capacity))
        .then(pl.lit("spike"))
    )
    rows = rows.with_columns(raw_value=_value, fault=fault)
    idle_draw, withdrawals = None, []
    if kind == "load":
        spells = find_dead_spells(rows.filter("is_first", ~(is_trusted | is_broken)), raw)
        withdrawals = [_withdrawn(rows, spell) for spell in spells]
        doubts += [spell.doubt(marks.time_grid) for spell in spells]
    else:
        sound = rows.filter(pl.col("fault").is_null(), (_value < 0).any().over("time_utc"))
        draws = sound.with_columns(value=(-_value).clip(lower_bound=0)).select(*SCHEMA)
        idle_draw = replace(raw, frame=draws) if len(draws) else None
        # An idle plant draws a little from the grid. Its output is zero, and that is no fault.
        rows = rows.with_columns(_value.clip(lower_bound=0))
    rows = pl.concat([rows, _start_of_stuck_runs(rows), *withdrawals])
    return replace(_repair(raw, rows), idle_draw=idle_draw, doubts=tuple(doubts))


def _withdrawn(rows: pl.DataFrame, spell: DeadSpell) -> pl.DataFrame:
    is_dead = pl.Series(spell.covers(rows["time_utc"].to_numpy()))
    told_at = pl.lit(pl.Series(np.array([spell.told_at])).cast(UTC_TIME)).first()
    return rows.filter(is_dead, pl.col("is_first"), pl.col("fault").is_null()).with_columns(
        known_at_utc=pl.max_horizontal(_known_at, told_at), fault=pl.lit("impossible")
    )


def check_weather(raw: Timeline, kind: str) -> Checked:
    """Withdraw values that the Earth's weather does not reach, and bridge short holes."""
    is_possible = _value.is_between(*_WEATHER_RANGES[kind])
    fault = pl.when(~is_possible).then(pl.lit("impossible"))
    return _repair(raw, raw.frame.with_columns(raw_value=_value, fault=fault))


def check_gaps(raw: Timeline) -> Checked:
    """Only note the gaps and conflicts: any price or operator's forecast may be meant."""
    rows = raw.frame.with_columns(raw_value=_value, fault=pl.lit(None, pl.String))
    return Checked(raw, _list_faults(rows, raw.frame, raw.step_minutes))


def _with_history(frame: pl.DataFrame, step_minutes: int) -> pl.DataFrame:
    """Each row beside what the first publications of the steps before it showed."""
    rows = frame.drop_nulls("value").sort("time_utc", "known_at_utc")
    rows = rows.with_columns(is_first=_time.is_first_distinct())
    # A step that arrived late was not there to judge the steps after it by.
    is_in_turn = _known_at <= _known_at.cum_min(reverse=True)
    firsts = rows.filter("is_first").with_columns(_value, seen=pl.when(is_in_turn).then(_value))
    seen = pl.col("seen")
    is_next = _time.diff().dt.total_minutes() == step_minutes
    per_hour = 60 // step_minutes
    previous = pl.when(is_next).then(seen.shift(1))

    # Zeros repeat every night and in every calm, and say nothing of how coarse a meter is.
    repeats = pl.when(seen != 0).then(seen == pl.col("previous")).cast(pl.Float64)

    def usual(series: pl.Expr, quantile: float) -> pl.Expr:
        return series.rolling_quantile(
            quantile, "nearest", _MEMORY_HOURS * per_hour, min_samples=_FEWEST_HOURS * per_hour
        )

    history = (
        firsts.with_columns(previous=previous)
        .with_columns(run=_value.ne_missing(pl.col("previous")).cum_sum())
        .select(
            "time_utc",
            "previous",
            "run",
            run_steps=pl.int_range(1, pl.len() + 1).over("run"),
            low=usual(seen, 0.01).shift(1),
            high=usual(seen, 0.99).shift(1),
            repeat_share=repeats.rolling_mean(_MEMORY_HOURS * per_hour, min_samples=1).shift(1),
            jump=usual((seen - pl.col("previous")).abs(), 0.99).shift(1),
        )
        .with_columns(
            pl.col("repeat_share").first().over("run"), run_hours=pl.col("run_steps") / per_hour
        )
    )
    return rows.join(history, on="time_utc", how="left", maintain_order="left")


def _is_beyond_capacity(kind: TargetKind, capacity: float | None) -> pl.Expr:
    high = pl.col("high") if capacity is None else pl.lit(capacity)
    is_over = pl.lit(False) if capacity is None else _value > 1.2 * capacity
    return is_over if kind == "load" else is_over | ((_value < -0.1 * high) & (high > 0))


def _is_dropout(kind: TargetKind) -> pl.Expr:
    # Zero is a fault only where load never comes near it: a home can be empty, a site can export.
    is_zero = (_value <= 0) & (pl.col("low") > 0.1 * pl.col("high"))
    is_not_yet_live = _value.abs().cum_max() == 0
    return (is_zero | is_not_yet_live) & pl.lit(kind == "load")


def _is_unlikely_run() -> pl.Expr:
    """Whether equal readings have gone on for longer than this meter's habits explain."""
    chance = pl.col("repeat_share").pow(pl.col("run_steps") - 1)
    return (pl.col("run_hours") >= _STUCK_HOURS) & (chance < _STUCK_CHANCE)


def _may_be_stuck(kind: TargetKind, capacity: float | None) -> pl.Expr:
    if kind == "load":
        # Coarse meters on quiet premises repeat their base load all night.
        is_base_load = _value <= pl.col("low") + 0.1 * (pl.col("high") - pl.col("low"))
        is_quiet = is_base_load & (pl.col("low") < 0.25 * pl.col("high"))
        return ~is_quiet.fill_null(False) | (pl.col("run_hours") >= 4 * _STUCK_HOURS)
    # Night, calm and full output are steady for hours. Snow or an outage gives nothing for weeks.
    high = pl.col("high") if capacity is None else pl.min_horizontal("high", capacity)
    is_between = _value.is_between(0.02 * high, 0.95 * high, closed="none")
    is_sunlit_night = pl.lit(kind == "pv") & (_value > 0.02 * high) & (pl.col("run_hours") >= 18)
    is_endless = (pl.col("run_hours") >= 14 * 24) & (_value > 0.02 * high)
    return is_between | is_sunlit_night | is_endless


def _is_spike(kind: TargetKind, capacity: float | None) -> pl.Expr:
    low, high = pl.col("low"), pl.col("high")
    width = pl.max_horizontal(high - low, 0.25 * high.abs())
    # Homes and plants swing from nothing to their peak, so only gross values stand out there.
    is_smooth = pl.lit(kind == "load") & (low > 0.25 * high)
    reach = pl.when(is_smooth).then(3).otherwise(20) * width
    is_far_out = ~_value.is_between(low - reach, high + reach) & (width > 0)
    is_jump = (_value - pl.col("previous")).abs() > pl.max_horizontal(5 * pl.col("jump"), width / 2)
    is_spike = is_far_out | (is_smooth & is_jump & ~_value.is_between(low, high))
    return is_spike & pl.lit(kind == "load" or capacity is None)


def _start_of_stuck_runs(rows: pl.DataFrame) -> pl.DataFrame:
    """The repeats before a run was long enough to tell, withdrawn as of the step that told."""
    told_at = _known_at.filter(pl.col("fault") == "stuck").min().over("run")
    firsts = rows.filter("is_first").with_columns(known_at_utc=told_at)
    untold = firsts.filter(
        _known_at.is_not_null(), pl.col("fault").is_null(), pl.col("run_steps") > 1
    )
    revised = rows.filter(~pl.col("is_first")).select("time_utc", revised_at=_known_at)
    overtaken = untold.join(revised, on="time_utc").filter(pl.col("revised_at") <= _known_at)
    return untold.join(overtaken, on="time_utc", how="anti").with_columns(fault=pl.lit("stuck"))


def _repair(raw: Timeline, rows: pl.DataFrame) -> Checked:
    is_faulty = pl.col("fault").is_not_null()
    rows = rows.sort("time_utc", "known_at_utc", maintain_order=True).with_columns(
        value=pl.when(~is_faulty).then(_value), is_repaired=pl.col("is_repaired") | is_faulty
    )
    kept = rows.select(*SCHEMA)
    bridges = _bridges(kept, raw.step_minutes)
    frame = pl.concat([kept, bridges]).sort("time_utc", "known_at_utc", maintain_order=True)
    return Checked(replace(raw, frame=frame), _list_faults(rows, frame, raw.step_minutes))


def _bridges(rows: pl.DataFrame, step_minutes: int) -> pl.DataFrame:
    """Straight lines over short holes, known once the values on both sides were."""
    firsts = rows.unique("time_utc", keep="first", maintain_order=True).drop_nulls("value")
    arrivals = rows.drop_nulls("value").group_by("time_utc").agg(arrived_at=_known_at.min())
    # A hole is what was missing at the time, whatever arrived later.
    was_there = (pl.col("arrived_at") <= _known_at).fill_null(False)
    step = timedelta(minutes=step_minutes)
    after = arrivals.with_columns(_time - step)
    is_overtaken = pl.col("arrived_at") > _known_at.cum_min(reverse=True).shift(-1)
    starts = firsts.join(after, on="time_utc", how="left", maintain_order="left").filter(
        is_overtaken.fill_null(True)
    )
    bridges, reach = [], _LONGEST_BRIDGE_HOURS * 60 // step_minutes
    # Only the steps near a hole are joined, which are few.
    near = starts.select(time_utc=pl.datetime_ranges(_time, _time + (reach + 1) * step, step))
    near = near.explode("time_utc")
    firsts, arrivals = (each.join(near, on="time_utc", how="semi") for each in (firsts, arrivals))
    for hole_steps in range(1, reach + 1):
        ends = firsts.select(
            time_utc=_time - (hole_steps + 1) * step, end=_value, end_known_at=_known_at
        )
        spans = (
            starts.join(ends, on="time_utc")
            .with_columns(known_at_utc=pl.max_horizontal(_known_at, "end_known_at"), start=_time)
            .filter(~was_there)
            .drop("arrived_at")
        )
        places = pl.DataFrame({"place": range(1, hole_steps + 1)})
        inside = spans.join(places, how="cross").with_columns(
            time_utc=_time + pl.duration(minutes=pl.col("place") * step_minutes),
            value=_value + (pl.col("end") - _value) * pl.col("place") / (hole_steps + 1),
            is_repaired=True,
        )
        inside = inside.join(arrivals, on="time_utc", how="left")
        bridges.append(inside.filter(~was_there.any().over("start")).select(*SCHEMA))
    return pl.concat(bridges)


def _list_faults(rows: pl.DataFrame, repaired: pl.DataFrame, step_minutes: int) -> pl.DataFrame:
    def newest(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.sort("known_at_utc", maintain_order=True).unique("time_utc", keep="last")

    steps = rows.select("time_utc")
    if len(rows):
        steps = rows.select(
            pl.datetime_range(_time.min(), _time.max(), f"{step_minutes}m").alias("time_utc")
        )
    fault = pl.coalesce(
        "fault",
        pl.when(pl.col("raw_value").is_null()).then(pl.lit("gap")),
        pl.when("is_repaired").then(pl.lit("conflict")),
    )
    return (
        steps.join(newest(rows), on="time_utc", how="left")
        .select("time_utc", fault.alias("fault"), "raw_value")
        .drop_nulls("fault")
        .join(newest(repaired).select("time_utc", "value"), on="time_utc", how="left")
        .sort("time_utc")
    )
