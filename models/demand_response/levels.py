"""How customers answer a tariff of a few price levels: at each level, and in the hours around it.

The logarithm of consumption is regressed on the level, with an effect for each day and for each
hour of each month's working days and days off. So an hour is set against others of its own day, and
against the same hour on like days.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from ..series.time_grid import Floats
from .history import SUNDAY, History, Indices, temperature_terms

SHOULDER_HOURS = 3

_MOST_LEVELS = 6
_FEWEST_HOURS, _FEWEST_DAYS = 24, 5
_LEAST_SHARE_AT_LEVELS = 0.9
_SWEEPS = 30
_WEEK_HOURS = 168
_MOST_SHIFTS = 40


@dataclass(frozen=True)
class Change:
    """Of consumption, against that at the commonest price, with its 95 % interval."""

    change_pct: float
    lower_pct: float
    upper_pct: float

    def describe(self) -> str:
        return f"{self.change_pct:+z.1f} % ({self.lower_pct:+z.1f} to {self.upper_pct:+z.1f})"


@dataclass(frozen=True)
class LevelResponse:
    price: float
    hours: int
    during: Change
    before: Change | None
    after: Change | None
    """In the `SHOULDER_HOURS` at the commonest price on either side; None if there are too few."""

    def to_json(self) -> dict[str, object]:
        sides = {"before": self.before, "after": self.after}
        around = {side: change and vars(change) for side, change in sides.items()}
        return {"price": self.price, "hours": self.hours, **vars(self.during), **around}


def response_by_level(history: History) -> list[LevelResponse] | None:
    """From the lowest price up, the commonest included. None if prices are no few levels."""
    price = history.price.round(8)
    days, is_known = history.hours["day_index"].to_numpy(), history.consumption > 0
    is_known &= np.isfinite(price)
    found, counts = np.unique(price[is_known], return_counts=True)
    ranked = found[np.argsort(-counts, kind="stable")][:_MOST_LEVELS].tolist()
    levels = [each for each in ranked if _is_often((price == each) & is_known, days)]
    is_used = is_known & np.isin(price, levels)
    if len(levels) < 2 or is_used.sum() < _LEAST_SHARE_AT_LEVELS * is_known.sum():
        return None
    usual, *others = levels
    marks = {
        (level, part): is_marked
        for level in others
        for part, is_marked in _parts(price == level, price == usual).items()
        if _is_often(is_marked & is_used, days)
    }
    changes = dict(zip(marks, _estimate(history, is_used, list(marks.values())), strict=True))
    changes[usual, "during"] = Change(0.0, 0.0, 0.0)
    return [
        LevelResponse(
            level,
            int((is_used & (price == level)).sum()),
            changes[level, "during"],
            changes.get((level, "before")),
            changes.get((level, "after")),
        )
        for level in sorted(levels)
    ]


def _is_often(is_marked: NDArray[np.bool_], days: Indices) -> bool:
    return is_marked.sum() >= _FEWEST_HOURS and len(np.unique(days[is_marked])) >= _FEWEST_DAYS


def _parts(
    is_level: NDArray[np.bool_], is_usual: NDArray[np.bool_]
) -> dict[str, NDArray[np.bool_]]:
    padded, count = np.pad(is_level, SHOULDER_HOURS), len(is_level)
    shifted = np.array([padded[start : start + count] for start in range(2 * SHOULDER_HOURS + 1)])
    return {
        "during": is_level,
        "before": is_usual & shifted[SHOULDER_HOURS + 1 :].any(0),
        "after": is_usual & shifted[:SHOULDER_HOURS].any(0),
    }


def _estimate(
    history: History, is_used: NDArray[np.bool_], marks: list[NDArray[np.bool_]]
) -> list[Change]:
    """The interval is the wider of two: with errors clustered by week, and from how far the
    estimate strays when the same prices are laid on other weeks."""
    hours = history.hours.filter(is_used)
    month = hours["day"].dt.month_start().rle_id().to_numpy()
    is_off = hours["weekday"].to_numpy() >= SUNDAY - 1
    groups = [hours["day_index"].to_numpy(), 48 * month + 24 * is_off + hours["hour"].to_numpy()]
    groups = [np.unique(each, return_inverse=True)[1] for each in groups]
    weather = _within(_weather_terms(history)[is_used], groups)

    def unexplained(columns: Floats) -> Floats:
        left = _within(columns, groups)
        return left - weather @ np.linalg.lstsq(weather, left)[0]

    table = np.column_stack(marks).astype(float)
    inputs = unexplained(table[is_used])
    outcome = unexplained(np.log(history.consumption[is_used, None]))[:, 0]
    weights = np.linalg.pinv(inputs)
    slopes = weights @ outcome
    weeks = np.unique(hours["day_index"].to_numpy() // 7, return_inverse=True)[1]
    errors, count = outcome - inputs @ slopes, int(weeks.max()) + 1
    by_week = np.array([np.bincount(weeks, row * errors) for row in weights])
    variance = (by_week**2).sum(1) * count / max(count - 1, 1)
    shifts = np.unique(np.linspace(1, max(count - 1, 1), _MOST_SHIFTS).astype(int))
    moved = (unexplained(np.roll(table, _WEEK_HOURS * n, 0)[is_used]) for n in shifts)
    strays = np.array([np.linalg.lstsq(each, errors)[0] for each in moved])
    margins = stdtrit(max(count - 1, 1), 0.975) * np.sqrt(np.maximum(variance, (strays**2).mean(0)))
    edges = 100 * np.expm1([slopes, slopes - margins, slopes + margins])
    return [Change(*row) for row in edges.T.tolist()]


def _weather_terms(history: History) -> Floats:
    if history.temperature_c is None:
        return np.zeros((len(history.price), 1))
    return np.column_stack(temperature_terms(history.temperature_c))


def _within(columns: Floats, groups: list[Indices]) -> Floats:
    """What is left of each column once the groups' effects are out, by sweeping them in turn."""
    left = columns.T.copy()
    for group in groups * _SWEEPS:
        sizes = np.bincount(group)
        for column in left:
            column -= (np.bincount(group, column) / sizes)[group]
    return left.T
