"""A page's summary and tables, as artifacts in the Prefect UI."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from ..report.page import Page, Table, write_page
from ..runtime.files import write_json
from ..runtime.steps import step
from .runs import Run

_MAX_TABLE_ROWS = 100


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


def show_page(run: Run, page: Page) -> None:
    """Show the page's summary and tables as artifacts of the current flow run."""
    key = re.sub(r"[^a-z0-9]+", "-", f"{run.workspace.settings.slug}-{flow_run.flow_name}".lower())
    link = "" if run.failures else f"\n\n[Open this run in MLflow]({run.url})"
    create_markdown_artifact(_summary_markdown(page) + link, f"{key}-summary", _escape(page.title))
    if tables := page.tables():
        text = "\n\n".join(map(_table_markdown, tables))
        create_markdown_artifact(text, f"{key}-tables", "The tables of the run's page.")


def show_plans(plans: Sequence[Mapping[str, Any]]) -> None:
    """Show one row a plan as an artifact of the current flow run."""
    columns = ("site", "day", "cost", "currency", "is_degraded", "error", "mlflow_url")
    rows = [{column: plan.get(column) for column in columns} for plan in plans]
    table = Table("nights", "Plans", pl.DataFrame(rows, infer_schema_length=None))
    create_markdown_artifact(_table_markdown(table), key="backfill-nights")


@step("publish-page")
def publish_page(run: Run, page: Page, path: Path) -> None:
    """Write the page, and show it in MLflow and the Prefect UI."""
    write_page(path, page)
    run.log_page(page, path)
    show_page(run, page)


def publish_results(
    run: Run, page: Page, folder: Path, results: Mapping[str, Any], warnings: Sequence[str]
) -> dict[str, Any]:
    """Publish a study's page, and write and give its `summary.json`."""
    publish_page(run, page, folder / "report.html")
    # `mlflow_run` is the released name of `mlflow_url`.
    places = {"report_html": str(folder / "report.html"), "mlflow_run": run.url}
    summary = run.summary({**results, **places}, warnings)
    write_json(folder / "summary.json", summary)
    return summary
