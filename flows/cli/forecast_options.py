"""What `evaluate` and `backtest` share: their options, and how they print their scores."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, TypeVar

import typer

from ...conf.errors import InputError
from ...conf.forecast import MODEL_NAMES, ModelName
from ...conf.text import did_you_mean
from .common import figures_text, parse_day

_Name = TypeVar("_Name", bound=str)

ModelsOption = Annotated[
    str | None,
    typer.Option(metavar="A,B", help=f"Any of {', '.join(MODEL_NAMES)}. Default: the quick ones."),
]
TestToOption = Annotated[
    str | None,
    typer.Option(
        "--last-day",
        "--test-to",
        metavar="DAY",
        help="The last test day. Default: the data's last.",
    ),
]

_COLUMNS = {
    "MAPE %": ("mape_pct", ".2f"),
    "MAE": ("mae", ".5g"),
    "MAE/mean %": ("mae_over_mean_pct", ".2f"),
    "MASE": ("mase", ".3f"),
    "pinball": ("pinball_loss_99", ".4g"),
    "90 % band": ("coverage_90_pct", ".1f"),
    "DM p": ("dm_p_value", ".3f"),
}


def parse_test_days(first: str | None, last: str | None) -> tuple[date | None, date | None]:
    return parse_day(first, "--first-day (--test-from)"), parse_day(last, "--last-day")


def parse_models(text: str | None) -> list[ModelName] | None:
    return parse_choices(text, MODEL_NAMES, "--models", "model")


def parse_choices(
    text: str | None, choices: Sequence[_Name], option: str, noun: str
) -> list[_Name] | None:
    """The choices that a comma-separated option names, in their own order."""
    if text is None:
        return None
    names = text.lower().replace("-", "_").replace(",", " ").split()
    for name in names or [text]:
        if name not in choices:
            raise InputError(
                f"{option}: there is no {noun} {name!r}. Choose from {', '.join(choices)}."
                + did_you_mean(name, choices)
            )
    return [name for name in choices if name in names]


def scores_text(results: Mapping[str, Any]) -> str:
    """One series' part of a summary, as a table with a row for each model."""
    weather = ", with observed weather" if results["uses_observed_weather"] else ""
    title = f"{results['series']} ({results['kind']}, {results['unit']})"
    rows = [
        (name + " *" * (name == results["champion"]), each)
        for name, each in results["models"].items()
    ]
    lines = [f"{title}, {results['test_from']} to {results['test_to']}{weather}"]
    lines.append(figures_text("model", rows, _COLUMNS))
    test = f" DM p: Diebold-Mariano against {results['baseline']}." if results["baseline"] else ""
    return "\n".join([*lines, f"* The champion, chosen before the test.{test}"])
