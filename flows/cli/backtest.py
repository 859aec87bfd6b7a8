"""`gridmorrow backtest`"""

from typing import Annotated, Any

import typer

from ...conf.money import format_money
from ...conf.strategies import OPERATION_STRATEGIES, PAPER_STRATEGIES
from .common import (
    ConfigOption,
    HomeOption,
    IngestFirstOption,
    JsonOption,
    MethodOption,
    finish,
    open_site,
    parse_day,
    prefect_session,
)
from .forecast_options import ModelsOption, TestToOption, parse_choices, parse_models, scores_text


def command(
    test_from: Annotated[
        str | None,
        typer.Option(
            "--first-day",
            "--test-from",
            metavar="DAY",
            help="The first test day. Default: the data's last third, up to a year.",
        ),
    ] = None,
    test_to: TestToOption = None,
    models: ModelsOption = None,
    strategies: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help=f"Any of {', '.join(OPERATION_STRATEGIES)} (the default), or of the paper's "
            f"{', '.join(PAPER_STRATEGIES)} (the default with its method).",
        ),
    ] = None,
    replay: Annotated[
        bool, typer.Option(help="Plan each day too, and settle it against what happened.")
    ] = True,
    ingest_first: IngestFirstOption = True,
    method: MethodOption = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast and plan the site's past days from what was known then, and score the results."""
    first, last = (
        parse_day(test_from, "--first-day (--test-from)"),
        parse_day(test_to, "--last-day"),
    )
    names, workspace = parse_models(models), open_site(config, home)
    chosen = parse_choices(
        strategies, (*OPERATION_STRATEGIES, *PAPER_STRATEGIES), "--strategies", "strategy"
    )
    with prefect_session(workspace, "backtest"):
        from ..backtest import backtest

        path = config and str(config)
        summary = backtest(
            first,
            last,
            names,
            replay,
            ingest_first,
            config=path,
            home=str(workspace.home),
            strategies=chosen,
            method=method,
        )
    tables = [scores_text(results) for results in summary["targets"].values()]
    if summary["replay"]:
        tables.append(_paper_text(summary["replay"]["strategies"]))
    if summary["operation"]:
        operation, currency = summary["operation"], summary["currency"]
        tables.append(_operation_text(operation["strategies"], currency))
        tables.insert(0, _headline(operation, currency))
    finish(summary, "\n\n".join([*tables, f"Report: {summary['report_html']}"]), as_json)


def _headline(operation: dict[str, Any], currency: str) -> str:
    name, days = operation["headline"], operation["billed_days"]
    saving = operation["strategies"][name]["saving_against_rule"]
    outcome = f"{'saved' if saving >= 0 else 'lost'} {format_money(abs(saving), currency)}"
    period = f"Over {days:,} {'day' if days == 1 else 'days'}"
    if name == "rule":
        cost = format_money(operation["strategies"][name]["cost"], currency)
        return f"{period}, the battery's own rule cost {cost}."
    return f"{period}, {name} {outcome} against the battery's own rule."


def _operation_text(strategies: dict[str, dict[str, Any]], currency: str) -> str:
    rows = [("strategy", "cost", "saved against rule", "saving share %", "unserved kWh")]
    for name, figures in strategies.items():
        money = (format_money(figures[key], currency) for key in ("cost", "saving_against_rule"))
        share = (
            "-" if figures["saving_share_pct"] is None else f"{figures['saving_share_pct']:z.1f}"
        )
        rows.append((name, next(money), next(money), share, f"{figures['unserved_kwh']:,.1f}"))
    return "\n".join("{:<12}{:>18}{:>20}{:>16}{:>14}".format(*row) for row in rows)


def _paper_text(strategies: list[dict[str, Any]]) -> str:
    heading = (
        f"{'paper strategy':<22}{'level %':>9}{'realised cost':>15}{'unserved kWh':>14}"
        f"{'sufficed %':>12}{'delivered %':>13}"
    )
    rows = [
        f"{row['strategy']:<22}{row['confidence_pct']:>9g}{row['realised_cost']:>15,.2f}"
        f"{row['unserved_kwh']:>14,.1f}{row['reserve_sufficed_pct']:>12.1f}"
        f"{row['reserve_delivered_pct']:>13.1f}"
        for row in strategies
    ]
    return "\n".join([heading, *rows])
