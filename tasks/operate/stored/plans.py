"""Reads the plans that earlier runs have published."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

from ....conf.errors import InputError
from ....conf.loading import load_model
from ....conf.text import decode_text
from ....models.plans.plan import Plan
from ....models.simulation.trajectory import Checkpoint
from ...runtime.workspace import Workspace
from .folders import CHECKPOINT_JSON, HORIZON_JSON, PLAN_JSON, folders_in_force

# Further back than a billing month, a plan says nothing of today's state.
_LOOK_BACK_DAYS = 35


@dataclass(frozen=True)
class PlanRecord:
    """The plans in force since a checkpoint, in order."""

    plans: list[Plan]
    checkpoint: Checkpoint | None = None


def read_plan(path: Path) -> Plan:
    """A plan from its `plan.json`, whichever release wrote it.

    Raises:
        InputError: The file is missing, damaged, or no plan.
    """
    try:
        return Plan.from_json(json.loads(decode_text(path.read_bytes(), str(path))))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a plan.json as gridmorrow writes it; give another. {error}"
        ) from None


def plan_path(folder: Path) -> Path:
    """That of the whole horizon. The plans of earlier releases end with their day."""
    return folder / (HORIZON_JSON if (folder / HORIZON_JSON).exists() else PLAN_JSON)


def plan_in(folder: Path) -> Plan:
    """The plan of a published folder. Re-plans read the same few again and again."""
    path = plan_path(folder).resolve()
    return _read_once(path, path.stat().st_mtime_ns) if path.is_file() else read_plan(path)


@lru_cache(maxsize=64)
def _read_once(path: Path, _written_ns: int) -> Plan:
    return read_plan(path)


def plans_before(
    workspace: Workspace, start: datetime, issued_before: datetime | None = None
) -> PlanRecord:
    """The plans that lead up to `start`, back to the checkpoint of the newest of them."""
    plans: list[Plan] = []
    checkpoint = None
    for days_back in range(_LOOK_BACK_DAYS):
        day = workspace.time_grid.local_day(start) - timedelta(days=days_back)
        for issued_at, folder in reversed(folders_in_force(workspace, day).items()):
            is_later = issued_before and issued_at >= issued_before and not days_back
            if is_later or not (folder / PLAN_JSON).exists():
                continue
            plan = plan_in(folder)
            if plan.span_utc[0] > start:
                continue
            checkpoint = checkpoint or _read_checkpoint(folder, plan)
            plans.insert(0, plan)
            if plan.span_utc[0] <= checkpoint.time:
                return PlanRecord(plans, checkpoint)
    return PlanRecord(plans, checkpoint)


def _read_checkpoint(folder: Path, plan: Plan) -> Checkpoint:
    """The one kept with a plan. The first release kept none."""
    path = folder / CHECKPOINT_JSON
    return load_model(path, Checkpoint) if path.exists() else Checkpoint.at_start_of(plan)
