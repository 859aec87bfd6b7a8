"""Deleting a site's old plans, runs, models and studies. Its data always stays."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from ...models.series.site_data import NET_LOAD_SIGN
from ...models.tariffs.demand import add_months, billing_month, first_day_of
from ..operate.stored.days import trajectory_path
from ..operate.stored.folders import planned_days, remove_day
from ..runtime.files import explaining_write_errors, locked
from ..runtime.workspace import Workspace
from .old_runs import OldRuns, old_flow_runs, remove_flow_runs


@dataclass(frozen=True)
class Pruned:
    """How many of each went, or in a dry run would go."""

    plan_days: int
    files: int
    model_versions: int
    mlflow_runs: int
    prefect_runs: int


def prune_site(
    workspace: Workspace,
    today: date,
    keep_days: int,
    is_dry_run: bool = False,
    patience_s: float = -1,
) -> Pruned:
    """Delete what is for a day more than `keep_days` before `today`, or else is that old."""
    first_kept = today - timedelta(days=keep_days)
    with (
        locked(workspace.data_dir / "night", patience_s),
        locked(workspace.data_dir / "train", patience_s),
    ):
        days = _old_days(workspace, today, first_kept)
        files = _old_files(workspace, first_kept)
        if not is_dry_run:
            for day in days:
                remove_day(workspace, day)
            for path in [*files, *(trajectory_path(workspace, day) for day in days)]:
                with explaining_write_errors(path):
                    path.unlink(missing_ok=True)
    # Outside the locks, as a first pruning takes long and no plan rests on these.
    runs = OldRuns.find(workspace, first_kept)
    flow_runs = old_flow_runs(workspace, first_kept, runs.flow_run_ids)
    if not is_dry_run:
        remove_flow_runs(flow_runs)
        runs.remove()
    return Pruned(len(days), len(files), len(runs.versions), len(runs.runs), len(flow_runs))


def _old_days(workspace: Workspace, today: date, first_kept: date) -> list[date]:
    """A bill rests on the plans of its month, and on the last one before it.

    The open billing month stays, and the one before, whose bill may still be to come. For a site
    that has stopped, those are the months of its newest plan.
    """
    days, billing_day = planned_days(workspace), workspace.settings.site.billing_day
    if not days:
        return []
    month = billing_month(min(today, days[-1]), billing_day)
    first_billed = first_day_of(add_months(month, -1), billing_day) - timedelta(days=1)
    return [day for day in days if day < min(first_kept, first_billed)]


def _old_files(workspace: Workspace, first_kept: date) -> list[Path]:
    """Trainings' pages, and every study but the newest, from which a killed training resumes."""
    pages = (workspace.output_dir / "train").glob("????-??-??.html")
    files = [page for page in pages if page.stem < first_kept.isoformat()]
    for kind in NET_LOAD_SIGN:
        journals = (workspace.data_dir / "studies").glob(f"{kind}-*.jsonl")
        for journal in sorted(journals, key=lambda path: path.stat().st_mtime_ns)[:-1]:
            files += [journal, *journal.parent.glob(f".{journal.name}.lock")]
    return files
