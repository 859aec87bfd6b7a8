"""`gridmorrow nightly`"""

from collections.abc import Mapping, Sequence
from functools import partial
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
    MethodOption,
    StateFileOption,
    existing_file,
    finish,
    open_site,
    parse_day,
    prefect_session,
)


def finish_plan(
    summary: Mapping[str, Any], as_json: bool, before: Sequence[str] = (), after: Sequence[str] = ()
) -> None:
    money = partial(format_money, currency=summary["currency"])
    costs = [f"Cost: {money(summary['cost'] - summary['demand_charge'])}"]
    if expected := summary["expectation"]:
        lower, upper = money(expected["cost_lower"]), money(expected["cost_upper"])
        costs = [
            f"Expected cost: {money(expected['expected_cost'])} ({lower} to {upper})",
            f"Expected saving against the rule: {money(expected['saving_against_rule'])}",
        ]
    if summary["demand_charge"]:
        costs.append(f"Added to the month's demand charge: {money(summary['demand_charge'])}")
    title = "DEGRADED plan" if summary["is_degraded"] else "Plan"
    lines = [
        *before,
        f"{title} for {summary['day']}: {summary['plan_csv']}",
        f"The whole horizon: {summary['horizon_csv']}",
        *costs,
        f"Page: {summary['report_html']}",
        *after,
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
    method: MethodOption = None,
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
    with prefect_session(workspace, "nightly"):
        from ..nightly import nightly

        summary = nightly(
            planned_day,
            confidence,
            from_hour,
            state_file=state_file,
            tariff_file=tariff_file,
            config=config and str(config),
            home=str(workspace.home),
            method=method,
        )
    finish_plan(summary, as_json)
