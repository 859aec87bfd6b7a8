"""The `gridmorrow` command."""

import errno
import functools
import gc
import importlib
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

import typer

from ...conf.errors import GridmorrowError
from ..servers.warm_start import run_warm

_COMMANDS = [
    "demo",
    "init",
    "read",
    "ingest",
    "train",
    "nightly",
    "replan",
    "backfill",
    "backtest",
    "evaluate",
    "schedule",
    "bill",
    "power-flow",
    "sampler",
    "demand-response",
    "serve",
    "prune",
]
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _with_plain_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except GridmorrowError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(error.exit_code) from None
        except OSError as error:
            if error.errno not in _DISK_FAULTS:
                raise
            typer.echo(f"Error: {error}. Free some space or fix the permissions.", err=True)
            raise typer.Exit(1) from None

    return run


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"gridmorrow {version('gridmorrow')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan tomorrow for a microgrid or feeder. Start with `gridmorrow demo`."""


for _name in _COMMANDS:
    _module = importlib.import_module(f".{_name.replace('-', '_')}", __package__)
    app.command(_name)(_with_plain_errors(_module.command))


def main() -> None:
    if (exit_code := run_warm(sys.argv[1:])) is not None:
        sys.exit(exit_code)
    try:
        app(prog_name="gridmorrow")
    finally:
        gc.freeze()  # or the exit would first search all that is loaded for garbage
