"""The site's data as it stood at an issue time. Training and planning see nothing else."""

from datetime import UTC, date, datetime, timedelta

from prefect.runtime import flow_run

from ...conf.errors import InputError
from ...models.series.site_data import SiteData
from ..report.findings import Findings
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.runs import Run
from .ingestion import IngestSummary, ingest_sources
from .site_targets import load_site_data

_OLDEST_USABLE_LOAD = timedelta(days=28)


def tomorrow(workspace: Workspace) -> date:
    """The day after the one that the flow run was scheduled on, however late it started."""
    return workspace.time_grid.local_day(flow_run.scheduled_start_time) + timedelta(days=1)


def ingest_for(run: Run, issued_at: datetime, now: datetime | None = None) -> IngestSummary:
    """Bring the store up to date, judging live sources as of the issue time if that has passed."""
    now = now or datetime.now(UTC)
    # A scheduled run starts minutes after its issue time, and must date what it fetches truly.
    is_past = now - issued_at > timedelta(days=1)
    return ingest_sources(run.workspace, run, issued_at if is_past else now)


def check_not_early(workspace: Workspace, issued_at: datetime) -> Findings:
    if datetime.now(UTC) >= issued_at:
        return Findings()
    warning = (
        "This plan was made before its issue time, "
        f"{workspace.time_grid.local(issued_at):%H:%M on %Y-%m-%d}, so it lacks the newest hours. "
        "Run it again then."
    )
    return Findings([warning])


@step("load-data-known-for-{day}")
def load_known_data(run: Run, day: date, issued_at: datetime) -> SiteData:
    data = load_site_data(run.workspace).until(issued_at)
    run.set_tags(
        {"day": day, "issued_at_utc": issued_at.isoformat(), "data_fingerprint": data.fingerprint()}
    )
    return data


def require_recent_load(workspace: Workspace, data: SiteData, day: date) -> None:
    """Refuse a day so far from the data that its date is more likely a slip than a dead meter."""
    known = data.targets["load"].metered.span()
    if known and workspace.time_grid.issue_time(day) - known[1] <= _OLDEST_USABLE_LOAD:
        return
    stored = load_site_data(workspace).targets["load"].metered.span() or ()
    span = " to ".join(str(workspace.time_grid.local_day(hour)) for hour in stored)
    raise InputError(
        f"No load is known for the {_OLDEST_USABLE_LOAD.days} days before {day}; the stored load "
        f"runs from {span}. Choose another day with --day, or add data."
    )
