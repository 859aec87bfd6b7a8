"""`gridmorrow backfill`"""

from typing import Annotated

import typer

from ...conf.money import format_money
from .common import (
    EXIT_DEGRADED,
    ConfigsOption,
    HomeOption,
    JsonOption,
    finish,
    parse_day,
    prefect_session,
)


def command(
    first: Annotated[
        str | None,
        typer.Option("--first-day", "--from", metavar="DAY", help="First day. Default: tomorrow."),
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--last-day", "--to", metavar="DAY", help="Last day. Default: the first."),
    ] = None,
    configs: ConfigsOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a range of days, for one site or many. Exits 3 if any plan is degraded."""
    from ...tasks.runtime.workspace import open_sites

    first_day, last_day = parse_day(first, "--first-day"), parse_day(last, "--last-day")
    sites = open_sites(configs, home)
    leading = next(iter(sites.values()))
    with prefect_session(leading, "backfill"):
        from ..backfill import backfill

        paths = [str(path) for path in sites if path]
        summary = backfill(first_day, last_day, paths, str(leading.home))
    plans = summary["nights"]
    lines = [
        f"{plan['site']}  {plan['day']}  {format_money(plan['cost'], plan['currency']):>12}  "
        f"{'DEGRADED  ' if plan['is_degraded'] else ''}{plan['report_html']}"
        for plan in plans
    ]
    is_degraded = any(plan["is_degraded"] for plan in plans)
    finish(summary, "\n".join(lines), as_json, EXIT_DEGRADED if is_degraded else 0)
