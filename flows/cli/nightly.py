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
    run_flow,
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
        int | None, typer.Option(min=0, max=23, help="Plan again from this hour of the day.")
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
    when = {"day": parse_day(day), "from_hour": from_hour}
    files = {"state_file": existing_file(state, "--state-file")}
    files["tariff_file"] = existing_file(tariff, "--tariff-file")
    schedule = {"confidence_pct": confidence, "method": method}
    workspace = open_site(config, home).with_settings({"schedule": schedule})
    finish_plan(run_flow("nightly", workspace, config, **when, **files, **schedule), as_json)
