"""A planning run with all its records. `nightly` and `replan` differ only in their times."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from ...models.planning.plan_time import PlanTime
from ..data.known_data import check_not_early, ingest_for, load_known_data, require_recent_load
from ..data.quality_report import without_old_faults
from ..runtime.files import locked
from ..runtime.notifications import notify, notifying_failure
from ..runtime.workspace import Workspace
from ..tracking.runs import Run, tracked_run
from .champions import Train, forecast_day_ahead
from .extras import advise, estimate_live_load
from .loop import plan_site
from .publication import PlanRun, publish_plan
from .scoring import score_earlier_days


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
        return _plan(run, name, when, state_file, train, now)


def _plan(
    run: Run, name: str, when: PlanTime, state_file: str | None, train: Train, now: datetime | None
) -> dict[str, Any]:
    workspace, time_grid, summary = run.workspace, run.workspace.time_grid, {}
    ingestion = ingest_for(run, when.issued_at, now)
    sampled = estimate_live_load(workspace, when.issued_at)
    data = load_known_data(run, when.day, when.issued_at)
    require_recent_load(workspace, data, when.day)
    earlier = score_earlier_days(run, data, when)
    newest_day = time_grid.last_issued_day(when.issued_at)
    ahead = forecast_day_ahead(workspace, data, newest_day, train, when.is_day_ahead(time_grid))

    def publish(planned: PlanRun) -> None:
        findings = (
            planned.findings
            + check_not_early(workspace, when.issued_at)
            + ahead.findings
            + sampled
            + advise(workspace, data, planned.usual_outlook, planned.plan)
            + without_old_faults(ingestion.findings, when.issued_at)
        )
        planned = replace(planned, findings=findings)
        summary.update(publish_plan(run, planned, earlier))
        if trouble := planned.trouble():
            lines = [*planned.warnings(), summary["report_html"]]
            notify(workspace, f"the plan for {name} {trouble}", "\n".join(lines))

    plan_site(workspace, when, data, ahead, publish, state_file)
    return summary
