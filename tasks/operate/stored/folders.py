"""Where plans lie: one folder for each issue time, replaced as a whole or not at all.

`output/<site>/issued/<day>/<issue time>` is a plan, and `output/<site>/<day>` the one that was made
last for that day. Both are links into `.nights/`. Switching a link is atomic; replacing a folder is
not.
"""

import json
import shutil
import tempfile
import uuid
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from ....conf.errors import GridmorrowError
from ...runtime.files import explaining_write_errors, point_link, write_text
from ...runtime.workspace import Workspace

PLAN_CSV = "plan.csv"
PLAN_JSON = "plan.json"
HORIZON_CSV = "horizon.csv"
HORIZON_JSON = "horizon.json"
FORECAST_CSV = "forecast.csv"
REPORT_HTML = "report.html"
NIGHT_JSON = "night.json"
CHECKPOINT_JSON = "checkpoint.json"

_ISSUE_NAME = "%Y-%m-%dT%H%M%SZ"


def day_folder(workspace: Workspace, day: date) -> Path:
    return workspace.output_dir / day.isoformat()


def issue_folder(workspace: Workspace, day: date, issued_at: datetime) -> Path:
    name = issued_at.astimezone(UTC).strftime(_ISSUE_NAME)
    return workspace.output_dir / "issued" / day.isoformat() / name


def planned_days(workspace: Workspace) -> list[date]:
    folders = workspace.output_dir.glob("[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]")
    return sorted(date.fromisoformat(folder.name) for folder in folders)


def folders_in_force(workspace: Workspace, day: date) -> dict[datetime, Path]:
    """By issue time, the plan that was made last for `day` and those issued before it."""
    newest = day_folder(workspace, day)
    if not newest.exists():
        return {}
    last = _issue_time_of(workspace, day)
    issued = {
        datetime.strptime(path.name, _ISSUE_NAME).replace(tzinfo=UTC): path
        for path in _issue_folders(workspace, day)
    }
    return {time: path for time, path in issued.items() if time < last} | {last: newest}


def days_reaching(day: date) -> list[date]:
    """The days whose plans' horizons may reach into `day`, in order."""
    return [day - timedelta(days=count) for count in (2, 1, 0)]


def publish_files(
    workspace: Workspace, day: date, issued_at: datetime, texts: Mapping[str, str]
) -> Path:
    """Store `texts`, by file name, and make them the day's folder. The caller holds the lock."""
    folder, contents = day_folder(workspace, day), workspace.output_dir / ".nights"
    content = contents / f"{day}.{uuid.uuid4().hex[:8]}"
    try:
        for name, text in texts.items():
            write_text(content / name, text)
        with explaining_write_errors(folder):
            _keep_released_plan(workspace, day)
            point_link(issue_folder(workspace, day, issued_at), content)
            point_link(folder, content)
    except GridmorrowError as error:
        raise GridmorrowError(f"{error} {_rescue(texts)}") from error
    finally:
        kept = {path.resolve() for path in (folder, *_issue_folders(workspace, day))}
        for unused in contents.glob(f"{day}.*"):
            if unused.resolve() not in kept:
                shutil.rmtree(unused, ignore_errors=True)
    latest = max(workspace.output_dir.glob("????-??-??"))
    point_link(workspace.output_dir / "latest", latest, contents)
    return folder


def remove_day(workspace: Workspace, day: date) -> None:
    """Delete all of a day's plans, their links first. The caller holds the lock."""
    contents = (workspace.output_dir / ".nights").glob(f"{day}.*")
    issued = workspace.output_dir / "issued" / day.isoformat()
    with explaining_write_errors(workspace.output_dir):
        for path in (day_folder(workspace, day), issued, *contents):
            if path.is_symlink():
                path.unlink()
            elif path.exists():
                shutil.rmtree(path)


def _issue_folders(workspace: Workspace, day: date) -> list[Path]:
    return sorted((workspace.output_dir / "issued" / day.isoformat()).glob("????-??-??T??????Z"))


def _issue_time_of(workspace: Workspace, day: date) -> datetime:
    """Of the day's folder. The first release noted none, and made every plan from that of the
    day."""
    try:
        summary = json.loads((day_folder(workspace, day) / NIGHT_JSON).read_bytes())
        return datetime.fromisoformat(summary["issued_at_utc"])
    except (OSError, ValueError, KeyError, TypeError):
        return workspace.time_grid.issue_time(day)


def _keep_released_plan(workspace: Workspace, day: date) -> None:
    """Give a plan that lies in the day's folder alone its place among the issued ones."""
    folder = day_folder(workspace, day)
    if folder.exists() and not _issue_folders(workspace, day):
        link = issue_folder(workspace, day, _issue_time_of(workspace, day))
        if folder.is_symlink():
            point_link(link, folder.resolve())
        else:
            shutil.copytree(folder, link)


def _rescue(texts: Mapping[str, str]) -> str:
    """Keep a solved plan that the home has no room for, and say where it is."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="gridmorrow-plan-"))
        for name in (PLAN_CSV, PLAN_JSON):
            write_text(folder / name, texts[name])
    except (OSError, GridmorrowError):
        return f"The plan could be saved nowhere, so here it is:\n{texts[PLAN_CSV]}"
    return f"The solved plan is in {folder}."
