"""Server processes: starting them, waiting for them and stopping them cleanly."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path

from ...conf.errors import GridmorrowError
from ...tasks.runtime.files import explaining_write_errors

LOOPBACK = "127.0.0.1"
_START_TIMEOUT_S = 180
_STOP_TIMEOUT_S = 20
_PR_SET_PDEATHSIG = 1


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def is_port_free(port: int, host: str = LOOPBACK) -> bool:
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
        except OSError:
            return False
    return True


def is_healthy(url: str, headers: dict[str, str] | None = None) -> bool:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with without_proxy.open(urllib.request.Request(url, headers=headers or {}), timeout=5):
            return True
    except (OSError, HTTPException):
        return False


@dataclass(frozen=True)
class Server:
    name: str
    process: subprocess.Popen[bytes]
    log_path: Path

    def check_running(self) -> None:
        if self.process.poll() is not None:
            raise GridmorrowError(
                f"The {self.name} stopped. Check {self.log_path}, and that the disk has room."
            )

    def wait_until_healthy(self, url: str, headers: dict[str, str] | None = None) -> None:
        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while not is_healthy(url, headers):
            self.check_running()
            if time.monotonic() > deadline_s:
                raise GridmorrowError(f"The {self.name} did not start. Its log is {self.log_path}.")
            time.sleep(0.05)


@contextmanager
def running(
    name: str,
    module_arguments: Sequence[str],
    environment: Mapping[str, str],
    log_path: Path,
    folder: Path | None = None,
) -> Iterator[Server]:
    """Run `python -m ...` for the length of the block, then stop it and all that it started."""
    with explaining_write_errors(log_path):
        log_path.parent.mkdir(parents=True, exist_ok=True)
        log = log_path.open("ab")
    # On Linux the server also ends when this process is killed outright.
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    with log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", *module_arguments],
            env={**os.environ, **environment},
            cwd=folder or log_path.parent,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C reaches us alone, so that we can stop things in order
            preexec_fn=prctl and (lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))),
        )
    try:
        yield Server(name, process, log_path)
    finally:
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(_STOP_TIMEOUT_S)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
