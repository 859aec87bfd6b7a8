"""The `replan` flow."""

from datetime import UTC, datetime
from functools import partial
from typing import Any

from prefect import flow

from ..conf.schedule import Method
from ..models.planning.plan_time import PlanTime
from ..tasks.operate.pipeline import make_plan
from ..tasks.runtime.workspace import Workspace
from .nightly import train_first


@flow(name="replan")
def replan(
    now: datetime | None = None,
    confidence_pct: float | None = None,
    state_file: str | None = None,
    config: str | None = None,
    home: str | None = None,
    method: Method | None = None,
) -> dict[str, Any]:
    """Plan again from the current step, from the newest readings and weather.

    The day's earlier plans are kept. If this one fails, the last of them stays in force.

    Args:
        now: Act as if it were this moment; without an offset, in the site's time zone.
        confidence_pct: How surely the reserve must suffice, in per cent.
            Default: the site's `schedule.confidence_pct`.
        state_file: A file with the measured state of generators and batteries to start from.
            Default: `operations.state_file`, else the earlier plans run against the meter.
        config: The site's settings file, or a preset's name.
        home: The folder that runs write to.
        method: `paths` plans on scenarios, and `paper` as the paper does.
            Default: the site's `schedule.method`.
    """
    changes = {"schedule": {"confidence_pct": confidence_pct, "method": method}}
    workspace = Workspace.open(config, home).with_settings(changes)
    clock_time = datetime.now(UTC).replace(microsecond=0)
    when = PlanTime.at(workspace.time_grid, now or clock_time)
    train = partial(train_first, config, home)
    return make_plan(workspace, "replan", when, state_file, train, clock_time)
