"""A day's folder, `output/<site>/<day>`, replaced as a whole or not at all.

The folder is a link into `.nights/`. Switching a link is atomic; replacing a folder is not.
"""

import shutil
import tempfile
import uuid
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from ...conf.errors import GridmorrowError
from ..runtime.files import explaining_write_errors, write_text
from ..runtime.workspace import Workspace

PLAN_CSV = "plan.csv"
PLAN_JSON = "plan.json"
FORECAST_CSV = "forecast.csv"
REPORT_HTML = "report.html"
NIGHT_JSON = "night.json"


def day_folder(workspace: Workspace, day: date) -> Path:
    return workspace.output_dir / day.isoformat()


def publish_files(workspace: Workspace, day: date, texts: Mapping[str, str]) -> Path:
    """Make `texts`, by file name, the day's folder. The caller holds the site's planning lock."""
    folder = day_folder(workspace, day)
    content = workspace.output_dir / ".nights" / f"{day}.{uuid.uuid4().hex[:8]}"
    try:
        for name, text in texts.items():
            write_text(content / name, text)
        with explaining_write_errors(folder):
            _point(folder, content.relative_to(workspace.output_dir))
    except GridmorrowError as error:
        shutil.rmtree(content, ignore_errors=True)
        raise GridmorrowError(f"{error} {_rescue(texts)}") from error
    for superseded in content.parent.glob(f"{day}.*"):
        if superseded != content:
            shutil.rmtree(superseded, ignore_errors=True)
    latest = max(path.name for path in workspace.output_dir.glob("????-??-??"))
    with explaining_write_errors(workspace.output_dir):
        _point(workspace.output_dir / "latest", Path(latest))
    return folder


def _point(link: Path, target: Path) -> None:
    draft = link.with_name(f".{link.name}.link")
    draft.unlink(missing_ok=True)
    draft.symlink_to(target, target_is_directory=True)
    if link.is_dir() and not link.is_symlink():  # a copy of the home followed the link
        link.rename(link.parent / ".nights" / f"{link.name}.{uuid.uuid4().hex[:8]}")
    draft.replace(link)


def _rescue(texts: Mapping[str, str]) -> str:
    """Keep a solved plan that the home has no room for, and say where it is."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="gridmorrow-plan-"))
        for name in (PLAN_CSV, PLAN_JSON):
            write_text(folder / name, texts[name])
    except (OSError, GridmorrowError):
        return f"The plan could be saved nowhere, so here it is:\n{texts[PLAN_CSV]}"
    return f"The solved plan is in {folder}."
