"""What PV could have given in the steps in which it was held back."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..marks import Doubt, Marks
from ..time_grid import UTC_TIME, Floats, TimeGrid, Times, day_range
from ..timeline import SCHEMA, Timeline

_TOLERANCE = 0.005
_LEAST_HELD_HOURS = 3
_TOP_SHARE = 0.9
_MODEL_DAYS = 14
_USUAL_WEIGHT = 0.02
_DOUBTED = np.timedelta64(2, "D")


@dataclass(frozen=True)
class Outlet:
    """Where PV can go: with a full battery, an inverter holds it to the sum of these."""

    load: Timeline
    export_limit_kw: float


def restore_potential(
    pv: Timeline, capacity: float | None, marks: Marks, outlet: Outlet | None
) -> tuple[Timeline, list[Doubt]]:
    """Held steps are revised, once their day is over, to the usual shape through its free steps.

    A step is held if it is marked so, or if PV equals its outlet for three hours on end.
    """
    span = pv.span()
    if span is None or not (outlet or marks.of("curtailment")):
        return pv, []
    time_grid = TimeGrid(marks.time_grid.timezone, step_minutes=pv.step_minutes)
    days = day_range(*map(time_grid.local_day, span))
    starts = time_grid.step_starts(days)
    ends = np.fmax.reduce(starts, axis=1) + np.timedelta64(time_grid.step)
    judged_at = _last_arrivals(pv, starts, ends)
    values = pv.as_of(starts, judged_at[:, None])
    is_tracking = np.zeros(starts.shape, bool)
    if outlet:
        is_tracking = _tracks(values, outlet, starts, judged_at, time_grid.steps_per_hour)
        is_tracking &= ~marks.during(starts, marks.of("confirmed"))
    is_marked = marks.during(starts, marks.of("curtailment")) & (values > 0)
    revisions, doubts = [], []
    is_held_day = (is_tracking | is_marked).any(1)
    is_lit = (values > 0).any(1) & (np.isnan(values).sum(1) <= time_grid.steps_per_hour)
    free_rows = np.flatnonzero(is_lit & ~is_held_day)
    for row in np.flatnonzero(is_held_day).tolist():
        day, is_held = np.nan_to_num(values[row]), is_tracking[row] | is_marked[row]
        if is_marked[row].sum() == (day > 0).sum():  # then it was held only at its top
            is_held = is_tracking[row] | (day >= _TOP_SHARE * day.max())
        earlier = free_rows[(free_rows < row) & (judged_at[free_rows] <= judged_at[row])]
        free_days = np.nan_to_num(values[earlier[-_MODEL_DAYS:]])
        most = max(capacity or (free_days.max() if len(free_days) else np.inf), day.max())
        potential = np.clip(_unheld(day, is_held, free_days), day, most)
        if not (is_raised := is_held & (potential > day)).any():
            continue
        columns = (
            starts[row, is_raised],
            potential[is_raised],
            np.full(is_raised.sum(), judged_at[row]),
        )
        revisions.append(pl.DataFrame(dict(zip(SCHEMA, columns, strict=False))))
        if not is_marked[row].any():
            hourly, origin = day.reshape(24, -1).mean(1), np.fmin.reduce(starts[row])
            question = _QUESTION.format(day=days[row])
            doubts.append(
                Doubt(judged_at[row], judged_at[row] + _DOUBTED, question, hourly, origin)
            )
    if not revisions:
        return pv, []
    revised = pl.concat(revisions).with_columns(is_repaired=False).cast(SCHEMA)
    return pv.revised(revised), doubts


_QUESTION = (
    "On {day} PV followed the load for hours. Was it curtailed? The forecast is an estimate of "
    "what it could give, and the band covers what it gave. Answer with a curtailment or "
    "confirmed under data.pv.events."
)


def _last_arrivals(pv: Timeline, starts: Times, ends: Times) -> Times:
    """When each day was over, and the first readings of all its steps had come."""
    firsts = pv.frame.group_by("time_utc").agg(pl.min("known_at_utc"))
    wanted = pl.DataFrame({"time_utc": starts.ravel()}).cast(UTC_TIME)
    arrivals = wanted.join(firsts, on="time_utc", how="left", maintain_order="left")
    by_step = arrivals["known_at_utc"].to_numpy().reshape(starts.shape)
    return np.fmax(np.fmax.reduce(by_step, axis=1), ends)


def _tracks(
    pv_kw: Floats, outlet: Outlet, starts: Times, judged_at: Times, steps_per_hour: int
) -> NDArray[np.bool_]:
    load_kw = outlet.load.as_of(starts, judged_at[:, None])
    gaps_kw = np.abs(pv_kw - load_kw - np.array([0, outlet.export_limit_kw])[:, None, None])
    is_equal = (gaps_kw <= _TOLERANCE * pv_kw).any(0) & (pv_kw > 0)
    steps = _LEAST_HELD_HOURS * steps_per_hour
    windows = np.lib.stride_tricks.sliding_window_view(is_equal, steps, axis=1)
    return is_equal & (windows.sum(-1).max(1, keepdims=True) == steps)


def _unheld(day: Floats, is_held: NDArray[np.bool_], free_days: Floats) -> Floats:
    """The shape of `free_days`, or else half a sine, from first to last light and as high as the
    day's free steps say."""
    lit = _daylight(day)
    places = _places(day[lit])
    stretched = [np.interp(places, _places(kw), kw) for kw in (x[_daylight(x)] for x in free_days)]
    shape = np.zeros(len(day))
    shape[lit] = np.mean(stretched, axis=0) if stretched else np.sin(np.pi * places)
    free = shape * ~is_held * (day > 0)
    # Dawn and dusk say little of noon, so the usual height counts for something too.
    usual = _USUAL_WEIGHT * (shape @ shape) * bool(stretched)
    return shape * (free @ day + usual) / (free @ free + usual or 1)


def _daylight(day: Floats) -> slice:
    lit = np.flatnonzero(day > 0)
    return slice(lit[0], lit[-1] + 1)


def _places(steps: Floats) -> Floats:
    return (np.arange(len(steps)) + 0.5) / len(steps)
