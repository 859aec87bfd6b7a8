"""`gridmorrow backtest`"""

from typing import Annotated, Any

import typer

from .common import (
    ConfigOption,
    HomeOption,
    IngestFirstOption,
    JsonOption,
    finish,
    open_site,
    parse_day,
    prefect_session,
)
from .forecast_options import ModelsOption, TestToOption, parse_models, scores_text


def command(
    test_from: Annotated[
        str | None,
        typer.Option(
            metavar="DAY", help="The first test day. Default: the data's last third, up to a year."
        ),
    ] = None,
    test_to: TestToOption = None,
    models: ModelsOption = None,
    replay: Annotated[
        bool, typer.Option(help="Plan each day too, and settle it against what happened.")
    ] = True,
    ingest_first: IngestFirstOption = True,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast and plan the site's past days from what was known then, and score the results."""
    first, last = parse_day(test_from, "--test-from"), parse_day(test_to, "--test-to")
    names, workspace = parse_models(models), open_site(config, home)
    with prefect_session(workspace):
        from ..backtest import backtest

        path = config and str(config)
        summary = backtest(
            first, last, names, replay, ingest_first, config=path, home=str(workspace.home)
        )
    tables = [scores_text(results) for results in summary["targets"].values()]
    if summary["replay"]:
        tables.append(_replay_text(summary["replay"]["strategies"]))
    finish(summary, "\n\n".join([*tables, f"Report: {summary['report_html']}"]), as_json)


def _replay_text(strategies: list[dict[str, Any]]) -> str:
    heading = (
        f"{'replay':<22}{'level %':>9}{'realised cost':>15}{'unserved kWh':>14}{'sufficed %':>12}"
        f"{'delivered %':>13}"
    )
    rows = [
        f"{row['strategy']:<22}{row['confidence_pct']:>9g}{row['realised_cost']:>15,.2f}"
        f"{row['unserved_kwh']:>14,.1f}{row['reserve_sufficed_pct']:>12.1f}"
        f"{row['reserve_delivered_pct']:>13.1f}"
        for row in strategies
    ]
    return "\n".join([heading, *rows])
