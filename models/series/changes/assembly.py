"""From checked readings to a target: the series as it is in ordinary operation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ....conf.events import Event
from ..marks import Marks
from ..medians import median_of_known
from ..quality import Checked
from ..site_data import Target, TargetKind
from ..time_grid import TimeGrid
from ..timeline import Timeline
from .curtailment import Outlet, restore_potential
from .spells import find_spells

_WEEK = np.timedelta64(7, "D")
_WEEKS_TO_STAND_IN = 3


def build_target(
    kind: TargetKind,
    hourly: Timeline,
    by_step: Checked,
    time_grid: TimeGrid,
    capacity: float | None = None,
    events: Sequence[Event] = (),
    outlet: Outlet | None = None,
) -> Target:
    """`hourly` and `by_step` are the same readings, and may be one timeline."""
    marks, metered = Marks(events, time_grid), by_step.timeline
    doubts, steps = list(by_step.doubts), metered
    if kind == "pv":
        steps, curtailed = restore_potential(metered, capacity, marks, outlet)
        doubts += curtailed
        if steps is not metered:
            hourly = steps if time_grid.step_minutes == 60 else _revised_hours(hourly, steps, marks)
    hourly, steps = (_ordinary(line, kind, marks) for line in (hourly, steps))
    spells = find_spells(hourly, kind, marks)
    hourly, steps = (replace(line, set_aside=tuple(spells.set_aside)) for line in (hourly, steps))
    return Target(
        kind,
        hourly,
        capacity,
        within_hour=steps if time_grid.step_minutes < 60 else None,
        idle_draw=by_step.idle_draw,
        as_metered=metered,
        marks=marks,
        doubts=(*doubts, *spells.doubts),
    )


def _revised_hours(hourly: Timeline, steps: Timeline, marks: Marks) -> Timeline:
    """The hourly means again, for the hours of which a step was revised."""
    hour = marks.time_grid.hourly.floor_column(pl.col("time_utc"))
    later = steps.frame.filter(~pl.col("time_utc").is_first_distinct(), ~pl.col("is_repaired"))
    rows = later.group_by(time_utc=hour).agg(pl.max("known_at_utc"))
    offsets = np.arange(0, 60, steps.step_minutes).astype("timedelta64[m]")
    times, moments = (rows[name].to_numpy()[:, None] for name in ("time_utc", "known_at_utc"))
    means = steps.as_of(times + offsets, moments).mean(1)
    rows = rows.with_columns(value=means, is_repaired=False).drop_nans("value")
    return hourly.revised(rows.select(hourly.frame.columns))


def _ordinary(line: Timeline, kind: TargetKind, marks: Marks) -> Timeline:
    """At the plant's largest size, and with the weeks before standing in for marked steps.

    Stand-ins count as repaired: they feed the features, and are not learnt from.
    """
    if not marks.events:
        return line
    times, moments = (line.frame[name].to_numpy() for name in ("time_utc", "known_at_utc"))
    line = replace(line, frame=line.frame.with_columns(pl.col("value") / marks.size(times)))
    events = marks.of("shutdown", *["curtailment"] * (kind == "wind"))
    for event in sorted(events, key=lambda event: marks.span(event).start):
        is_marked = marks.during(times, [event])
        since = np.maximum(marks.span(event).start, times.min()) if len(times) else times
        weeks = (times[is_marked] - since) // _WEEK + 1 + np.arange(_WEEKS_TO_STAND_IN)[:, None]
        earlier = line.as_of(np.subtract(times[is_marked], weeks * _WEEK), moments[is_marked])
        values = line.frame["value"].to_numpy().copy()
        values[is_marked] = median_of_known(earlier, axis=0)
        frame = line.frame.with_columns(
            value=pl.Series(values).fill_nan(None),
            is_repaired=pl.col("is_repaired") | pl.Series(is_marked),
        )
        line = replace(line, frame=frame)
    return line
