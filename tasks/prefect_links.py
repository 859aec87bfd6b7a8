"""What a flow run shows in the Prefect UI: its summary, its tables and a link to MLflow."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any
from uuid import UUID

import polars as pl
from prefect import get_client
from prefect.artifacts import create_link_artifact, create_markdown_artifact
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from .mlflow_store import without_credentials
from .report.page import Page, Table

if TYPE_CHECKING:
    from .tracking import Run

_MAX_TABLE_ROWS = 100


def ui_address() -> str:
    return without_credentials(str(get_current_settings().ui_url))


def link_runs(run: "Run", name: str) -> None:
    """Name the current Prefect run, if any, as the MLflow run, and point each at the other."""
    if flow_run.id is None:
        return
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(UUID(flow_run.id), f"{run.workspace.settings.name} {name}")
    if run.failures:
        return
    url = f"{ui_address()}/runs/flow-run/{flow_run.id}"
    run.set_tags(
        {
            "prefect.flow_run_id": flow_run.id,
            "prefect.flow_run_url": url,
            "mlflow.note.content": f"[Open this run in Prefect]({url})",
        }
    )
    create_link_artifact(
        run.url, "Open this run in MLflow", "mlflow-run", "Metrics, plots and files."
    )


def _escape(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(
        r"[\\`*_\[\]<>|#&!~]", lambda match: f"&#{ord(match[0])};", " ".join(text.split())
    )


def _table_markdown(table: Table) -> str:
    rows = table.cells()
    lines = [table.frame.columns, ["---"] * table.frame.width, *rows[:_MAX_TABLE_ROWS]]
    text = "\n".join("| " + " | ".join(map(_escape, line)) + " |" for line in lines)
    more = f"\n\nThe page has all {len(rows)} rows." if len(rows) > _MAX_TABLE_ROWS else ""
    return f"### {_escape(table.caption)}\n\n{text}{more}"


def _summary_markdown(page: Page) -> str:
    facts = [f"{label}: {value}" for label, value in page.facts.items()]
    parts = [f"# {_escape(page.title)}", _escape(page.subtitle)]
    for heading, items in [
        ("In short", facts),
        ("What to do", page.actions),
        ("What to worry about", page.warnings),
    ]:
        if items:
            parts += [f"## {heading}", "\n".join(f"- {_escape(item)}" for item in items)]
    return "\n\n".join(parts)


def show_page(run: "Run", page: Page) -> None:
    """Show the page's summary and tables as artifacts of the current flow run."""
    key = re.sub(r"[^a-z0-9]+", "-", f"{run.workspace.settings.name}-{flow_run.flow_name}".lower())
    link = "" if run.failures else f"\n\n[Open this run in MLflow]({run.url})"
    create_markdown_artifact(_summary_markdown(page) + link, f"{key}-summary", _escape(page.title))
    if tables := page.tables():
        text = "\n\n".join(map(_table_markdown, tables))
        create_markdown_artifact(text, f"{key}-tables", "The tables of the run's page.")


def show_nights(nights: Sequence[Mapping[str, Any]]) -> None:
    """Show one row a night as an artifact of the current flow run."""
    columns = ("site", "day", "cost_usd", "is_degraded", "error", "mlflow_url")
    rows = [{column: night.get(column) for column in columns} for night in nights]
    table = Table("nights", "Nights", pl.DataFrame(rows, infer_schema_length=None))
    create_markdown_artifact(_table_markdown(table), key="backfill-nights")
