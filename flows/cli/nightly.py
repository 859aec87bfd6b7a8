"""`gridmorrow nightly`"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ...conf.money import format_money
from .common import (
    EXIT_DEGRADED,
    ConfidenceOption,
    ConfigOption,
    HomeOption,
    JsonOption,
    StateFileOption,
    existing_file,
    finish,
    open_site,
    parse_day,
    prefect_session,
)


def finish_plan(summary: Mapping[str, Any], as_json: bool, preamble: Sequence[str] = ()) -> None:
    lines = [
        *preamble,
        f"{'DEGRADED plan' if summary['is_degraded'] else 'Plan'} for {summary['day']}: "
        f"{summary['plan_csv']}",
        f"Cost: {format_money(summary['cost'], summary['currency'])}",
        f"Page: {summary['report_html']}",
    ]
    finish(summary, "\n".join(lines), as_json, EXIT_DEGRADED if summary["is_degraded"] else 0)


def command(
    day: Annotated[
        str | None,
        typer.Option("--day", "--date", metavar="DAY", help="The day to plan. Default: tomorrow."),
    ] = None,
    confidence: ConfidenceOption = None,
    from_hour: Annotated[
        int | None, typer.Option(min=0, max=23, help="Re-plan the rest of the day from this hour.")
    ] = None,
    state: StateFileOption = None,
    tariff: Annotated[
        Path | None,
        typer.Option(
            "--tariff-file", "--tariff", metavar="FILE", help="The day's prices for customers."
        ),
    ] = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a day: forecasts, reserve and dispatch. Exits 3 if the plan is degraded."""
    planned_day = parse_day(day)
    state_file, tariff_file = (
        existing_file(state, "--state-file"),
        existing_file(tariff, "--tariff-file"),
    )
    workspace = open_site(config, home).with_settings({"schedule": {"confidence_pct": confidence}})
    with prefect_session(workspace):
        from ..nightly import nightly

        summary = nightly(
            planned_day,
            confidence,
            from_hour,
            state_file=state_file,
            tariff_file=tariff_file,
            config=config and str(config),
            home=str(workspace.home),
        )
    finish_plan(summary, as_json)
