"""Faults that no single reading shows: a meter that counts the other way, or has all but died."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from .marks import Doubt
from .site_data import TargetKind
from .time_grid import TimeGrid
from .timeline import END_OF_TIME, START_OF_TIME, Span, Timeline

_WRONG_SIGN_RATIO = 20
_DEAD_SHARE = 0.1
"""Of the lowest load of ordinary times. Even a site that is shut keeps more than this."""
_DEAD_HOURS = 12
"""Longer than most power cuts, whose readings are true."""
_FEWEST_HOURS, _MEMORY_HOURS = 7 * 24, 90 * 24


def is_mostly_negative(raw: Timeline, capacity: float | None) -> bool:
    values = raw.frame["value"].drop_nulls().to_numpy()
    taken, given = -values[values < 0].sum(), values[values > 0].sum()
    return bool(taken > _WRONG_SIGN_RATIO * given and -values.min() >= 0.05 * (capacity or 0))


def with_right_sign(
    raw: Timeline, kind: TargetKind, capacity: float | None, sign: int | None
) -> tuple[Timeline, list[Doubt]]:
    """Turned round if `sign` says so, or if wind or PV would else take far more than it gives."""
    if sign is not None:
        return raw.converted(raw.unit, sign), []
    if not is_mostly_negative(raw, capacity):
        return raw, []
    lowest = raw.frame["value"].min()
    found = f"{raw.name} is negative nearly throughout, down to {lowest:.3g} {raw.unit}"
    if kind == "load":
        question = f"{found}. If its meter has the other sign, set data.load.sign to -1, else to 1."
        return raw, [Doubt(START_OF_TIME, END_OF_TIME, question)]
    question = (
        f"{found}, so it is read with the other sign. Set data.{kind}.sign to -1 to confirm that, "
        "or to 1 if the plant really only draws power."
    )
    return raw.converted(raw.unit, -1), [Doubt(START_OF_TIME, END_OF_TIME, question)]


@dataclass(frozen=True)
class DeadSpell(Span):
    """Steps in which a load's meter read next to nothing."""

    told_at: np.datetime64
    over_at: np.datetime64

    def doubt(self, time_grid: TimeGrid) -> Doubt:
        question = (
            f"The load has read next to nothing since {time_grid.day_of(self.start)}. Is the meter "
            "dead, or the site off? The plan expects the usual load, and the band covers both. "
            "Answer with a meter_fault or a shutdown under data.load.events."
        )
        return Doubt(self.told_at, self.over_at, question, np.zeros(1))


def find_dead_spells(firsts: pl.DataFrame, raw: Timeline) -> list[DeadSpell]:
    """From each step's first reading, in order. A spell is judged by the times before it began."""
    values, times = firsts["value"].to_numpy(), firsts["time_utc"].to_numpy()
    known_at = np.maximum.accumulate(firsts["known_at_utc"].to_numpy())
    per_hour = 60 // raw.step_minutes
    least, is_alive = _DEAD_HOURS * per_hour, np.ones(len(values), bool)
    if len(values) < _FEWEST_HOURS * per_hour + least:
        return []
    ahead = np.lib.stride_tricks.sliding_window_view(np.abs(values), least).max(1)
    drops = np.flatnonzero(ahead[1:] < np.abs(values[: len(ahead) - 1]) / 2) + 1
    spells = []
    for first in map(int, drops[drops >= _FEWEST_HOURS * per_hour]):
        if not is_alive[first]:
            continue
        memory = slice(max(first - _MEMORY_HOURS * per_hour, 0), first)
        before = values[memory][is_alive[memory]]
        if not len(before) or ahead[first] >= _DEAD_SHARE * np.median(before[-24 * per_hour :]):
            continue
        limit = _DEAD_SHARE * np.quantile(before, 0.01)
        if ahead[first] >= limit:
            continue
        later = np.flatnonzero(np.abs(values[first:]) >= limit)
        after = first + later[0] if len(later) else len(values)
        is_alive[first:after] = False
        ends = (times[after], known_at[after]) if len(later) else (END_OF_TIME, END_OF_TIME)
        spells.append(DeadSpell(times[first], ends[0], known_at[first + least - 1], ends[1]))
    return spells
