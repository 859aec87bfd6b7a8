"""`gridmorrow demand-response`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from .common import ConfigOption, HomeOption, JsonOption, figures_text, finish, parse_day, run_flow
from .read_options import with_read_options

_COLUMNS = {
    "train MAPE": ("train_mape_pct", ".2f"),
    "test MAPE": ("test_mape_pct", ".2f"),
    "test SDAPE": ("test_sdape_pct", ".2f"),
    "24 h MAPE": ("test_rollout_mape_pct", ".2f"),
}


@with_read_options
def command(
    read_options: ReadOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Prices and consumption, or a load to simulate on."),
    ] = None,
    simulate: Annotated[
        bool,
        typer.Option("--simulate", help="Simulate customers on the file's load, or the site's."),
    ] = False,
    year: Annotated[
        int | None, typer.Option(metavar="Y", min=1900, max=2300, help="Use only this year.")
    ] = None,
    last_day: Annotated[str | None, typer.Option(metavar="DAY", help="Use nothing later.")] = None,
    series: Annotated[
        str | None, typer.Option(metavar="NAME", help="The consumption or load, among several.")
    ] = None,
    models: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Such as linear_3,lstm,calendar. Default: all."),
    ] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="peak|cost", help="What proposed prices are to lower.")
    ] = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Learn how customers answer prices, and register the best model for nightly runs."""
    from ...tasks.runtime.workspace import Workspace

    changes: dict[str, Any] = {
        "last_day": parse_day(last_day, "--last-day"),
        "models": None if models is None else models.lower().replace(",", " ").split(),
        "objective": objective,
    }
    workspace = Workspace.open(config, home).with_settings({"demand_response": changes})
    for file in files or []:
        if not file.exists():
            raise InputError(f"There is no file {file}.")
    source = {"files": [str(file) for file in files or []], "read_options": read_options}
    choice = {"simulate": simulate, "year": year, "series": series}
    summary = run_flow("demand_response", workspace, config, **source, **choice, **changes)
    finish(summary, _describe(summary), as_json)


def _describe(summary: Mapping[str, Any]) -> str:
    models, champion = summary["models"], summary["champion"]
    rows = [(name + " *" * (name == champion), scores) for name, scores in models.items()]
    lines = [figures_text("errors in %", rows, _COLUMNS)]
    lines += ["* The champion, chosen on the validation days.", ""]
    lines += _describe_response(summary)
    if pricing := summary["pricing"]:
        goal = pricing["objective"]
        proposed, rule, oracle = (
            pricing[name][f"{goal}_saving_pct"] for name in ("proposed", "rule", "oracle")
        )
        lines.append(
            f"Proposed prices save {proposed:.2f} % of the {goal}, and prices in the last "
            f"fortnight's shape {rule:.2f} %; knowing the true customers would save {oracle:.2f} %."
        )
    return "\n".join([*lines, f"Report: {summary['report_html']}"])


def _describe_response(summary: Mapping[str, Any]) -> list[str]:
    from ...models.demand_response.levels import SHOULDER_HOURS, Change

    lines = [summary["unidentified_reason"]] if summary["unidentified_reason"] else []
    for level in summary["response_by_price"] or ():
        during = Change(level["change_pct"], level["lower_pct"], level["upper_pct"])
        if during.change_pct:
            around = [
                f"{Change(**level[side]).describe()} in the {SHOULDER_HOURS} hours {side}"
                for side in ("before", "after")
                if level[side]
            ]
            lines.append("; ".join([f"At {level['price']:g} a kWh: {during.describe()}", *around]))
    return lines or [
        f"Elasticity {summary['elasticity']:.2f}; {summary['rebound_pct']:z.0f} % of the energy "
        "given up returns within six hours."
    ]
