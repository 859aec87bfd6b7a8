"""`gridmorrow backtest`"""

from typing import Annotated, Any

import typer

from ...conf.money import format_money
from ...conf.strategies import OPERATION_STRATEGIES, PAPER_STRATEGIES
from ...conf.text import text_table
from .common import (
    ConfigOption,
    HomeOption,
    IngestFirstOption,
    JsonOption,
    MethodOption,
    figures_text,
    finish,
    open_site,
    run_flow,
)
from .forecast_options import (
    ModelsOption,
    TestToOption,
    parse_choices,
    parse_models,
    parse_test_days,
    scores_text,
)

_PAPER_COLUMNS = {
    "level %": ("confidence_pct", "g"),
    "realised cost": ("realised_cost", ",.2f"),
    "unserved kWh": ("unserved_kwh", ",.1f"),
    "sufficed %": ("reserve_sufficed_pct", ".1f"),
    "delivered %": ("reserve_delivered_pct", ".1f"),
}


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
    first, last = parse_test_days(test_from, test_to)
    names, workspace = parse_models(models), open_site(config, home)
    chosen = parse_choices(
        strategies, (*OPERATION_STRATEGIES, *PAPER_STRATEGIES), "--strategies", "strategy"
    )
    days = {"first_day": first, "last_day": last}
    options = {"replay": replay, "ingest_first": ingest_first, "method": method}
    summary = run_flow(
        "backtest", workspace, config, models=names, strategies=chosen, **days, **options
    )
    tables = []
    if operation := summary["operation"]:
        currency = summary["currency"]
        tables = [
            _headline(operation, currency),
            _operation_text(operation["strategies"], currency),
        ]
    tables += [scores_text(results) for results in summary["targets"].values()]
    if summary["replay"]:
        runs = [(run["strategy"], run) for run in summary["replay"]["strategies"]]
        tables.append(figures_text("strategy", runs, _PAPER_COLUMNS))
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
    rows = [["strategy", "cost", "saved against rule", "saving share %", "unserved kWh"]]
    for name, figures in strategies.items():
        money = (format_money(figures[key], currency) for key in ("cost", "saving_against_rule"))
        share = "-" if (pct := figures["saving_share_pct"]) is None else f"{pct:z.1f}"
        rows.append([name, *money, share, f"{figures['unserved_kwh']:,.1f}"])
    return text_table(rows)
