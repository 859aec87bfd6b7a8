"""A day as it went: its plans, run one after the other against the meter."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from ....conf.errors import GridmorrowError
from ....models.plant.state import PlantState
from ....models.simulation.trajectory import Meter, Trajectory
from ...data.store import digest_of
from ...runtime.files import write_parquet
from ...runtime.workspace import Workspace
from ...tracking.provenance import provenance_tags
from .folders import PLAN_JSON, folders_in_force
from .plans import plan_in, plans_since, read_checkpoint


@dataclass(frozen=True, eq=False)
class DayTrajectory:
    start: PlantState
    steps: pl.DataFrame
    """The plans' columns with realised values, and `is_measured`."""
    totals: Mapping[str, float]


def course_path(workspace: Workspace, day: date) -> Path:
    """Where a finished day is kept. It saves reading the day's many plans, and may be deleted."""
    return workspace.data_dir / "days" / f"{day}.parquet"


def course_of_day(
    workspace: Workspace, day: date, meter: Meter, until: datetime
) -> DayTrajectory | None:
    """The steps that were over by `until`; None if no plan covers any."""
    if not (folders := list(folders_in_force(workspace, day).values())):
        return None
    if until < (end := workspace.time_grid.day_span(day)[1]):
        return _follow(workspace, day, folders, meter, until)
    path, key = course_path(workspace, day), _digest(workspace, day, meter)
    with suppress(OSError, KeyError, ValueError, pl.exceptions.PolarsError):
        kept = json.loads(pl.read_parquet_metadata(path)["gridmorrow"])
        if kept["key"] == key:
            steps = pl.read_parquet(path, glob=False)
            return DayTrajectory(PlantState.model_validate(kept["start"]), steps, kept["totals"])
    if course := _follow(workspace, day, folders, meter, end):
        kept = {"key": key, "start": course.start.model_dump(), "totals": course.totals}
        with suppress(GridmorrowError):  # a full disk must not cost the plan here
            write_parquet(path, course.steps, {"gridmorrow": json.dumps(kept)})
    return course


def _digest(workspace: Workspace, day: date, meter: Meter) -> str:
    days = [day - timedelta(days=1), day]
    plans = [
        (str(issued_at), (folder / PLAN_JSON).stat().st_mtime_ns)
        for each in days
        for issued_at, folder in folders_in_force(workspace, each).items()
    ]
    readings = meter(workspace.time_grid.steps(days)["time_utc"].to_numpy())
    return digest_of(provenance_tags(), plans, np.array(list(readings.values())).tobytes())


def _follow(
    workspace: Workspace, day: date, folders: list[Path], meter: Meter, until: datetime
) -> DayTrajectory | None:
    plans = [plan_in(folder) for folder in folders]
    checkpoint, first = read_checkpoint(folders[0], plans[0]), plans[0].span_utc[0]
    leading = plans_since(workspace, checkpoint.time, day)
    course = Trajectory.follow(checkpoint, [*leading, *plans], meter, until)
    if not (runs := [run for run in course.runs if run.plan.span_utc[0] >= first]):
        return None
    steps = [run.steps.with_columns(is_measured=run.is_measured) for run in runs]
    return DayTrajectory(
        runs[0].start, pl.concat(steps, how="diagonal_relaxed"), course.totals(first)
    )
