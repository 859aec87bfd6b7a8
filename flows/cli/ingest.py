"""`gridmorrow ingest`."""

from datetime import datetime
from typing import Annotated, Any

import typer

from ...conf.errors import InputError
from .common import ConfigOption, HomeOption, JsonOption, finish, prefect_session


def command(
    now: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Act as if it were this time, such as 2019-11-02T22:00."),
    ] = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Read everything again; forget files that are gone.")
    ] = False,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Bring the hourly store up to date, and check the data's quality."""
    from ...tasks.runtime.workspace import Workspace

    moment = _parse_moment(now)
    workspace = Workspace.open(config, home)
    with prefect_session(workspace):
        from ..ingest import ingest

        summary = ingest(moment, rebuild, config and str(config), str(workspace.home))
    for warning in summary["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)
    lines = [
        f"{name}: {source['read']} read, {source['unchanged']} unchanged, "
        f"{source['stored_hours']:,} hourly values stored"
        for name, source in summary["sources"].items()
    ]
    lines += [_describe_quality(key, counts) for key, counts in summary["quality"].items()]
    text = "\n".join([*lines, f"Report: {summary['report_html']}"])
    finish(summary, text, as_json, summary["exit_code"])


def _describe_quality(key: str, counts: dict[str, Any]) -> str:
    faults = [
        f"{count:,} {name.removesuffix('_hours')}"
        for name, count in counts.items()
        if name.endswith("_hours") and count
    ]
    return f"data.{key}: {counts['hours']:,} hours; faulty hours: {', '.join(faults) or 'none'}"


def _parse_moment(text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if moment is None or not 1980 <= moment.year <= 2100:
        raise InputError(f"--now {text!r} is not a time. Write it like 2019-11-02T22:00.")
    return moment
