"""Real processes that are killed, or started together."""

import json
import os
import signal
import sys
from datetime import UTC, datetime

import optuna
import polars as pl
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from gridmorrow.models.scheduling import check_plan
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.scheduling import read_plan
from support.site import WITH_AGENTS, mlflow_of, night, profiles, start, write_site

DAY = "2016-11-01"
# Runs the command line, and dies at the n-th audited event of a kind whose arguments hold a text.
DOOMED = """
import itertools, os, signal, sys
kind, text, n = (sys.argv.pop(1) for _ in range(3))
seen = itertools.count(1)
def die(event, arguments):
    if event == kind and text in str(arguments) and next(seen) == int(n):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(die)
from gridmorrow.flows.cli.app import main
main()
"""


def kill_nightly_at(home, event, text, count, *options):
    program = (sys.executable, "-c", DOOMED, event, text, str(count))
    process = start("nightly", "--home", home, "--date", DAY, *options, program=program)
    _, log = process.communicate(timeout=300)
    assert process.returncode == -signal.SIGKILL, log


def stored_load(home):
    return load_site_data(Workspace.open(home=home)).targets["load"].history.frame


def stored_trials(home):
    (journal,) = (home / "data/site/studies").glob("*.jsonl")
    storage = JournalStorage(JournalFileBackend(str(journal)))
    return {
        (name, trial.number): (trial.state, trial.datetime_complete)
        for name in optuna.get_all_study_names(storage)
        for trial in optuna.load_study(study_name=name, storage=storage).trials
    }


@pytest.mark.long
def test_kills_during_ingestion_and_publishing_leave_the_store_and_plan_whole(
    cli, home, prefect_server
):
    write_site(home, profiles().filter(pl.col("time_utc") < datetime(2016, 11, 5, tzinfo=UTC)))
    folder = home / "output/site" / DAY
    night(cli, home, DAY)
    load, files = stored_load(home), {path.name: path.read_bytes() for path in folder.iterdir()}

    write_site(home)
    kill_nightly_at(home, "os.rename", "manifest", 1)
    assert stored_load(home).equals(load)

    kill_nightly_at(home, "os.rename", "report.html", 1, "--confidence", 99)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == files
    assert len(stored_load(home)) == len(profiles())

    assert night(cli, home, DAY, "--confidence", 99)["confidence_pct"] == 99
    assert (folder / "plan.csv").read_bytes() != files["plan.csv"]


@pytest.mark.long
def test_killed_tuning_resumes_without_repeating_a_trial(cli, make_home, prefect_server):
    killed, calm = (write_site(make_home(), **WITH_AGENTS) for _ in range(2))
    # Optuna renames its lock file to release it: after 24 studies and 30 trials, it stays held.
    kill_nightly_at(killed, "os.rename", ".jsonl.lock", 54)
    finished = stored_trials(killed)
    assert 0 < len(finished) < 48
    (journal,) = (killed / "data/site/studies").glob("*.jsonl")
    journal.write_bytes(journal.read_bytes() + b'{"op_code": 4, "cut sh')

    for home in (killed, calm):
        night(cli, home, DAY)
    assert len(stored_trials(killed)) == 48
    assert finished.items() <= stored_trials(killed).items()
    plan = f"output/site/{DAY}/plan.csv"
    assert (killed / plan).read_text() == (calm / plan).read_text()


@pytest.mark.long
def test_two_first_runs_started_together_both_end_cleanly(tmp_path):
    home = write_site(tmp_path)
    alone = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    runs = [start("nightly", "--date", DAY, "--json", cwd=home, env=alone) for _ in range(2)]
    outputs = [run.communicate(timeout=400) for run in runs]
    assert [run.returncode for run in runs] == [0, 0], outputs
    assert not any("Traceback" in log for _, log in outputs)
    first, second = (json.loads(summary) for summary, _ in outputs)
    assert first["cost"] == pytest.approx(second["cost"])
    assert check_plan(read_plan(home / "output/site/latest/plan.json")) == []
    assert len(mlflow_of(home).search_model_versions()) == 1
    assert {path.name for path in home.iterdir() if path.is_dir()} == {"data", "mlruns", "output"}
