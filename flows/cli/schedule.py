"""`gridmorrow schedule`: a plan from a table of net load and reserve."""

from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from .common import EXIT_DEGRADED, ConfigOption, HomeOption, JsonOption, finish, working
from .read_options import with_read_options

if TYPE_CHECKING:
    from ...models.scheduling import DayInputs


_FILE_HELP = "Table with time, net_load_kw, reserve_kw and perhaps price_usd_per_kwh."
_PREVIOUS_HELP = "A plan.json to continue: yesterday's, or today's."
_STATE_HELP = "The measured state (YAML or JSON); wins over --previous."
_FROM_HELP = "Plan only from this hour on, such as 14:00."


@with_read_options
def command(
    file: Annotated[Path, typer.Argument(help=_FILE_HELP)],
    read_options: ReadOptions,
    previous: Annotated[Path | None, typer.Option(metavar="FILE", help=_PREVIOUS_HELP)] = None,
    state: Annotated[Path | None, typer.Option(metavar="FILE", help=_STATE_HELP)] = None,
    first_hour: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help=_FROM_HELP)
    ] = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a table of net load and reserve. Exits 3 if the plan is degraded."""
    from ...models.scheduling import plan_day
    from ...tasks.planning.day_table import read_day_inputs
    from ...tasks.planning.schedule_output import describe_plan, write_plan
    from ...tasks.planning.start import find_start
    from ...tasks.runtime.workspace import Workspace

    workspace = Workspace.open(config, home)
    settings = workspace.settings
    if previous and not previous.is_file():
        raise InputError(
            f"--previous {previous} is no file. Give the plan.json of an earlier plan."
        )
    with working():
        inputs = read_day_inputs(file, settings, read_options)
        if first_hour is not None:
            inputs = inputs.since(_parse_hour(first_hour, inputs))
        start, origin = find_start(settings, inputs.hours[0], previous, state)
        plan = plan_day(inputs, settings.site, settings.schedule, start)
        paths = write_plan(workspace, plan, file.name, origin)
    if as_json:
        for warning in plan.warnings():
            typer.echo(f"Warning: {warning}", err=True)
    text = f"{describe_plan(plan, origin)}\nPage: {paths['report_html']}"
    finish(plan.to_json() | paths, text, as_json, EXIT_DEGRADED if plan.is_degraded else 0)


def _parse_hour(text: str, inputs: "DayInputs") -> datetime:
    """A clock time of the table's first day, or a whole ISO 8601 timestamp."""
    zone, text = ZoneInfo(inputs.timezone), text.strip()
    try:
        if len(text) <= len("14:00:00"):
            clock_time = time.fromisoformat(text.zfill(5 if ":" in text else 2))
            moment = datetime.combine(inputs.hours[0].date(), clock_time)
        else:
            moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"--from {text!r} is not a time. Write it like 14:00 or 2019-11-03T01:00-05:00."
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or zone)
