"""`gridmorrow train`"""

from typing import Annotated, Any

import typer

from .common import (
    ConfigOption,
    HomeOption,
    IngestFirstOption,
    JsonOption,
    finish,
    open_site,
    parse_day,
    run_flow,
)
from .forecast_options import parse_choices


def command(
    day: Annotated[
        str | None,
        typer.Option(
            "--day", "--date", metavar="DAY", help="The first day to serve. Default: tomorrow."
        ),
    ] = None,
    targets: Annotated[
        str | None, typer.Option(metavar="A,B", help="Of load, wind and pv. Default: all.")
    ] = None,
    ingest_first: IngestFirstOption = True,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Train the forecasters, and promote those that beat the champions."""
    first_day, workspace = parse_day(day), open_site(config, home)
    kinds: Any = parse_choices(targets, ("load", "wind", "pv"), "--targets", "target")
    options = {"day": first_day, "targets": kinds, "ingest_first": ingest_first}
    summary = run_flow("train", workspace, config, **options)
    lines = [
        f"{kind}: {entry['model']}, version {entry['version']}, MAE "
        f"{entry['scores'][entry['model']]['mae']:.3g} kW, "
        f"{'promoted' if entry['is_promoted'] else 'not promoted'}"
        for kind, entry in summary["models"].items()
    ]
    finish(summary, "\n".join([*lines, f"Page: {summary['report_html']}"]), as_json)
