"""Moving, migrating and pruning a home."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date, timedelta

import httpx
import mlflow
import pytest

from gridmorrow.flows.train import train
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.operate.stored.folders import planned_days, publish_files
from gridmorrow.tasks.runtime.databases import schema_revision
from gridmorrow.tasks.runtime.files import locked
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.tracking.mlflow_store import TrackingError, mlflow_client
from gridmorrow.tasks.upkeep.pruning import prune_site
from support.live import operator_of, write_shop
from support.serving import own_environment
from support.site import mlflow_of, night, runs_of, start

pytestmark = pytest.mark.usefixtures("without_pictures")

OLDER_PREFECT_SCHEMA = "67f886da208e"


def test_a_moved_home_plans_with_its_models_and_leaves_the_old_folder_alone(cli, shop, tmp_path):
    night(cli, shop, "2016-09-21")
    (shop / "meter.csv").unlink()
    before = load_site_data(Workspace.open(home=shop)).fingerprint()
    moved = shutil.copytree(shop, tmp_path / "restored [2]")  # links become folders
    shutil.rmtree(shop)
    summary = night(cli, moved, "2016-09-21")
    assert summary["models"]["load"]["version"] == "1"
    assert load_site_data(Workspace.open(home=moved)).fingerprint() == before
    assert mlflow.pyfunc.load_model(mlflow_of(moved).get_model_version("site.pv", "1").source)
    assert not shop.exists()


def older_schema(home, age):
    """An empty database of MLflow's schema, that many revisions ago."""
    import sqlalchemy
    from alembic import command
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base

    (home / "mlruns").mkdir()
    config = _get_alembic_config(uri := f"sqlite:///{home}/mlruns/mlflow.db")
    Base.metadata.create_all(sqlalchemy.create_engine(uri))
    revision = list(ScriptDirectory.from_config(config).walk_revisions())[age].revision
    command.upgrade(config, revision)
    return revision


@pytest.mark.parametrize("age", [1, 10])  # MLflow migrates by itself only where a table is missing
def test_an_older_mlflow_database_is_backed_up_and_migrated(tmp_path, age):
    revision, path = older_schema(tmp_path, age), tmp_path / "mlruns/mlflow.db"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "INSERT INTO experiments (name, lifecycle_stage) VALUES ('kept', 'active')"
        )
    with mlflow_client(Workspace.open(home=tmp_path)) as client:
        assert client.get_experiment_by_name("kept")
    backup = tmp_path / f"mlruns/backups/mlflow-{revision}.db"
    assert schema_revision(backup) == revision != schema_revision(path)


def test_a_newer_mlflow_database_is_left_as_it_is_with_the_right_advice(home):
    with closing(sqlite3.connect(home / "mlruns/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'future'")
    with (
        pytest.raises(TrackingError, match="newer MLflow"),
        mlflow_client(Workspace.open(home=home)),
    ):
        pass
    assert schema_revision(home / "mlruns/mlflow.db") == "future"


def test_prefect_s_database_is_backed_up_before_it_is_migrated(shop):
    path = shop / "data/.prefect/prefect.db"
    path.parent.mkdir()
    environment = own_environment() | {"PREFECT_HOME": str(path.parent)}
    older = ["server", "database", "upgrade", "-y", "-r", OLDER_PREFECT_SCHEMA]
    run = {"env": environment | {"DO_NOT_TRACK": "1"}, "check": True, "capture_output": True}
    subprocess.run([sys.executable, "-m", "prefect", *older], **run)
    process = start("ingest", "--home", shop, env=own_environment())
    assert "was migrated" in process.communicate(timeout=300)[1]
    backup = path.parent / f"backups/prefect-{OLDER_PREFECT_SCHEMA}.db"
    assert process.returncode == 0
    assert schema_revision(backup) == OLDER_PREFECT_SCHEMA != schema_revision(path)


def test_pruning_keeps_the_champions_and_two_bills_plans(cli, shop, prefect_server):
    workspace, client = Workspace.open(home=shop), mlflow_of(shop)
    old_run = night(cli, shop, "2016-09-21")["mlflow_run_id"]
    for day in (21, 22):
        train(date(2016, 9, day), ["load"], home=str(shop))
    client.set_registered_model_alias("site.load", "champion", "1")
    for day in (date(2016, 7, 30), date(2016, 7, 31), date(2016, 8, 1)):
        publish_files(workspace, day, workspace.time_grid.issue_time(day), {"plan.csv": ""})
    flow_run = client.get_run(old_run).data.tags["prefect.flow_run_id"]

    def prune(*options):
        result = cli("prune", "--home", shop, "--keep-days", 1, "--json", *options)
        return json.loads(result.stdout)["deleted"]

    foreseen = prune("--dry-run")
    assert planned_days(workspace)[0] == date(2016, 7, 30)
    assert prune() == foreseen
    assert (foreseen["plan_days"], foreseen["model_versions"]) == (1, 1)
    assert planned_days(workspace)[0] == date(2016, 7, 31)
    assert not list(shop.glob("output/site/*/2016-07-30*")) + list(
        shop.glob(f"mlruns/*/*/{old_run}")
    )
    assert runs_of(shop, "site.nightly") == []
    assert httpx.get(f"{prefect_server}/flow_runs/{flow_run}", trust_env=False).status_code == 404
    models = night(cli, shop, "2016-09-22")["models"]
    assert [each["version"] for each in models.values()] == ["1", "1"]
    assert prune_site(workspace, date(2016, 9, 22) + timedelta(days=1), 1).mlflow_runs == 0


def test_pruning_that_finds_the_site_busy_is_done_at_the_next_turn(shop):
    operator = operator_of(write_shop(shop, operations={"keep_days": 1}))
    workspace, old_day = operator.workspace, date(2016, 7, 30)
    publish_files(workspace, old_day, workspace.time_grid.issue_time(old_day), {"plan.csv": ""})
    with locked(workspace.data_dir / "night"):
        operator.catch_up()
    assert planned_days(workspace)[0] == old_day
    operator.catch_up()
    assert old_day not in planned_days(workspace)
