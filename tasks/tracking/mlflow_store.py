"""Where MLflow keeps a home's runs, and how to reach it."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

# Set before MLflow loads. Its own retries would keep a run waiting for minutes.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")

from alembic.util import CommandError
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from ...conf.errors import GridmorrowError
from ..runtime.databases import UNKNOWN_REVISION, LibraryDatabase
from ..runtime.files import locked
from ..runtime.workspace import Workspace
from .mlflow_upkeep import follow_move, migrate

UI_ADDRESS_VARIABLE = "GRIDMORROW_MLFLOW_UI_URL"
_OTHER_SCHEMA = (
    "The database at {uri} is of another version of MLflow. Back it up, and run `mlflow db "
    "upgrade` on it; or install the MLflow that wrote it."
)


class TrackingError(GridmorrowError):
    """MLflow could not be reached or written to."""


def tracking_uri(workspace: Workspace) -> str:
    local = f"sqlite:///{workspace.mlruns_dir / 'mlflow.db'}"
    return os.environ.get("MLFLOW_TRACKING_URI") or local


def is_remote(workspace: Workspace) -> bool:
    return tracking_uri(workspace).startswith(("http://", "https://"))


def without_credentials(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)


def ui_address(workspace: Workspace) -> str:
    """The tracking server, or where `serve` shows a database."""
    if address := os.environ.get(UI_ADDRESS_VARIABLE):
        return address
    if is_remote(workspace):
        return without_credentials(tracking_uri(workspace)).rstrip("/")
    return f"http://127.0.0.1:{workspace.settings.operations.mlflow_port}"


@cache
def _connect(uri: str, mlruns_dir: Path) -> MlflowClient:
    own = LibraryDatabase(mlruns_dir / "mlflow.db", "MLflow")
    # Two first runs would otherwise both create the database's tables.
    with locked(own.path):
        if uri == f"sqlite:///{own.path}":
            return _open_own(uri, own)
        if client := _opened(uri):
            return client
    raise TrackingError(without_credentials(_OTHER_SCHEMA.format(uri=uri)))


def _open_own(uri: str, database: LibraryDatabase) -> MlflowClient:
    try:
        with database.backed_up():
            if (client := _opened(uri)) is None:
                migrate(database)
    except GridmorrowError as fault:  # as a TrackingError it does not cost the plan
        raise TrackingError(str(fault)) from None
    follow_move(database.path)
    return client or MlflowClient(uri, uri)


def _opened(uri: str) -> MlflowClient | None:
    """None if the database is of another version of MLflow."""
    try:
        client = MlflowClient(uri, uri)
        client.search_registered_models(max_results=1)
    except (MlflowException, CommandError) as error:
        if "out-of-date database schema" in str(error) or UNKNOWN_REVISION in str(error):
            return None
        raise
    return client


@contextmanager
def mlflow_client(workspace: Workspace) -> Iterator[MlflowClient]:
    """A client whose failures become one plain `TrackingError`."""
    uri = tracking_uri(workspace)
    try:
        yield _connect(uri, workspace.mlruns_dir)
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        root: BaseException = error
        while deeper := root.__cause__ or root.__context__:
            root = deeper
        cause = str(root).partition("\n")[0][:200]
        raise TrackingError(
            without_credentials(
                f"MLflow at {uri} failed ({cause}). Check MLFLOW_TRACKING_URI, that the server "
                "is running, and that the disk has room."
            )
        ) from error
