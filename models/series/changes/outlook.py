"""How the steps ahead differ from ordinary operation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..site_data import Target
from ..time_grid import Floats, Times

_BASE_LOAD_QUANTILE = 0.05


@dataclass(frozen=True, eq=False)
class Circumstances:
    """Each array has a row for each issue time, and a column for each step forecast from it."""

    size: Floats
    """The plant's, as a share of that which is forecast."""
    fixed: Floats
    """The value during a shutdown; else NaN."""
    other: Floats
    """The value if a doubt turns out the other way; else NaN."""

    @classmethod
    def of(cls, target: Target, times: Times, issued_at: Times) -> Self | None:
        """None if all is ordinary."""
        marks = target.marks
        fixed, other = np.full((2, *times.shape), np.nan)
        for doubt in target.doubts:
            if (rows := doubt.covers(issued_at)).any() and doubt.other is not None:
                other[rows] = doubt.other_at(times[rows])
                fixed[rows] = 0.0 if doubt.is_standing else fixed[rows]
        for event in marks.of("shutdown"):
            is_shut = marks.during(times, [event])
            for row in np.flatnonzero(is_shut.any(1)):
                given = event.load_kw if target.kind == "load" else 0.0
                level = _shut_load(target, issued_at[row]) if given is None else given
                fixed[row, is_shut[row]], other[row, is_shut[row]] = level, np.nan
        size = marks.size(times)
        is_ordinary = (size == 1).all() and np.isnan(fixed).all() and np.isnan(other).all()
        return None if is_ordinary else cls(size, fixed, other * size)

    def applied_to(self, ordinary: Floats) -> Floats:
        return np.where(np.isnan(self.fixed), ordinary * self.size, self.fixed)


def _shut_load(target: Target, moment: np.datetime64) -> float:
    """The median of the newest week of marked shutdowns, or else the base load of four weeks."""
    line, marks = target.metered, target.marks
    times = line.frame["time_utc"].unique().sort().to_numpy()
    shut = line.as_of(times[marks.during(times, marks.of("shutdown"))], moment)
    shut = shut[np.isfinite(shut)][-7 * 24 * 60 // line.step_minutes :]
    if len(shut) * line.step_minutes >= 6 * 60:
        return float(np.median(shut))
    recent = line.as_of(times, moment)
    recent = recent[np.isfinite(recent)][-28 * 24 * 60 // line.step_minutes :]
    return float(np.quantile(recent, _BASE_LOAD_QUANTILE)) if len(recent) else np.nan
