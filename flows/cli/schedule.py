"""`gridmorrow schedule`: a plan from a table of net load and reserve."""

from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from .common import (
    EXIT_DEGRADED,
    ConfigOption,
    HomeOption,
    JsonOption,
    StateFileOption,
    finish,
    warn,
    working,
)
from .read_options import with_read_options

if TYPE_CHECKING:
    from ...models.planning.paper.day_inputs import DayInputs


_FILE_HELP = "Table with time, net_load_kw, reserve_kw and perhaps price_per_kwh and pv_kw."
_PREVIOUS_HELP = "A plan.json to continue: yesterday's, or today's."
_FROM_HELP = "Plan only from this step on, such as 14:00."


@with_read_options
def command(
    file: Annotated[Path, typer.Argument(help=_FILE_HELP)],
    read_options: ReadOptions,
    previous: Annotated[Path | None, typer.Option(metavar="FILE", help=_PREVIOUS_HELP)] = None,
    state: StateFileOption = None,
    from_time: Annotated[
        str | None, typer.Option("--from-time", "--from", metavar="TIME", help=_FROM_HELP)
    ] = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a table of net load and reserve. Exits 3 if the plan is degraded."""
    from ...models.planning.paper.fallbacks import describe_fallbacks
    from ...models.planning.paper.planner import plan_day
    from ...tasks.operate.schedule.output import describe_plan, write_plan
    from ...tasks.operate.schedule.table import read_day_inputs
    from ...tasks.operate.start import find_start
    from ...tasks.operate.stored.plans import PlanRecord, read_plan
    from ...tasks.runtime.summary import Summary
    from ...tasks.runtime.workspace import Workspace

    workspace = Workspace.open(config, home)
    settings = workspace.settings
    if previous and not previous.is_file():
        raise InputError(
            f"--previous {previous} is no file. Give the plan.json of an earlier plan."
        )
    with working():
        inputs, doubts = read_day_inputs(file, settings, read_options)
        if from_time is not None:
            inputs = inputs.since(_parse_time(from_time, inputs))
        record = PlanRecord([read_plan(previous)] if previous else [])
        start = find_start(settings, inputs.local_times[0], record, state)
        plan = plan_day(inputs, settings.site, settings.schedule, start.state)
        doubts += [
            *describe_fallbacks(inputs, settings),
            *settings.assumption_warnings(),
            *start.warnings,
        ]
        warnings = [*plan.warnings(), *doubts]
        paths = write_plan(workspace, plan, file.name, start.note, warnings)
    warn(warnings if as_json else doubts)
    text = f"{describe_plan(plan, start.note)}\nPage: {paths['report_html']}"
    summary = Summary(plan.to_json() | paths, warnings, plan.currency).to_json()
    finish(summary, text, as_json, EXIT_DEGRADED if plan.is_degraded else 0)


def _parse_time(text: str, inputs: "DayInputs") -> datetime:
    """A clock time of the table's first day, or a whole ISO 8601 timestamp."""
    zone, text = ZoneInfo(inputs.timezone), text.strip()
    try:
        if len(text) <= len("14:00:00"):
            clock_time = time.fromisoformat(text.zfill(5 if ":" in text else 2))
            moment = datetime.combine(inputs.local_times[0].date(), clock_time)
        else:
            moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"--from-time {text!r} is not a time. Write it like 14:00 or 2019-11-03T01:00-05:00."
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or zone)
