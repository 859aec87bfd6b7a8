"""`gridmorrow read`."""

from pathlib import Path
from typing import Annotated

import typer

from ...conf.reading import ReadOptions
from .common import JsonOption, StepOption, finish, working
from .read_options import with_read_options


@with_read_options
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")],
    read_options: ReadOptions,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="Only this series.")] = None,
    step_minutes: StepOption = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Settings whose time zone is --timezone and starts the steps.",
        ),
    ] = None,
    home: Annotated[Path | None, typer.Option(hidden=True)] = None,
    as_json: JsonOption = False,
) -> None:
    """Print files as they are understood: CSV in UTC, in the files' own unit."""
    from ...conf.loading import load_settings
    from ...models.series.time_grid import TimeGrid
    from ...tasks.data.reading import read_dataset
    from ...tasks.runtime.files import csv_text
    from ...tasks.runtime.summary import Summary

    del home  # every command takes it, but this one writes nothing
    site_zone = load_settings(config).timezone if config else None
    time_grid = TimeGrid(
        site_zone or "UTC", step_minutes=60 if step_minutes is None else step_minutes
    )
    if site_zone:
        timezone = read_options.timezone or site_zone
        read_options = read_options.model_copy(update={"timezone": timezone})
    with working():
        dataset = read_dataset(files, read_options, series)
        table = dataset.on(time_grid).table(series)
    # Twelve digits keep every figure of a file, and drop the noise of averaging.
    table = table.with_columns(table["value"].round_sig_figs(12))
    if as_json:
        rows = table.with_columns(table["time_utc"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")).to_dicts()
        finish(Summary({"rows": rows}, dataset.warnings).to_json(), "", as_json)
    else:
        finish({}, csv_text(table), as_json)
