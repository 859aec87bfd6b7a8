"""The backtest's page: first the money, then the forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from ...conf.settings import Settings
from ...models.forecasting.evaluation.scoring import Evaluation
from ...models.operation.backtest.bills import Bills
from ...models.operation.paper_backtest import PaperResult
from ..report.evaluation import evaluation_page
from ..report.operation import saving_facts, saving_section
from ..report.page import Page
from ..report.paper_backtest import paper_sections


def backtest_page(
    settings: Settings,
    days: Sequence[date],
    evaluations: Sequence[Evaluation],
    bills: Bills | None,
    by_paper: PaperResult | None,
    warnings: Sequence[str],
) -> Page:
    title = f"Backtest of {settings.name}"
    page = Page(title, f"{days[0]} to {days[-1]} ({settings.timezone})")
    if evaluations:
        page = evaluation_page(
            title, evaluations, settings, paper_sections(by_paper) if by_paper else []
        )
    if bills:
        page = replace(
            page,
            facts=saving_facts(bills) | dict(page.facts),
            sections=[saving_section(bills), *page.sections],
        )
    return replace(page, warnings=[*warnings, *page.warnings])
