"""The `gridmorrow` command."""

import functools
import importlib
import importlib.util
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

import typer

from ...conf.errors import GridmorrowError

_COMMANDS = [
    "demo",
    "init",
    "read",
    "ingest",
    "train",
    "nightly",
    "backfill",
    "backtest",
    "evaluate",
    "schedule",
    "power-flow",
    "sampler",
    "demand-response",
    "serve",
]

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _with_plain_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except GridmorrowError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(error.exit_code) from None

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
    _path = f"{__package__}.{_name.replace('-', '_')}"
    if importlib.util.find_spec(_path):
        app.command(_name)(_with_plain_errors(importlib.import_module(_path).command))


def main() -> None:
    app(prog_name="gridmorrow")
