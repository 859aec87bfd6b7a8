"""Running unattended: the Prefect server, the MLflow UI, the deployments' runner and the API."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from datetime import datetime
from pathlib import Path

from ..conf.errors import GridmorrowError, InputError
from ..tasks.runtime.files import write_text
from ..tasks.runtime.workspace import Workspace
from ..tasks.tracking import mlflow_store
from .live.credentials import TOKEN_VARIABLE, server_dir, token_path
from .live.launch import LiveOptions, running_live, wait_for_api
from .servers import prefect_server
from .servers.processes import LOOPBACK, Server, is_port_free, running

_logger = logging.getLogger(__name__)
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_POLL_INTERVAL_S = 3


def _check_port(name: str, port: int) -> None:
    if not is_port_free(port):
        raise InputError(
            f"Port {port}, meant for {name}, is busy. Stop what uses it (another `gridmorrow "
            f"serve`?), or choose another with --{name.lower()}-port or "
            f"operations.{name.lower()}_port."
        )


@contextmanager
def _mlflow_ui(workspace: Workspace) -> Iterator[Server]:
    with mlflow_store.mlflow_client(workspace):
        pass  # creates the database under the lock that runs use
    port = workspace.settings.operations.mlflow_port
    command = ["mlflow", "server", "--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    environment = {
        # Not an argument: a database's password would show in the list of processes.
        "MLFLOW_BACKEND_STORE_URI": mlflow_store.tracking_uri(workspace),
        "MLFLOW_ARTIFACTS_DESTINATION": str(workspace.mlruns_dir / "artifacts"),
        # These serve language-model features only, and job workers are processes of their own.
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with running("MLflow UI", command, environment, workspace.mlruns_dir / "server.log") as server:
        yield server


@contextmanager
def _servers(workspace: Workspace) -> Iterator[list[Server]]:
    """Start whichever of the two servers the environment does not already name."""
    operations = workspace.settings.operations
    needs_prefect = not os.environ.get("PREFECT_API_URL")
    needs_mlflow = not mlflow_store.is_remote(workspace)
    if needs_prefect:
        _check_port("Prefect", operations.prefect_port)
    if needs_mlflow:
        _check_port("MLflow", operations.mlflow_port)
    if needs_prefect and needs_mlflow and operations.prefect_port == operations.mlflow_port:
        raise InputError(f"Prefect and MLflow cannot share port {operations.mlflow_port}.")
    prefect_server.configure(workspace.prefect_dir)
    with ExitStack() as stack:
        servers = [stack.enter_context(_mlflow_ui(workspace))] if needs_mlflow else []
        if needs_prefect:
            port, folder = operations.prefect_port, workspace.prefect_dir
            servers.append(
                stack.enter_context(prefect_server.started(folder, port, is_temporary=False))
            )
            marker = prefect_server.served_marker(folder)
            write_text(marker, prefect_server.api_url(port))
            stack.callback(marker.unlink, missing_ok=True)
        else:
            prefect_server.check_reachable()
        if needs_mlflow:
            servers[0].wait_until_healthy(f"{mlflow_store.ui_address(workspace)}/health")
        yield servers


def _warm_server(home: Path, digest: str) -> AbstractContextManager[object]:
    """Nothing waits for it or watches it, as commands run without it too."""
    if sys.platform != "linux":
        return nullcontext()
    command = [f"{__package__}.servers.warm_server", str(home), digest]
    return running("warm server", command, {}, server_dir(home) / "commands.log")


def _drop_runs_of_other_homes(sites: Mapping[Path | None, Workspace]) -> None:
    """Runs that were still scheduled when a home was copied would write to its old folder."""
    from ..tasks.upkeep.old_runs import find_in_prefect, remove_flow_runs

    for site in sites.values():
        waiting = {
            "tags": {"all_": [site.settings.slug]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
        }
        runs, home = find_in_prefect("flow_runs", {"flow_runs": waiting}), str(site.home)
        remove_flow_runs([run["id"] for run in runs if run["parameters"].get("home", home) != home])


async def _run_deployments(
    sites: Mapping[Path | None, Workspace],
    servers: list[Server],
    is_scheduled: bool,
    on_ready: Callable[[], None],
) -> None:
    from prefect.runner import Runner

    from .deployments import site_deployments

    # Two at once, so that a nightly run need not wait for a long training or backtest.
    runner = Runner("gridmorrow", query_seconds=_POLL_INTERVAL_S, limit=2, pause_on_shutdown=True)
    for path, site in sites.items():
        for deployment in site_deployments(site, path, is_scheduled):
            await runner.aadd_deployment(deployment)
    _drop_runs_of_other_homes(sites)
    polling = asyncio.create_task(runner.start())
    stop = asyncio.Event()
    await asyncio.sleep(0)  # the runner installs its own SIGTERM handler first
    for number in _STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    try:
        on_ready()
        while not stop.is_set():
            for server in servers:
                server.check_running()
            if polling.done():
                raise GridmorrowError(f"Prefect's runner stopped: {polling.exception()}")
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 1)
    finally:
        _logger.info("Stopping.")
        if runner.started:
            await runner.astop()
        await asyncio.wait([polling], timeout=30)


def serve(
    sites: Mapping[Path | None, Workspace],
    announce: Callable[[dict[str, str | None]], None],
    digest: str,
    simulated_start: datetime | None = None,
) -> None:
    """Serve the sites, given by their settings files, until Ctrl-C or SIGTERM.

    The first site's settings give the ports. `announce` gets the addresses once they answer.
    `digest` is that of `warm_start`.
    """
    first = next(iter(sites.values()))
    # Runs read their own settings, which know nothing of a port given on the command line.
    os.environ[mlflow_store.UI_ADDRESS_VARIABLE] = mlflow_store.ui_address(first)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    live = LiveOptions.of(sites, simulated_start)
    with suppress(KeyboardInterrupt), _servers(first) as servers, ExitStack() as stack:
        from ..tasks.tracking.prefect_links import ui_address

        def start_live() -> None:
            """After the deployments, one of which it may run at once."""
            servers.append(stack.enter_context(running_live(live)))
            wait_for_api(servers[-1], live)
            stack.enter_context(_warm_server(first.home, digest))
            has_own_token = bool(os.environ.get(TOKEN_VARIABLE, "").strip())
            announce(
                {
                    "prefect_url": ui_address(),
                    "mlflow_url": mlflow_store.ui_address(first),
                    "api_url": live.url,
                    "token_file": None if has_own_token else str(token_path(first.home)),
                }
            )

        asyncio.run(_run_deployments(sites, servers, simulated_start is None, start_live))
