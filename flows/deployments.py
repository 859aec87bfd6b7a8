"""A deployment of every flow for one site, with the nightly and weekly schedules."""

from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from ..conf.errors import InputError
from ..conf.sources import LiveSource
from ..tasks.runtime.workspace import Workspace
from .backfill import backfill
from .backtest import backtest
from .demand_response import demand_response
from .ingest import ingest
from .nightly import nightly
from .power_flow import power_flow
from .replan import replan
from .sampler import sampler
from .train import train


def _cron(setting: str, cron: str, timezone: str) -> CronSchedule:
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValidationError:
        raise InputError(
            f"operations.{setting}: {cron!r} is not a cron schedule. Write it like '5 22 * * *'."
        ) from None


def site_deployments(
    workspace: Workspace, config: Path | None, is_scheduled: bool = True
) -> list[RunnerDeployment]:
    """Deployments named `<flow>/<site>`. Each run reads the settings file anew."""
    settings, operations = workspace.settings, workspace.settings.operations
    nightly_cron = operations.nightly_cron or f"5 {settings.issue_hour} * * *"
    schedules: dict[str, list[Any]] = {
        nightly.name: [_cron("nightly_cron", nightly_cron, settings.timezone)],
        train.name: [_cron("train_cron", operations.train_cron, settings.timezone)],
    }
    if any(isinstance(source, LiveSource) for source in settings.data.sources.values()):
        # What a nightly run fetches itself comes after its issue time, too late for the newest
        # forecasts.
        shortly_before = f"45 {(settings.issue_hour - 1) % 24} * * *"
        schedules[ingest.name] = [CronSchedule(cron=shortly_before, timezone=settings.timezone)]
    path = str(config) if config else None

    def deploy(flow: Flow[..., Any]) -> RunnerDeployment:
        site = {"configs": [path] if path else []} if flow is backfill else {"config": path}
        return RunnerDeployment.from_flow(
            flow,
            name=settings.slug,
            description=(flow.description or "").partition("\n")[0],
            schedules=schedules.get(flow.name, []) if is_scheduled else [],
            parameters={**site, "home": str(workspace.home)},
            tags=[settings.slug],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )

    flows = (
        ingest,
        train,
        nightly,
        replan,
        backfill,
        backtest,
        power_flow,
        sampler,
        demand_response,
    )
    return [deploy(flow) for flow in flows]
