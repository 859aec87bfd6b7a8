import itertools
import json
import shutil
import signal
import subprocess
import sys
import tempfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

from gridmorrow.conf.errors import GridmorrowError
from gridmorrow.conf.settings import Settings
from gridmorrow.tasks.operate.stored.folders import folders_in_force, issue_folder, publish_files
from gridmorrow.tasks.runtime.workspace import Workspace

DAY = date(2019, 6, 12)
ISSUED = datetime(2019, 6, 12, 2, tzinfo=UTC)
OLD = {"plan.csv": "old", "plan.json": "old", "report.html": "old"}
NEW = dict.fromkeys(OLD, "new")
KILLED_WHILE_PUBLISHING = f"""
import datetime, itertools, os, pathlib, signal, sys
from gridmorrow.conf.settings import Settings
from gridmorrow.tasks.operate.stored.folders import publish_files
from gridmorrow.tasks.runtime.workspace import Workspace

changes = itertools.count()
def die(event, _):
    if event in ("os.rename", "os.symlink", "os.rmdir") and next(changes) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(die)
publish_files(Workspace(Settings(), pathlib.Path(sys.argv[1])), {DAY!r}, {ISSUED!r}, {NEW!r})
"""


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_kill_at_any_step_leaves_the_old_plan_or_the_new_one(tmp_path):
    workspace, survivors = Workspace(Settings(), tmp_path), []
    for step in itertools.count():
        folder = publish_files(workspace, DAY, ISSUED, OLD)
        done = subprocess.run([sys.executable, "-c", KILLED_WHILE_PUBLISHING, tmp_path, str(step)])
        if done.returncode != -signal.SIGKILL:
            break
        survivors.append(contents(folder))
    assert {tuple(sorted(files.items())) for files in survivors} == {
        tuple(OLD.items()),
        tuple(NEW.items()),
    }
    assert contents(folder) == NEW
    assert len(list((workspace.output_dir / ".nights").iterdir())) == 1


def test_latest_is_the_latest_day_and_not_the_last_written(tmp_path):
    workspace = Workspace(Settings(), tmp_path)
    publish_files(workspace, DAY, ISSUED, NEW)
    publish_files(workspace, date(2019, 6, 1), ISSUED, OLD)
    assert contents(workspace.output_dir / "latest") == NEW


def test_a_copy_of_the_home_that_followed_the_links_still_takes_plans(tmp_path):
    publish_files(Workspace(Settings(), tmp_path / "home"), DAY, ISSUED, OLD)
    copy = Workspace(Settings(), shutil.copytree(tmp_path / "home", tmp_path / "copy"))
    assert contents(publish_files(copy, DAY, ISSUED, NEW)) == NEW
    assert contents(copy.output_dir / "latest") == NEW


def test_a_plan_that_the_home_cannot_take_is_saved_elsewhere_or_printed(tmp_path, monkeypatch):
    (tmp_path / "output").write_text("a file in the folder's place")
    workspace = Workspace(Settings(), tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(GridmorrowError, match="The solved plan is in") as raised:
        publish_files(workspace, DAY, ISSUED, NEW)
    assert (Path(str(raised.value).split()[-1].rstrip(".")) / "plan.json").read_text() == "new"

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "output"))
    with pytest.raises(GridmorrowError, match="here it is:\nnew"):
        publish_files(workspace, DAY, ISSUED, NEW)


def test_a_replan_erases_nothing_and_an_earlier_one_supersedes_it(tmp_path):
    workspace = Workspace(Settings(), tmp_path)
    times = [ISSUED + timedelta(hours=h) for h in (0, 20, 14)]
    for time in times:
        summary = json.dumps({"issued_at_utc": time.isoformat()})
        publish_files(workspace, DAY, time, {"night.json": summary, "plan.csv": str(time)})
    kept = [contents(issue_folder(workspace, DAY, time))["plan.csv"] for time in times]
    assert kept == list(map(str, times))
    assert list(folders_in_force(workspace, DAY)) == [times[0], times[2]]
