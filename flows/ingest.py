"""The flow that brings the store up to date."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from prefect import flow

from ..tasks.data.ingestion import ingest_sources
from ..tasks.report.page import Page
from ..tasks.runtime.workspace import Workspace
from ..tasks.tracking.prefect_pages import publish_page
from ..tasks.tracking.runs import tracked_run


@flow(name="ingest")
def ingest(
    now: datetime | None = None,
    rebuild: bool = False,
    config: str | None = None,
    home: str | None = None,
) -> dict[str, Any]:
    """Read new files, fetch what the providers have added or revised, and check the data.

    Args:
        now: Act as if it were this moment; without an offset, in the site's time zone.
        rebuild: Read and fetch everything again, and forget files that are gone.
        config: Settings file or preset name.
        home: The folder that runs write to.
    """
    workspace = Workspace.open(config, home)
    if now and not now.tzinfo:
        now = now.replace(tzinfo=ZoneInfo(workspace.settings.timezone))
    path = workspace.output_dir / "ingest" / "report.html"
    with tracked_run(workspace, "ingest") as run:
        summary = ingest_sources(workspace, run, now, rebuild)
        page = Page(
            f"Data of {workspace.settings.name}",
            f"Times are in {workspace.settings.timezone}.",
            warnings=summary.warnings,
            sections=[*summary.findings.sections, summary.sources_section()],
        )
        publish_page(run, page, path)
    results = summary.as_json() | {"report_html": str(path), "exit_code": summary.exit_code}
    return run.summary(results, summary.warnings)
