"""Readings at any step, as intervals of 15, 30 or 60 minutes that start on a quarter hour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ....conf.errors import InputError
from ....models.series.time_grid import UTC_TIME, Floats
from ....models.series.units import is_energy
from ..parsing.table import Integers, Table

LABEL_COLUMNS = ("series", "quantity", "is_forecast", "unit")
INTERVALS = pl.Schema(
    {
        "series": pl.String(),
        "quantity": pl.String(),
        "is_forecast": pl.Boolean(),
        "unit": pl.String(),
        "time_utc": UTC_TIME,
        "known_at_utc": UTC_TIME,  # null where the file does not say
        "minutes": pl.Int64(),
        "value": pl.Float64(),  # energy as so much an hour
        "coverage": pl.Float64(),  # the share of the interval that has readings
        "is_conflict": pl.Boolean(),  # one timestamp had different values, which were averaged
    }
)

QUARTER_MINUTES = 15

_QUARTER_S = 60 * QUARTER_MINUTES
_STEADY_READINGS = 8
_JITTER_S = 60
_LONGEST_GLITCH = 2000
_LONGEST_HELD_S = 24 * 3600
"""An exchange gives at least one price a day, so a longer hole is a missing day."""


@dataclass(frozen=True, order=True)
class Label:
    """What a series is."""

    series: str
    quantity: str
    """load, wind, pv, price, temperature, irradiance or wind_speed; empty for anything else."""
    is_forecast: bool
    unit: str


@dataclass(frozen=True)
class Timing:
    """When each row of a table applies."""

    seconds: Integers
    step_s: int | None = None
    """The length of an interval; found from the timestamps if None."""
    is_end: bool = False
    known_s: Integers | None = None
    """When each row was published. Each such time is a vintage of its own."""
    is_spot: bool = False
    """The rows are observations at odd moments, and any one of them stands for its hour."""
    is_running_total: bool | None = None
    """Whether energy is a meter's register; None leaves it to the table's options."""


@dataclass(frozen=True)
class _Readings:
    """In order of group and time. A group is one vintage of one series."""

    rows: Integers
    groups: Integers
    seconds: Integers
    values: Floats
    is_conflict: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "_Readings":
        return _Readings(*(column[index] for column in vars(self).values()))

    def gaps_s(self) -> Integers:
        """From each reading to the next of its group; a very long time for a group's last."""
        gaps = np.diff(self.seconds, append=0)
        gaps[np.diff(self.groups, append=-1) != 0] = 2**40
        return gaps


def to_intervals(
    table: Table,
    timing: Timing,
    values: pl.Series,
    labels: Sequence[Label],
    codes: Integers | None = None,
) -> pl.DataFrame:
    """`INTERVALS` rows of a column whose row `i` belongs to `labels[codes[i]]`, or to the one
    label.

    A reading holds for one step or until the next. Whole hours and half hours stay as they are.
    All else is averaged into quarter hours, and shared out where it lies across several.
    """
    codes = np.zeros(len(table), np.int64) if codes is None else codes
    readings = _merge_repeats(table, _in_order(timing, values, codes))
    if not len(readings.rows):
        return INTERVALS.to_frame()
    if timing.is_spot:
        start_s = readings.seconds // 3600 * 3600
        means = _average(readings, start_s, np.full(len(start_s), 3600))
    else:
        is_summed = np.array([is_energy(label.unit) for label in labels])[codes[readings.rows]]
        readings, start_s, length_s = _intervals(table, readings, timing, is_summed)
        is_price = np.array([label.quantity == "price" for label in labels])[codes[readings.rows]]
        if is_price.any():
            readings, start_s, length_s = _mind_holes(table, readings, start_s, length_s, is_price)
        means = _average(readings, start_s, length_s)
    rows = means["row"].to_numpy()
    known_us = None if timing.known_s is None else pl.Series(timing.known_s[rows] * 10**6)
    described = pl.DataFrame([vars(label) for label in labels])[codes[rows]]
    return (
        means.hstack(described)
        .with_columns(known_at_utc=known_us)
        .select(*INTERVALS)
        .cast(INTERVALS)
    )


def _in_order(timing: Timing, values: pl.Series, codes: Integers) -> _Readings:
    groups = codes
    if timing.known_s is not None:
        vintages = np.unique(timing.known_s, return_inverse=True)[1]
        groups = codes * (vintages.max() + 1) + vintages
    # Short integers get NumPy's radix sort, and most files are then in order of time already.
    rows = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable")
    if (np.diff(timing.seconds[rows])[np.diff(groups[rows]) == 0] < 0).any():
        rows = np.lexsort((timing.seconds, groups))
    numbers = values.to_numpy()
    if values.has_nulls():
        rows = rows[~np.isnan(numbers[rows])]
    return _Readings(
        rows, groups[rows], timing.seconds[rows], numbers[rows], np.zeros(len(rows), bool)
    )


def _merge_repeats(table: Table, readings: _Readings) -> _Readings:
    is_repeated = readings.gaps_s() == 0
    if not is_repeated.any():
        return readings
    firsts = np.flatnonzero(~np.roll(is_repeated, 1))
    lowest = np.minimum.reduceat(readings.values, firsts)
    highest = np.maximum.reduceat(readings.values, firsts)
    is_conflict = lowest != highest
    if is_conflict.any():
        first = np.argmax(is_conflict)
        example = (
            f"{table.where(int(readings.rows[firsts[first]]))}: this time comes again with another "
            f"value ({lowest[first]:g} and {highest[first]:g})"
        )
        if is_conflict.mean() > 0.5:
            raise InputError(
                f"{example}, and so do most. If the rows belong to several meters, name the "
                "column that tells them apart with --series-column (setting: series_column). "
                "If the timestamps lack the time of day, add it."
            )
        table.warnings.append(
            f"{example}. Conflicting duplicates are averaged ({is_conflict.sum()} in all)."
        )
    means = np.add.reduceat(readings.values, firsts) / np.diff(firsts, append=len(is_repeated))
    values = np.where(is_conflict, means, lowest)
    return replace(readings[firsts], values=values, is_conflict=is_conflict)


def _intervals(
    table: Table, readings: _Readings, timing: Timing, is_summed: np.ndarray
) -> tuple[_Readings, Integers, Integers]:
    """The readings as rates, with the start and length of each."""
    told = table.options.cumulative if timing.is_running_total is None else timing.is_running_total
    is_running_total = bool(told and is_summed.all())
    if is_running_total:
        readings = _without_glitches(readings)
        is_summed = is_summed[: len(readings.rows)]
    is_end = timing.is_end or is_running_total
    step_s = timing.step_s
    if step_s is None:
        readings = _without_jitter(readings)
        step_s = _find_steps(table, readings, is_end, bool(is_summed.any()))
    gaps_s = np.roll(readings.gaps_s(), 1) if is_end else readings.gaps_s()
    length_s = np.minimum(gaps_s, step_s)
    start_s = readings.seconds - length_s if is_end else readings.seconds
    values = np.diff(readings.values, prepend=np.nan) if is_running_total else readings.values
    if is_summed.any():
        values = np.where(is_summed, values * (3600 / length_s), values)
    readings = replace(readings, values=values)
    if is_running_total:
        # Neither the energy of a gap nor a register that was reset can be placed.
        is_sound = (gaps_s <= step_s) & (values >= 0)
        return readings[is_sound], start_s[is_sound], length_s[is_sound]
    return readings, start_s, length_s


def _without_glitches(readings: _Readings) -> _Readings:
    """A register without the readings that leave its trajectory and come back, as a logger's zero
    does. Their way back would count as the whole total. Slight dips are held level instead."""
    values, groups = readings.values.copy(), readings.groups
    steps, is_kept = np.diff(values), np.ones(len(values), bool)
    slight = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    settled = 0
    for fall in (np.flatnonzero((steps < 0) & (np.diff(groups) == 0)) + 1).tolist():
        if fall < settled:
            continue
        before, end = values[fall - 1], np.searchsorted(groups, groups[fall], side="right")
        ahead = values[fall : min(fall + _LONGEST_GLITCH, end)]
        count = int(np.argmax(ahead >= before)) if (ahead >= before).any() else len(ahead)
        if before - ahead[:count].min() <= slight:
            values[fall : fall + count], settled = before, fall + count
        elif fall > 1 and groups[fall - 2] == groups[fall] and ahead[0] >= values[fall - 2] > 0:
            is_kept[fall - 1] = False  # the reading before was the one astray
        elif count < len(ahead) and ahead[count] - ahead[count - 1] > (before - ahead[0]) / 2:
            is_kept[fall : fall + count], settled = False, fall + count
    return replace(readings, values=values)[is_kept]


def _mind_holes(
    table: Table, readings: _Readings, start_s: Integers, length_s: Integers, is_price: np.ndarray
) -> tuple[_Readings, Integers, Integers]:
    """Fill the holes between prices if the options say that they are repeats, and else warn."""
    gaps_s = replace(readings, seconds=start_s).gaps_s()
    holes = np.where(is_price & (gaps_s <= _LONGEST_HELD_S), gaps_s // length_s - 1, 0).clip(0)
    if not holes.any() or table.options.hold_prices is False:
        return readings, start_s, length_s
    if not table.options.hold_prices:
        table.warnings.append(
            f"{table.where(int(readings.rows[holes.argmax()]))}: prices are left out after this "
            f"row ({holes.sum():,} intervals in all), and stay missing. If the file gives a price "
            "only where it changes, use --hold-prices (setting: hold_prices)."
        )
        return readings, start_s, length_s
    copies = np.repeat(np.arange(len(holes)), holes + 1)
    places = np.arange(len(copies)) - np.searchsorted(copies, copies)
    return readings[copies], start_s[copies] + places * length_s[copies], length_s[copies]


def _without_jitter(readings: _Readings) -> _Readings:
    """Loggers timestamp 10:00:03 or 10:59 and mean the full quarter of an hour."""
    typical_s = np.median(readings.gaps_s())
    grid_s = 300 if typical_s > 300 + _JITTER_S else 60
    snapped = replace(readings, seconds=(readings.seconds + grid_s // 2) // grid_s * grid_s)
    is_slight = np.abs(snapped.seconds - readings.seconds).max() <= min(_JITTER_S, typical_s / 10)
    return snapped if is_slight and snapped.gaps_s().all() else readings


def _find_steps(table: Table, readings: _Readings, is_end: bool, is_summed: bool) -> Integers:
    """The step at each reading, since a meter may be exchanged for a finer one."""
    gaps_s = np.roll(readings.gaps_s(), 1) if is_end else readings.gaps_s()
    gap = pl.when(pl.col("gap") <= 3600).then("gap")
    steady = pl.when(pl.len().over(pl.col("gap").rle_id()) >= _STEADY_READINGS).then(gap)
    commonest = gap.drop_nulls().mode().min()
    # Loggers that write on change have no step: a reading then holds until the next.
    usual = pl.when((gap == commonest).mean() >= 0.5).then(commonest).otherwise(gap.max())
    steps = (
        pl.DataFrame({"group": readings.groups, "gap": gaps_s})
        .with_columns(steady=steady)
        .select(
            pl.coalesce(
                pl.col("steady").forward_fill().backward_fill().over("group"),
                usual.over("group"),
                usual,
            )
        )
        .to_series()
    )
    if not steps.has_nulls():
        return steps.to_numpy()
    if not is_summed and (gaps_s == 2**40).all():
        return np.full(len(gaps_s), 3600)
    raise InputError(
        f"{table.where(readings.rows[0])}: no two readings lie within an hour of each other, and "
        "readings every 1 to 60 minutes are needed. If the file only has gaps, give its step "
        "with --interval-minutes (setting: interval_minutes)."
    )


def _average(readings: _Readings, start_s: Integers, length_s: Integers) -> pl.DataFrame:
    is_whole = ((length_s == 1800) | (length_s == 3600)) & (start_s % _QUARTER_S == 0)
    span_s, slot_s = np.where(is_whole, length_s, _QUARTER_S), start_s // _QUARTER_S * _QUARTER_S
    end_s = start_s + length_s
    if (end_s > slot_s + span_s).any():
        counts = (end_s - slot_s - 1) // span_s + 1
        pieces = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(pieces)) - (counts.cumsum() - counts)[pieces]
        readings, span_s = readings[pieces], span_s[pieces]
        slot_s = slot_s[pieces] + place * span_s
        length_s = np.minimum(end_s[pieces], slot_s + span_s) - np.maximum(start_s[pieces], slot_s)
    is_new_slot = np.diff(slot_s, prepend=-(2**40)) != 0
    firsts = np.flatnonzero(is_new_slot | (np.diff(readings.groups, prepend=-1) != 0))
    covered_s = np.add.reduceat(length_s, firsts)
    means = np.add.reduceat(readings.values * length_s, firsts) / covered_s
    is_alone = np.diff(firsts, append=len(slot_s)) == 1
    return pl.DataFrame(
        {
            "row": readings.rows[firsts],
            "time_utc": slot_s[firsts] * 10**6,
            "minutes": span_s[firsts] // 60,
            "value": np.where(is_alone, readings.values[firsts], means),
            "coverage": np.minimum(covered_s / span_s[firsts], 1),
            "is_conflict": np.logical_or.reduceat(readings.is_conflict, firsts),
        }
    )
