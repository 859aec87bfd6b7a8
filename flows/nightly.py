"""The `nightly` flow: the main job."""

from datetime import UTC, date, datetime
from functools import partial
from typing import Any

from prefect import flow

from ..conf.schedule import Method
from ..models.planning.plan_time import PlanTime
from ..models.series.site_data import TargetKind
from ..tasks.data.known_data import (
    tomorrow,
)
from ..tasks.operate.pipeline import make_plan
from ..tasks.runtime.workspace import Workspace


@flow(name="nightly")
def nightly(
    day: date | None = None,
    confidence_pct: float | None = None,
    from_hour: int | None = None,
    state_file: str | None = None,
    tariff_file: str | None = None,
    config: str | None = None,
    home: str | None = None,
    method: Method | None = None,
) -> dict[str, Any]:
    """Forecast a day, size its reserve, and write its checked plan and page.

    Args:
        day: The local day to plan. Default: tomorrow.
        confidence_pct: How surely the reserve must cover the forecast's error, in per cent.
            Default: the site's `schedule.confidence_pct`.
        from_hour: Plan again from this clock hour of the day (0 to 23), with the
            readings known then.
        state_file: A file with the measured state of generators and batteries to start from.
            Default: `operations.state_file`, else the earlier plans run against the meter.
        tariff_file: The day's prices for customers, as `time,price_per_kwh`; the load moves
            by their learnt answer. Default: the site's `demand_response` settings.
        config: The site's settings file, or a preset's name.
        home: The folder that runs write to.
        method: `paths` plans on scenarios, and `paper` as the paper does.
            Default: the site's `schedule.method`.
    """
    changes = {
        "schedule": {"confidence_pct": confidence_pct, "method": method},
        "demand_response": {"tariff_file": tariff_file},
    }
    workspace = Workspace.open(config, home).with_settings(changes)
    day, time_grid = day or tomorrow(workspace), workspace.time_grid
    now = datetime.now(UTC).replace(microsecond=0)
    when = PlanTime.from_hour(time_grid, day, from_hour or 0, now)
    return make_plan(workspace, "nightly", when, state_file, partial(train_first, config, home))


def train_first(config: str | None, home: str | None, day: date, targets: list[TargetKind]) -> None:
    from .train import train  # most runs need neither Optuna nor the training's code

    train(day, targets, ingest_first=False, config=config, home=home)
