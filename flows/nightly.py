"""The `nightly` flow: the main job."""

from datetime import date
from functools import partial
from typing import Any

from prefect import flow

from ..models.series.site_data import TargetKind
from ..tasks.data.known_data import (
    check_not_early,
    ingest_for,
    load_known_data,
    require_recent_load,
    tomorrow,
)
from ..tasks.planning.champions import ready_champions
from ..tasks.planning.extras import advise, respond_to_tariff
from ..tasks.planning.publication import PlanRun, publish_plan
from ..tasks.planning.scoring import score_earlier_days
from ..tasks.planning.solving import estimate_errors, forecast_targets, solve_schedule
from ..tasks.runtime.files import locked
from ..tasks.runtime.notifications import notify, notifying_failure
from ..tasks.runtime.workspace import Workspace
from ..tasks.tracking.runs import tracked_run


@flow(name="nightly")
def nightly(
    day: date | None = None,
    confidence_pct: float | None = None,
    from_hour: int | None = None,
    state_file: str | None = None,
    tariff_file: str | None = None,
    config: str | None = None,
    home: str | None = None,
) -> dict[str, Any]:
    """Forecast a day, size its reserve, and write its checked plan and page.

    Args:
        day: The local day to plan. Default: tomorrow.
        confidence_pct: How surely the reserve must cover the forecast's error, in per cent.
            Default: the site's `schedule.confidence_pct`.
        from_hour: Re-plan only the rest of the day, from this clock hour (0 to 23).
        state_file: A file with the measured state of generators and batteries to start from.
            Default: the state in which the previous plan leaves them.
        tariff_file: The day's prices for customers, as `time,price_usd_per_kwh`; the load moves
            by their learnt answer. Default: the site's `demand_response` settings.
        config: The site's settings file, or a preset's name.
        home: The folder that runs write to.
    """
    changes = {
        "schedule": {"confidence_pct": confidence_pct},
        "demand_response": {"tariff_file": tariff_file},
    }
    workspace = Workspace.open(config, home).with_settings(changes)
    day = day or tomorrow(workspace)
    with (
        notifying_failure(workspace, f"the run for {day} failed"),
        locked(workspace.data_dir / "night"),
        tracked_run(workspace, "nightly", str(day)) as run,
    ):
        ingestion = ingest_for(run, day)
        data = load_known_data(run, day)
        require_recent_load(workspace, data, day)
        earlier = score_earlier_days(run, data, day)
        train = partial(_train, day, config, home)
        champions, upkeep = ready_champions(workspace, data, day, earlier, train)

        forecasts = forecast_targets(champions, data, day)
        usual = estimate_errors(workspace, data, forecasts, day)
        outlook, response = respond_to_tariff(workspace, data, usual)
        plan, start_note = solve_schedule(workspace, data, outlook, from_hour, state_file)
        advice = advise(workspace, data, usual, plan)
        findings = check_not_early(workspace, day) + upkeep + response + advice + ingestion.findings

        planned = PlanRun(
            day, data, earlier, champions, forecasts, outlook, plan, start_note, findings
        )
        summary = publish_plan(run, planned)
        if plan.is_degraded or planned.fallback_reasons():
            trouble = "is degraded" if plan.is_degraded else "rests on a fallback forecast"
            lines = [*planned.warnings(), summary["report_html"]]
            notify(workspace, f"the plan for {day} {trouble}", "\n".join(lines))
    return summary


def _train(day: date, config: str | None, home: str | None, targets: list[TargetKind]) -> None:
    from .train import train  # most runs need neither Optuna nor the training's code

    train(day, targets, ingest_first=False, config=config, home=home)
