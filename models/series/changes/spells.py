"""Days on end that lie far below the usual, and that nobody has marked.

While a spell lasts, it may end any day or never: the forecast follows it, and a doubt keeps the
usual level in the band. Once it is over, it is set aside, and forecasts go by the days before it.
"""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl

from ..marks import Doubt, Marks
from ..site_data import TargetKind
from ..time_grid import Floats, Times, day_range
from ..timeline import END_OF_TIME, SetAside, Timeline


@dataclass(frozen=True)
class _Rule:
    low_share: float
    """A day below this share of the usual energy is low."""
    back_share: float
    """Above this share, things are as usual again."""
    low_days: int
    """So many low days make a spell."""
    doubted_days: int


_RULES: dict[TargetKind, _Rule] = {
    "load": _Rule(0.5, 0.75, 3, 28),
    "pv": _Rule(0.02, 0.1, 3, 70),
    "wind": _Rule(0.01, 0.1, 7, 70),
}
_LASTING_DAYS = 70
"""A spell of this length is the new usual."""
_USUAL_DAYS, _FEWEST_USUAL_DAYS = 28, 14
_LEAST_HOURS = 18
_RELAPSE_DAYS = 3


@dataclass
class Spells:
    set_aside: list[SetAside] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


@dataclass
class _Spell:
    first: int
    usual_week: Floats
    low_days: int = 0
    told_at: np.datetime64 | None = None


def find_spells(hourly: Timeline, kind: TargetKind, marks: Marks) -> Spells:
    """Each judgement rests on the first readings of the hours before it, and is dated so."""
    span = hourly.span()
    if span is None:
        return Spells()
    return _Walk(hourly, kind, marks, day_range(*map(marks.time_grid.local_day, span))).run()


class _Walk:
    def __init__(self, hourly: Timeline, kind: TargetKind, marks: Marks, days: list[date]) -> None:
        self._kind: TargetKind = kind
        self._rule, self._days = _RULES[kind], days
        self._starts = marks.time_grid.hour_starts(days)
        self._midnights = np.fmin.reduce(self._starts, axis=1)
        self._values, self._known_at = _first_readings(hourly, self._starts)
        self._is_explained = marks.during(self._midnights, marks.of("confirmed", "change"))
        self._found = Spells()

    def run(self) -> Spells:
        usual_days: list[int] = []
        spell, last_return = None, -_RELAPSE_DAYS - 1
        for row, values in enumerate(self._values):
            is_whole = np.isfinite(values).sum() >= _LEAST_HOURS
            week = spell.usual_week if spell else self._usual_week(usual_days)
            usual = None if week is None else week[row % 7]
            if spell and (self._is_explained[row] or row - spell.first >= _LASTING_DAYS):
                self._close(spell, self._midnights[row])
                spell, usual_days = None, list(range(spell.first, row))
            elif spell and (back_at := self._back_at(row, spell.usual_week)) is not None:
                self._close(spell, back_at)
                if spell.told_at is not None:
                    start, end = self._midnights[[spell.first, row]]
                    self._found.set_aside.append(SetAside(start, end, back_at, END_OF_TIME))
                    last_return = row
                spell = None
            elif is_whole and week is not None and self._is_low(row, week[row % 7]):
                if spell is None and row - last_return <= _RELAPSE_DAYS:
                    aside = self._found.set_aside
                    aside[-1] = replace(aside[-1], until=self._known_at[row, -1])
                spell = spell or _Spell(row, week)
                spell.low_days += 1
                if spell.low_days == self._rule.low_days:
                    spell.told_at = self._known_at[row, -1]
            elif spell and spell.told_at is None and is_whole and _is_full(usual, week):
                spell = None
            if spell is None and is_whole:
                usual_days.append(row)
        if spell:
            self._close(spell, END_OF_TIME)
        return self._found

    def _usual_week(self, usual_days: list[int]) -> Floats | None:
        """By row modulo 7 and hour; None while too little is known, and for a net meter."""
        rows = np.array(usual_days[-_USUAL_DAYS:])
        if len(rows) < _FEWEST_USUAL_DAYS or (self._values[rows] < 0).any():
            return None
        values = self._values[rows]
        counts = np.isfinite(values)
        day = np.nansum(values, 0) / np.maximum(counts.sum(0), 1)
        if self._kind != "load":
            return np.tile(day, (7, 1))
        is_alike = 1.0 * (rows % 7 == np.arange(7)[:, None])
        sums, counts = is_alike @ np.nan_to_num(values), is_alike @ counts
        return np.where(counts > 0, sums / np.maximum(counts, 1), day)

    def _is_low(self, row: int, usual: Floats) -> bool:
        values = self._values[row]
        is_low = np.nansum(values) < self._rule.low_share * usual[np.isfinite(values)].sum()
        return bool(is_low and not self._is_explained[row] and not (values < 0).any())

    def _back_at(self, row: int, week: Floats) -> np.datetime64 | None:
        """The first moment at which the day so far looks usual again."""
        values, usual = self._values[row], week[row % 7]
        if not _is_full(usual, week):
            return None
        expected = np.cumsum(usual * np.isfinite(values))
        enough = (0.4 if self._kind == "load" else 0.1) * usual.sum()
        is_back = (expected >= enough) & (np.nancumsum(values) > self._rule.back_share * expected)
        return self._known_at[row, is_back.argmax()] if is_back.any() else None

    def _close(self, spell: _Spell, moment: np.datetime64) -> None:
        if spell.told_at is None:
            return
        first = self._midnights[spell.first]
        moment = min(moment, first + np.timedelta64(self._rule.doubted_days, "D"))
        week = np.roll(spell.usual_week, -spell.first % 7, axis=0).ravel()
        question = _question(self._kind, self._days[spell.first])
        doubt = Doubt(spell.told_at, moment, question, week, first, self._kind != "load")
        self._found.doubts.append(doubt)


def _is_full(usual: Floats | None, week: Floats | None) -> bool:
    """A quiet weekend looks the same in a shutdown, and so cannot end one."""
    return usual is not None and week is not None and usual.sum() >= 0.7 * week.sum(1).max()


def _first_readings(hourly: Timeline, starts: Times) -> tuple[Floats, Times]:
    """Days by hours: the first sound value, and when it and all before it had come."""
    is_first = pl.col("known_at_utc") == pl.col("known_at_utc").min().over("time_utc")
    firsts = hourly.frame.filter(is_first).unique("time_utc", keep="last")
    wanted = pl.DataFrame({"time_utc": starts.ravel()}).cast(firsts["time_utc"].dtype)
    rows = wanted.join(firsts, on="time_utc", how="left", maintain_order="left").select(
        value=pl.when(~pl.col("is_repaired")).then("value"),
        known_at=pl.coalesce("known_at_utc", pl.col("time_utc").dt.offset_by("1h")),
    )
    known_at = np.fmax.accumulate(rows["known_at"].to_numpy())
    return rows["value"].to_numpy().reshape(starts.shape), known_at.reshape(starts.shape)


def _question(kind: TargetKind, since: date) -> str:
    if kind == "load":
        return (
            f"The load has been under half of its usual level since {since}. Is this a shutdown "
            "that will end, or a lasting change? The forecast follows it, and the band covers "
            "both. Answer with a shutdown or a change under data.load.events."
        )
    return (
        f"{'PV' if kind == 'pv' else 'The wind turbine'} has given next to nothing since {since}. "
        "Is the plant out, or its meter dead? The plan counts on no output, and the band covers "
        f"both. Answer with a shutdown or a meter_fault under data.{kind}.events."
    )
