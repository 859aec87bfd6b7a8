"""Commands beside a running `serve` start with their libraries loaded.

`serve` keeps a process that has imported them and does nothing else. A command hands it its
arguments, folder, environment and standard streams, and a fork of that process runs the command.
"""

import hashlib
import json
import os
import signal
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

COMMANDS = ("nightly", "replan", "ingest")

_SOCKET = "data/.link/commands"
_STREAMS = [0, 1, 2]
_READ_ON_IMPORT = (
    *("PREFECT_", "MLFLOW_", "PYTHON", "POLARS_", "OMP_", "MKL_", "OPENBLAS_", "MPL", "LD_"),
    *("TZ", "TMPDIR", "LANG", "LC_"),
)


def start_up_digest() -> str:
    """Equal for two processes that would have loaded the same code in the same way."""
    root = Path(__file__).parents[2]
    sources = (
        path
        for name in ("conf", "models", "tasks", "flows")
        for path in (root / name).rglob("*.py")
    )
    # Installing a library changes the folder that it goes to.
    places = [*sorted(sources), *Path(sys.prefix).glob("lib/*/site-packages")]
    variables = sorted(each for each in os.environ.items() if each[0].startswith(_READ_ON_IMPORT))
    written = [(str(place), place.stat().st_mtime_ns) for place in places]
    return hashlib.sha256(
        json.dumps([os.getuid(), sys.prefix, variables, written]).encode()
    ).hexdigest()


@contextmanager
def socket_address(home: Path) -> Iterator[str]:
    """By way of its open folder, as an address may have only about 100 characters."""
    path = home / _SOCKET
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def run_warm(words: Sequence[str]) -> int | None:
    """The command's exit code, or None if it must run in this process."""
    if sys.platform != "linux" or not words or words[0] not in COMMANDS:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            with socket_address(_home_in(words)) as address:
                connection.connect(address)
            request = {
                "words": list(words),
                "folder": str(Path.cwd()),
                "environment": dict(os.environ),
                "umask": _umask(),
                "digest": start_up_digest(),
            }
            socket.send_fds(connection, [b"\n"], _STREAMS)
            connection.sendall(json.dumps(request).encode() + b"\n")
            replies = connection.makefile()
            fork = int(replies.readline())
        except (OSError, ValueError):
            return None
        signal.signal(signal.SIGINT, lambda *_: os.kill(fork, signal.SIGINT))
        if code := replies.readline():
            return int(code)
    print("Error: the run was stopped with `gridmorrow serve`, or killed.", file=sys.stderr)
    return 1


def _home_in(words: Sequence[str]) -> Path:
    split = [
        part for word in words for part in (word.split("=", 1) if "--home=" in word else [word])
    ]
    given = [value for option, value in pairwise(split) if option == "--home"]
    return Path(given[-1] if given else os.environ.get("GRIDMORROW_HOME") or ".").expanduser()


def _umask() -> int:
    os.umask(mask := os.umask(0o077))
    return mask
