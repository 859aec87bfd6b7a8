"""The backtest of the paper's strategies: a task and an MLflow run for each, at each level."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from ...models.operation.paper_backtest import PaperResult, Period, Strategy, run_days
from ...models.series.site_data import SiteData, TargetKind
from ...models.uncertainty.history import ForecastRecord
from ..runtime.progress import progress_display
from ..runtime.steps import spread, step
from ..tracking.runs import Run


def run_paper_strategies(
    run: Run, data: SiteData, forecasts: Mapping[TargetKind, ForecastRecord], first_day: date
) -> PaperResult:
    """Run the forecasts' days from `first_day` on; the earlier ones calibrate and tune."""
    settings = run.workspace.settings
    period = Period.prepare(data, forecasts, settings, first_day)
    result = PaperResult(
        pl.DataFrame(), settings.schedule.replay, settings.currency, period.warnings()
    )
    while missing := result.missing_runs():
        calls = [{"period": period, "strategy": name, "level_pct": pct} for name, pct in missing]
        result = result.adding(spread(run.workspace, _run_strategy, calls))
    _log_result(run, result)
    return result


@step("simulate-{strategy}-{level_pct}")
def _run_strategy(period: Period, strategy: Strategy, level_pct: float) -> pl.DataFrame:
    with progress_display() as progress:
        return run_days(period, strategy, level_pct, progress)


def _log_result(run: Run, result: PaperResult) -> None:
    for totals in result.totals.iter_rows(named=True):
        strategy, level_pct = totals.pop("strategy"), totals.pop("confidence_pct")
        with run.child(f"replay {strategy} {level_pct:g} %") as child:
            child.log_params({"strategy": strategy, "confidence_pct": level_pct})
            child.log_metrics(totals)
    for row in result.savings().iter_rows(named=True):
        name = f"saving_against_{row['baseline']}_at_{row['confidence_pct']:g}_pct"
        run.log_metrics({name: row["equal_unserved_saving_pct"]})
    run.log_table("replay_days", result.days)
