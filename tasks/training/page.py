"""The page of a training: the candidates' errors, the verdict and the error fits."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from ...models.forecasting.selection.training import describe_left_out
from ...models.uncertainty import compare_families
from ..report.errors import error_fit_figure
from ..report.forecast import TITLES, stand_in_warnings
from ..report.page import Page, Plot, Section, Table
from .promotion import Challenger


def training_page(
    site_name: str, day: date, challengers: Sequence[Challenger], warnings: Sequence[str]
) -> Page:
    targets = [challenger.contest.target for challenger in challengers]
    left_out = [text for each in challengers for text in each.contest.split.warnings]
    for each in challengers:
        left_out += describe_left_out(each.contest.candidates, each.choice.scores)
    return Page(
        title=f"Training for {day}",
        subtitle=f"{site_name}, from what was known at that day's issue time.",
        facts={TITLES[each.model.kind]: each.model.name for each in challengers},
        warnings=[*warnings, *left_out, *stand_in_warnings(targets)],
        sections=[_section(challenger) for challenger in challengers],
    )


def _section(challenger: Challenger) -> Section:
    model, days = challenger.model, challenger.contest.split.calibration
    capacity_kw = challenger.contest.target.capacity
    rows = [
        {"Model": name, "MAE, kW": score["mae"], "RMSE, kW": score["rmse"]}
        | ({"MAPE, %": score["mape_pct"]} if model.kind == "load" and "mape_pct" in score else {})
        | ({"MAE, % of capacity": 100 * score["mae"] / capacity_kw} if capacity_kw else {})
        for name, score in challenger.choice.scores.items()
    ]
    errors_kw = model.record.values - model.record.actual
    return Section(
        TITLES[model.kind],
        [
            f"{model.name} was chosen. {challenger.verdict.reason}",
            Table(
                f"{model.kind}_candidates",
                f"Errors from {days[0]} to {days[-1]}, days that no candidate had seen.",
                pl.DataFrame(rows).sort("MAE, kW"),
            ),
            Plot(
                f"{model.kind}_errors",
                "The chosen model's errors on those days.",
                error_fit_figure({TITLES[model.kind]: errors_kw}),
            ),
            Table(
                f"{model.kind}_error_fits",
                "Three distributions fitted to those errors; the lowest AIC fits best.",
                compare_families(errors_kw),
            ),
        ],
    )
