"""What all commands share: options, logging, and a standard output that holds only the result."""

import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from datetime import date, datetime
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...conf.errors import InputError
from ...conf.schedule import Method
from ...conf.text import text_table
from ..servers.loading import loading_libraries

if TYPE_CHECKING:
    from ...tasks.runtime.workspace import Workspace

EXIT_DEGRADED = 3

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help="Settings file or preset name. Default: gridmorrow.yaml in the home, if it is there.",
    ),
]
ConfigsOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--config", metavar="FILE", help="Settings file or preset name; one for each site."
    ),
]
HomeOption = Annotated[
    Path | None,
    typer.Option(
        "--home",
        metavar="DIR",
        help="Where runs write. Default: GRIDMORROW_HOME, else the current folder.",
    ),
]
NowOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Act as if it were this time, such as 2019-11-02T22:00."),
]
ConfidenceOption = Annotated[
    float | None,
    typer.Option(
        "--confidence-pct",
        "--confidence",
        metavar="PCT",
        help="How surely the reserve must suffice, such as 99.",
    ),
]
MethodOption = Annotated[
    Method | None,
    typer.Option(help="Plan on scenarios (paths) or as the paper does. Default: schedule.method."),
]
StateFileOption = Annotated[
    Path | None,
    typer.Option(
        "--state-file",
        "--state",
        metavar="FILE",
        help="The measured state to start from (YAML or JSON).",
    ),
]
IngestFirstOption = Annotated[bool, typer.Option(help="Bring the store up to date first.")]
StepOption = Annotated[
    int | None, typer.Option(metavar="15|30|60", help="Length of a step. Default: 60.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]


def existing_file(path: Path | None, option: str) -> str | None:
    """The path as a flow takes it, checked before any server is started."""
    if path and not path.is_file():
        raise InputError(f"{option} {path} is no file.")
    return path and str(path.resolve())


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def open_site(config: Path | None, home: Path | None) -> "Workspace":
    """A workspace whose settings name a load, checked before any server is started."""
    from ...tasks.runtime.workspace import Workspace

    workspace = Workspace.open(config, home)
    if workspace.settings.data.load is None:
        raise InputError(
            f"{config or 'The default site'} has no data.load. Write settings with `gridmorrow "
            "init`, give yours with --config, or try `gridmorrow demo`."
        )
    return workspace


def parse_day(text: str | None, option: str = "--day") -> date | None:
    if text is None:
        return None
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{option} {text!r} is not a day. Write it like 2019-11-03.") from None
    if not 1970 <= day.year < 2200:
        raise InputError(f"{option} {text!r} is not between 1970 and 2200. Check the year.")
    return day


def parse_moment(text: str | None, option: str = "--now") -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if moment is None or not 1980 <= moment.year <= 2100:
        raise InputError(f"{option} {text!r} is not a time. Write it like 2019-11-02T22:00.")
    return moment


class _StderrHandler(logging.Handler):
    """Looks standard error up for each line, as a progress bar swaps it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def working() -> Iterator[None]:
    """Send our log, and whatever a library prints, to standard error."""
    logger, handler = logging.getLogger("gridmorrow"), _StderrHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def prefect_session(workspace: "Workspace", flow_name: str | None = None) -> Iterator[None]:
    """`working`, with a Prefect server. Import the flow inside: Prefect is set up on import.

    The flow of `flow_name` is loaded while the server starts.
    """
    from ..servers.prefect_server import connected

    def load() -> None:
        if flow_name and "prefect" not in sys.modules:
            with loading_libraries():
                for module in (f"..{flow_name}", "mlflow.store.tracking.sqlalchemy_store"):
                    import_module(module, __package__)

    with working(), connected(workspace, load):
        yield


def run_flow(name: str, workspace: "Workspace", config: Path | None, **arguments: Any) -> Any:
    """Run the flow of that name for the site, and give its JSON."""
    with prefect_session(workspace, name):
        flow = getattr(import_module(f"..{name}", __package__), name)
        return flow(**arguments, config=config and str(config), home=str(workspace.home))


def figures_text(
    corner: str,
    rows: Iterable[tuple[str, Mapping[str, Any]]],
    columns: Mapping[str, tuple[str, str]],
) -> str:
    """A table of named rows. `columns` has, by heading, a figure's key and its format."""
    cells = (
        [
            name,
            *("-" if row[key] is None else f"{row[key]:{form}}" for key, form in columns.values()),
        ]
        for name, row in rows
    )
    return text_table([[corner, *columns], *cells])


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)


def finish(summary: Mapping[str, Any], text: str, as_json: bool, exit_code: int = 0) -> None:
    """Print the result for a person or a program, and end the command."""
    from ...tasks.runtime.files import json_text

    typer.echo(json_text(summary) if as_json else text.rstrip("\n") + "\n", nl=False)
    if exit_code:
        raise typer.Exit(exit_code)
