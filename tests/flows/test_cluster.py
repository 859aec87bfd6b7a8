import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import optuna
import pytest
from mlflow import MlflowClient

from gridmorrow.flows.servers.processes import free_port
from support.site import WITH_AGENTS, night, write_site

distributed = pytest.importorskip("distributed", reason="needs the dask extra")

DAY = "2016-11-01"


@pytest.fixture
def postgresql():
    """The address of a new PostgreSQL server on loopback, with databases `mlflow` and `optuna`."""
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=shutil.which("initdb"))
    if initdb is None:
        pytest.skip("PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    port = free_port()

    def run(tool, *words):
        command = [Path(initdb).with_name(tool), *map(str, words)]
        subprocess.run(command, user=user, cwd="/", check=True, stdout=subprocess.DEVNULL)

    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        run("initdb", "-D", folder, "-U", "tester", "-A", "trust", "-E", "UTF8", "--no-sync")
        run("pg_ctl", "-D", folder, "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "-w", "start")
        try:
            for name in ("mlflow", "optuna"):
                run("createdb", "-h", "127.0.0.1", "-p", port, "-U", "tester", name)
            yield f"postgresql+psycopg2://tester@127.0.0.1:{port}"
        finally:
            run("pg_ctl", "-D", folder, "-m", "immediate", "stop")


@pytest.mark.long
def test_two_workers_with_postgresql_give_the_local_plan(
    cli, make_home, prefect_server, postgresql, monkeypatch
):
    local = night(cli, write_site(make_home(), **WITH_AGENTS), DAY)

    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{postgresql}/mlflow")
    monkeypatch.setenv("GRIDMORROW_OPTUNA_URL", f"{postgresql}/optuna")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        operations = {"dask": cluster.scheduler_address}
        spread = night(cli, write_site(make_home(), operations=operations, **WITH_AGENTS), DAY)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)

    assert Path(spread["plan_csv"]).read_text() == Path(local["plan_csv"]).read_text()
    assert min(executed.values()) > 0
    assert len(optuna.get_all_study_names(f"{postgresql}/optuna")) == 24
    run = MlflowClient(f"{postgresql}/mlflow").get_run(spread["run_id"])
    assert run.data.metrics["cost"] == local["cost"]
