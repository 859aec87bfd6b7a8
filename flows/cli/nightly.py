"""`gridmorrow nightly`"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from .common import (
    EXIT_DEGRADED,
    ConfigOption,
    HomeOption,
    JsonOption,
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
        f"Cost: {summary['cost_usd']:,.2f} $",
        f"Page: {summary['report_html']}",
    ]
    finish(summary, "\n".join(lines), as_json, EXIT_DEGRADED if summary["is_degraded"] else 0)


def command(
    day: Annotated[
        str | None,
        typer.Option("--date", metavar="DAY", help="The day to plan. Default: tomorrow."),
    ] = None,
    confidence: Annotated[
        float | None,
        typer.Option(metavar="PCT", help="How surely the reserve must suffice, such as 99."),
    ] = None,
    from_hour: Annotated[
        int | None, typer.Option(min=0, max=23, help="Re-plan the rest of the day from this hour.")
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="The measured state to start from."),
    ] = None,
    tariff: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="The day's prices for customers."),
    ] = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a day: forecasts, reserve and dispatch. Exits 3 if the plan is degraded."""
    planned_day = parse_day(day)
    workspace = open_site(config, home).with_settings({"schedule": {"confidence_pct": confidence}})
    with prefect_session(workspace):
        from ..nightly import nightly

        summary = nightly(
            planned_day,
            confidence,
            from_hour,
            state_file=state and str(state),
            tariff_file=tariff and str(tariff.resolve()),
            config=config and str(config),
            home=str(workspace.home),
        )
    finish_plan(summary, as_json)
