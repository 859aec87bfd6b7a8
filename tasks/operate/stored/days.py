"""A day as it went: its plans, run one after the other against the meter."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from ....conf.errors import GridmorrowError
from ....models.plant.state import PlantState
from ....models.simulation.trajectory import Checkpoint, Meter, Trajectory
from ...data.store import digest_of
from ...runtime.files import write_parquet
from ...runtime.workspace import Workspace
from ...tracking.provenance import provenance_tags
from .folders import PLAN_JSON, days_reaching, folders_in_force
from .plans import plan_in, plans_before


@dataclass(frozen=True, eq=False)
class DayTrajectory:
    start: PlantState
    steps: pl.DataFrame
    """The plans' columns with realised values, and `is_measured`."""
    totals: Mapping[str, float]


def trajectory_path(workspace: Workspace, day: date) -> Path:
    """Where a finished day is kept. It saves reading the day's many plans, and may be deleted."""
    return workspace.data_dir / "days" / f"{day}.parquet"


def follow_day(
    workspace: Workspace, day: date, meter: Meter, until: datetime
) -> DayTrajectory | None:
    """The steps that were over by `until`; None if no plan covers any."""
    if not any(folders_in_force(workspace, each) for each in days_reaching(day)):
        return None
    if until < (end := workspace.time_grid.day_span(day)[1]):
        return _follow(workspace, day, meter, until)
    path, key = trajectory_path(workspace, day), _digest(workspace, day, meter)
    with suppress(OSError, KeyError, ValueError, pl.exceptions.PolarsError):
        kept = json.loads(pl.read_parquet_metadata(path)["gridmorrow"])
        if kept["key"] == key:
            steps = pl.read_parquet(path, glob=False)
            return DayTrajectory(PlantState.model_validate(kept["start"]), steps, kept["totals"])
    if trajectory := _follow(workspace, day, meter, end):
        kept = {"key": key, "start": trajectory.start.model_dump(), "totals": trajectory.totals}
        with suppress(GridmorrowError):  # a full disk must not cost the plan here
            write_parquet(path, trajectory.steps, {"gridmorrow": json.dumps(kept)})
    return trajectory


def _digest(workspace: Workspace, day: date, meter: Meter) -> str:
    days = days_reaching(day)
    plans = [
        (str(issued_at), (folder / PLAN_JSON).stat().st_mtime_ns)
        for each in days
        for issued_at, folder in folders_in_force(workspace, each).items()
    ]
    readings = meter(workspace.time_grid.steps(days)["time_utc"].to_numpy())
    return digest_of(provenance_tags(), plans, np.array(list(readings.values())).tobytes())


def _follow(workspace: Workspace, day: date, meter: Meter, until: datetime) -> DayTrajectory | None:
    """Until the day's first plan begins, the horizon of an earlier one holds."""
    own = [plan_in(folder) for folder in folders_in_force(workspace, day).values()]
    begin = workspace.time_grid.clock_time(day)
    record = plans_before(workspace, begin)
    if own and not (record.plans and record.plans[-1].span_utc[1] > begin):
        begin = own[0].span_utc[0]
        record = plans_before(workspace, begin)
    if not record.checkpoint:
        return None
    last, local = record.plans[-1], workspace.time_grid.local(begin)
    state = Trajectory.follow(record.checkpoint, record.plans, meter, begin).state_at(
        last.site, local
    )
    plans = [last, *(plan for plan in own if plan.span_utc[0] > begin)]
    trajectory = Trajectory.follow(Checkpoint(time=begin, state=state), plans, meter, until)
    if not (runs := trajectory.runs):
        return None
    steps = [run.steps.with_columns(is_measured=run.is_measured) for run in runs]
    return DayTrajectory(
        runs[0].start, pl.concat(steps, how="diagonal_relaxed"), trajectory.totals()
    )
