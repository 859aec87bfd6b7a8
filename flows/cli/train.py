"""`gridmorrow train`"""

from typing import Annotated

import typer

from .common import (
    ConfigOption,
    HomeOption,
    JsonOption,
    finish,
    open_site,
    parse_day,
    prefect_session,
)


def command(
    day: Annotated[
        str | None,
        typer.Option("--date", metavar="DAY", help="The first day to serve. Default: tomorrow."),
    ] = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Train the forecasters, and promote those that beat the champions."""
    first_day, workspace = parse_day(day), open_site(config, home)
    with prefect_session(workspace):
        from ..train import train

        summary = train(first_day, config=config and str(config), home=str(workspace.home))
    lines = [
        f"{kind}: {entry['model']}, version {entry['version']}, MAE "
        f"{entry['scores'][entry['model']]['mae']:.3g} kW, "
        f"{'promoted' if entry['is_promoted'] else 'not promoted'}"
        for kind, entry in summary["models"].items()
    ]
    finish(summary, "\n".join([*lines, f"Page: {summary['report_html']}"]), as_json)
