"""The steps of one plan, in order. `nightly` and `replan` differ only in their times."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import Any

from ...models.forecasting.selection.forecasts import Forecasts
from ...models.planning.plan_time import PlanTime
from ...models.planning.scenarios.planner import ScenarioPlanner
from ...models.series.site_data import SiteData, TargetKind
from ...models.uncertainty import SiteOutlook
from ..data.known_data import check_not_early, ingest_for, load_known_data, require_recent_load
from ..data.quality_report import without_old_faults
from ..report.findings import Findings
from ..runtime.files import locked
from ..runtime.notifications import notify, notifying_failure
from ..runtime.workspace import Workspace
from ..tracking.runs import Run, tracked_run
from .champions import Champions, ready_champions
from .extras import advise, estimate_live_load, respond_to_tariff
from .publication import PlanRun, publish_plan
from .scoring import score_earlier_days
from .solving import estimate_errors, find_plan_start, forecast_targets, solve_schedule

Train = Callable[[date, list[TargetKind]], object]


def make_plan(
    workspace: Workspace,
    flow_name: str,
    when: PlanTime,
    state_file: str | None,
    train: Train,
    now: datetime | None = None,
) -> dict[str, Any]:
    """Make, publish and record a plan, and give its summary. A failure leaves the last plan."""
    workspace.settings.site.require_plant()
    time_grid = workspace.time_grid
    name = (
        str(when.day)
        if when.is_day_ahead(time_grid)
        else f"{time_grid.local(when.start):%Y-%m-%d %H:%M}"
    )
    with (
        notifying_failure(workspace, f"the run for {name} failed"),
        locked(workspace.data_dir / "night"),
        tracked_run(workspace, flow_name, name) as run,
    ):
        planned = _work_out(run, when, state_file, train, now)
        summary = publish_plan(run, planned)
        if trouble := planned.trouble():
            lines = [*planned.warnings(), summary["report_html"]]
            notify(workspace, f"the plan for {name} {trouble}", "\n".join(lines))
    return summary


def _work_out(
    run: Run, when: PlanTime, state_file: str | None, train: Train, now: datetime | None
) -> PlanRun:
    workspace, settings = run.workspace, run.workspace.settings
    is_day_ahead = when.is_day_ahead(workspace.time_grid)
    ingestion = ingest_for(run, when.issued_at, now)
    sampled = estimate_live_load(workspace, when.issued_at)
    data = load_known_data(run, when.day, when.issued_at)
    require_recent_load(workspace, data, when.day)
    earlier = score_earlier_days(run, data, when)
    newest_day = workspace.time_grid.last_issued_day(when.issued_at)
    champions, upkeep = ready_champions(
        workspace, data, newest_day, partial(train, newest_day), may_retrain=is_day_ahead
    )

    forecasts = forecast_targets(champions, data, newest_day, settings)
    planned, usual = plan_from_forecasts(workspace, when, data, champions, forecasts, state_file)
    findings = (
        planned.findings
        + check_not_early(workspace, when.issued_at)
        + upkeep
        + sampled
        + advise(workspace, data, usual, planned.plan)
        + without_old_faults(ingestion.findings, when.issued_at)
    )
    return replace(planned, earlier=earlier, findings=findings)


def plan_from_forecasts(
    workspace: Workspace,
    when: PlanTime,
    data: SiteData,
    champions: Champions,
    forecasts: Mapping[TargetKind, Forecasts],
    state_file: str | None = None,
    planner: ScenarioPlanner | None = None,
) -> tuple[PlanRun, SiteOutlook]:
    """The checked plan, and the outlook that it would have had without a customers' tariff."""
    settings = workspace.settings
    usual = estimate_errors(workspace, data, forecasts, when)
    outlook, response = respond_to_tariff(workspace, data, usual.outlook)
    start = find_plan_start(workspace, data, when, state_file)
    plan, expectation, doubts = solve_schedule(
        settings, data, usual, outlook, when, start.state, planner
    )
    questions = [text for each in data.targets.values() for text in each.questions(when.issued_at)]
    warnings = [*questions, *settings.assumption_warnings(), *start.warnings, *doubts]
    findings = Findings(warnings) + response
    planned = PlanRun(
        when, data, [], champions, forecasts, outlook, plan, expectation, start, findings
    )
    return planned, usual.outlook
