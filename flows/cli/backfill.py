"""`gridmorrow backfill`"""

from typing import Annotated

import typer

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
        str | None, typer.Option("--from", metavar="DAY", help="First day. Default: tomorrow.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="Last day. Default: the first.")
    ] = None,
    configs: ConfigsOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a range of days, for one site or many. Exits 3 if any plan is degraded."""
    from ...tasks.runtime.workspace import open_sites

    first_day, last_day = parse_day(first, "--from"), parse_day(last, "--to")
    sites = open_sites(configs, home)
    leading = next(iter(sites.values()))
    with prefect_session(leading):
        from ..backfill import backfill

        paths = [str(path) for path in sites if path]
        summary = backfill(first_day, last_day, paths, str(leading.home))
    nights = summary["nights"]
    lines = [
        f"{night['site']}  {night['day']}  {night['cost_usd']:>10,.2f} $  "
        f"{'DEGRADED  ' if night['is_degraded'] else ''}{night['report_html']}"
        for night in nights
    ]
    is_degraded = any(night["is_degraded"] for night in nights)
    finish(summary, "\n".join(lines), as_json, EXIT_DEGRADED if is_degraded else 0)
