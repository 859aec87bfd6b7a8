import gc
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

import pytest
import sqlalchemy
from hypothesis import settings
from typer.testing import CliRunner

from gridmorrow.conf.settings import Settings
from gridmorrow.flows.servers import prefect_server as prefect_setup
from gridmorrow.flows.servers.processes import free_port
from gridmorrow.tasks.runtime.workspace import Workspace

# Prefect reads these once, on import, and test modules import it while they are collected.
PREFECT_DIR = Path(tempfile.mkdtemp(prefix="gridmorrow-prefect-"))
# A worker inherits the first process's home, and two servers must not create one database.
os.environ.pop("PREFECT_HOME", None)
prefect_setup.configure(PREFECT_DIR)
for name in (
    "GRIDMORROW_HOME",
    "MLFLOW_TRACKING_URI",
    "GRIDMORROW_OPTUNA_URL",
    "GRIDMORROW_API_TOKEN",
):
    os.environ.pop(name, None)


@sqlalchemy.event.listens_for(sqlalchemy.Engine, "connect")
def skip_mlflows_waits_for_the_disk(connection, _):
    """No test cuts the power, and a night's record takes a hundred commits."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of providers' real files, which may not be redistributed with the project."""
    folder = os.environ.get("GRIDMORROW_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set GRIDMORROW_DATA to a folder of the providers' files")
    return Path(folder).resolve()


def pytest_unconfigure():
    shutil.rmtree(PREFECT_DIR, ignore_errors=True)


@pytest.fixture(scope="session")
def prefect_server():
    """One real Prefect server for the whole test run; yields its API address."""
    if address := os.environ.get("PREFECT_API_URL"):
        yield address
        return
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with prefect_setup.started(PREFECT_DIR, free_port(), is_temporary=True):
        address = os.environ["PREFECT_API_URL"]
        with temporary_settings({PREFECT_API_URL: address}):
            yield address


@pytest.fixture(scope="session")
def make_home(tmp_path_factory):
    """Makes empty homes. Copying MLflow's database saves the seconds that creating it takes."""
    from gridmorrow.tasks.tracking.mlflow_store import mlflow_client

    template = tmp_path_factory.mktemp("template")
    with mlflow_client(Workspace(Settings(), template)):
        pass
    return lambda: shutil.copytree(template, tmp_path_factory.mktemp("run") / "home")


@pytest.fixture
def home(make_home):
    return make_home()


@pytest.fixture
def without_pictures(monkeypatch):
    """For tests of many nights that look at none of them. Drawing is 40 % of a night's time."""
    monkeypatch.setattr("gridmorrow.tasks.report.plots.render", lambda *_: b"")


@pytest.fixture(scope="session")
def cli():
    """Runs the command line in this process. Anything but a clean exit is raised."""
    from gridmorrow.flows.cli.app import app

    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def page():
    from support.serving import browsing

    with browsing() as page:
        yield page


def pytest_collection_finish():
    gc.freeze()  # the libraries are loaded by now, and each collection would search them again
