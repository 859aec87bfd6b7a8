"""The process of `warm_start` that holds the libraries. It starts no thread, so it can fork."""

import json
import os
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from .loading import loading_libraries
from .warm_start import COMMANDS, socket_address

_LIBRARIES = (
    "mlflow.store.tracking.sqlalchemy_store",
    "mlflow.store.model_registry.sqlalchemy_store",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_svg",
    "prefect.flow_engine",
    "prefect.task_engine",
    "pyomo.environ",
    "highspy",
    "lightgbm",
    "torch",
)


def serve_commands(home: Path, digest: str) -> None:
    """`digest` is that of `serve` before it changed its environment."""
    with loading_libraries():
        for module in ("..cli.app", *(f"..{name}" for name in COMMANDS), *_LIBRARIES):
            import_module(module, __package__)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # no fork is waited for
    os.umask(0o077)  # only its owner may connect
    listener = socket.socket(socket.AF_UNIX)
    with socket_address(home) as address:
        Path(address).unlink(missing_ok=True)
        listener.bind(address)
    listener.listen()
    while True:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                listener.close()
                _serve_command(connection, digest)


def _serve_command(connection: socket.socket, digest: str) -> None:
    """In the fork, which ends here. Without a reply the command runs by itself."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _, streams, _, _ = socket.recv_fds(connection, 1, 3)
        request = json.loads(connection.makefile().readline())
        if request["digest"] == digest:
            _become_caller(request, streams)
            connection.sendall(f"{os.getpid()}\n".encode())
            threading.Thread(target=_end_with_caller, args=[connection], daemon=True).start()
            connection.sendall(f"{_run(request['words'])}\n".encode())
    finally:
        os._exit(0)


def _become_caller(request: dict[str, Any], streams: list[int]) -> None:
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request["folder"])
    os.umask(request["umask"])
    # What `serve` and our imports have set stays, as the command would have set it too.
    own = {key: text for key, text in os.environ.items() if key.startswith(("PREFECT_", "MLFLOW_"))}
    os.environ.clear()
    os.environ.update(request["environment"] | own)


def _end_with_caller(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


def _run(words: list[str]) -> int:
    from ..cli.app import app
    from .prefect_server import send_pending_records

    try:
        app(words, prog_name="gridmorrow")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else int(end.code is not None)
    except Exception:
        traceback.print_exc()
    finally:
        send_pending_records()
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
    return 1


if __name__ == "__main__":
    serve_commands(Path(sys.argv[1]), sys.argv[2])
