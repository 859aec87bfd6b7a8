"""The Prefect server that a command talks to. Import Prefect only after entering `connected`."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from ...conf.errors import GridmorrowError
from ...tasks.runtime.databases import UNKNOWN_REVISION, LibraryDatabase
from ...tasks.runtime.files import check_room, explaining_write_errors, locked
from ...tasks.runtime.workspace import Workspace
from . import guarded_prefect
from .processes import LOOPBACK, Server, free_port, is_healthy, running

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "gridmorrow",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    # Tracebacks go to the run's log in the UI; the terminal gets the plain message.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
}
# A temporary server only records runs. It must not start the deployments that `serve` left behind.
_TEMPORARY = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    **{
        f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
        for service in ("SCHEDULER", "LATE_RUNS", "FOREMAN", "PAUSE_EXPIRATIONS")
    },
}
_OTHER_DATABASE = ("PREFECT_SERVER_DATABASE_CONNECTION_URL", "PREFECT_API_DATABASE_CONNECTION_URL")
_FLUSH_S = 3
"""Prefect sends its background records every two seconds."""


def configure(prefect_dir: Path) -> None:
    """Keep Prefect's home inside ours and its telemetry off, unless the user says otherwise."""
    with explaining_write_errors(prefect_dir):
        prefect_dir.mkdir(parents=True, exist_ok=True)  # Prefect creates no parent folders
    for name, value in {**_DEFAULTS, "PREFECT_HOME": str(prefect_dir)}.items():
        os.environ.setdefault(name, value)


def api_url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"


def served_marker(prefect_dir: Path) -> Path:
    """The file in which a running `serve` leaves its API address."""
    return prefect_dir / "served_api_url"


@contextmanager
def started(
    prefect_dir: Path,
    port: int,
    *,
    is_temporary: bool,
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator[Server]:
    """A Prefect server on the home's database, named in `PREFECT_API_URL` while it runs.

    `meanwhile` is called while it starts, on the other core.
    """
    command = ["uvicorn", "--factory", f"{guarded_prefect.__name__}:create_app"]
    options = ["--host", LOOPBACK, "--port", str(port), "--log-level", "warning"]
    origins = [f"http://{name}:{port}" for name in guarded_prefect.LOOPBACK_NAMES]
    origins += filter(None, [os.environ.get(guarded_prefect.ORIGINS_VARIABLE)])
    environment = {
        guarded_prefect.ORIGINS_VARIABLE: ",".join(origins),
        "PREFECT_API_URL": api_url(port),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(prefect_dir / "ui"),
        **(_TEMPORARY if is_temporary else {}),
    }
    with ExitStack() as stack:
        # Two first runs would otherwise both create the database's tables.
        with locked(prefect_dir / "start"), _migrating(prefect_dir) as schema_settings:
            environment |= schema_settings
            server = stack.enter_context(
                running(
                    "Prefect server", command + options, environment, prefect_dir / "server.log"
                )
            )
            os.environ["PREFECT_API_URL"] = api_url(port)
            stack.callback(os.environ.pop, "PREFECT_API_URL")
            meanwhile()
            server.wait_until_healthy(f"{api_url(port)}/health")
        stack.callback(send_pending_records)
        yield server


@contextmanager
def _migrating(prefect_dir: Path) -> Iterator[dict[str, str]]:
    """Around the server's start, in which it migrates its database. Gives settings for it."""
    if any(os.environ.get(name) for name in _OTHER_DATABASE):
        yield {}
        return
    folder = Path(os.environ.get("PREFECT_HOME", prefect_dir)).expanduser().absolute()
    database = LibraryDatabase(folder / "prefect.db", "Prefect")
    try:
        with database.backed_up():
            yield (
                {"PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false"} if database.is_current else {}
            )
    except GridmorrowError:
        with suppress(OSError):
            if UNKNOWN_REVISION.encode() in (prefect_dir / "server.log").read_bytes()[-2000:]:
                raise database.newer_schema_error() from None
        raise


def send_pending_records() -> None:
    """Prefect sends logs and task states in the background; they must arrive before it stops."""
    if "prefect" not in sys.modules:
        return
    try:  # these workers are no public part of Prefect, and a later version may move them
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=10)
        EventsWorker.drain_all(timeout=10)
    except (ImportError, AttributeError, TypeError):
        time.sleep(_FLUSH_S)


def check_reachable() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise GridmorrowError(
                f"The Prefect server at {client.api_url.copy_with(userinfo=b'')} does not answer. "
                "Start it, or unset PREFECT_API_URL to use a temporary one."
            )


@contextmanager
def _explaining_server_faults(log: str) -> Iterator[None]:
    # Providers' faults have messages of their own by now, so what is left is Prefect's.
    try:
        yield
    except (httpx.HTTPStatusError, httpx.TransportError) as error:
        raise GridmorrowError(
            f"The Prefect server failed ({type(error).__name__}). Check {log}, and that its disk "
            "has room. Files that the run had already written are whole."
        ) from error


@contextmanager
def connected(workspace: Workspace, load: Callable[[], object]) -> Iterator[None]:
    """Use `PREFECT_API_URL`, else the home's running `serve`, else a temporary server.

    `load` is called once Prefect may be imported.
    """
    check_room(workspace.home)
    configure(workspace.prefect_dir)
    if not os.environ.get("PREFECT_API_URL"):
        with suppress(FileNotFoundError):
            served = served_marker(workspace.prefect_dir).read_text()
            if is_healthy(f"{served}/health"):
                os.environ["PREFECT_API_URL"] = served
    if os.environ.get("PREFECT_API_URL"):
        load()
        check_reachable()
        with _explaining_server_faults("its log"):
            yield
        return
    # Links lead to where `serve` will show this run, as the temporary server has no UI.
    port = workspace.settings.operations.prefect_port
    os.environ.setdefault("PREFECT_UI_URL", f"http://{LOOPBACK}:{port}")
    with (
        started(workspace.prefect_dir, free_port(), is_temporary=True, meanwhile=load) as server,
        _explaining_server_faults(str(server.log_path)),
    ):
        yield
