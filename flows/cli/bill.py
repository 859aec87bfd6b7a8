"""`gridmorrow bill`: what a meter's readings cost on the site's tariff."""

from pathlib import Path
from typing import Annotated

import typer

from ...conf.reading import ReadOptions
from .common import ConfigOption, HomeOption, JsonOption, finish, warn, working
from .read_options import with_read_options

_FILE_HELP = "Table with time, import_kw and perhaps export_kw and price_per_kwh."
_STATE_HELP = "The peaks before the first reading, for a ratchet (YAML or JSON)."


@with_read_options
def command(
    file: Annotated[Path, typer.Argument(help=_FILE_HELP)],
    read_options: ReadOptions,
    state_file: Annotated[Path | None, typer.Option(metavar="FILE", help=_STATE_HELP)] = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Price a meter's imports and exports on the site's tariff, month by month."""
    from ...conf.loading import load_model
    from ...models.simulation.starting_state import MeasuredState
    from ...tasks.bill.meter_file import read_meter
    from ...tasks.bill.statement import price_meter, require_grid
    from ...tasks.runtime.summary import Summary
    from ...tasks.runtime.workspace import Workspace

    workspace = Workspace.open(config, home)
    require_grid(workspace)
    before = load_model(state_file, MeasuredState) if state_file else MeasuredState()
    with working():
        statement = price_meter(
            workspace, read_meter(file, workspace.settings, read_options), before
        )
    warn(statement.warnings)
    currency = workspace.settings.currency
    summary = Summary(statement.to_json(), statement.warnings, currency).to_json()
    finish(summary, statement.describe(currency), as_json)
