"""The backtest's simulation of the site: a task and an MLflow run for each strategy."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from ...conf.strategies import OPERATION_STRATEGIES, OperationStrategy
from ...models.operation.backtest.bills import Bills, references
from ...models.operation.backtest.history import Past
from ...models.operation.backtest.strategies import StrategyRun, run_strategy
from ...models.series.site_data import SiteData, TargetKind
from ...models.uncertainty.history import ForecastRecord
from ..runtime.files import write_csv
from ..runtime.progress import progress_display
from ..runtime.steps import spread, step
from ..tracking.runs import Run


def simulate_strategies(
    run: Run,
    data: SiteData,
    day_ahead: Mapping[TargetKind, ForecastRecord],
    days: Sequence[date],
    asked: Sequence[OperationStrategy],
) -> Bills:
    workspace, time_grid = run.workspace, run.workspace.time_grid
    past = Past.between(
        data, workspace.settings, time_grid.clock_time(days[0]), time_grid.day_span(days[-1])[1]
    )
    names: list[OperationStrategy] = [
        name for name in OPERATION_STRATEGIES if name in (*asked, *references(past.settings.site))
    ]
    calls = [{"name": name, "past": past, "data": data, "day_ahead": day_ahead} for name in names]
    return Bills(past, dict(zip(names, spread(workspace, _simulate, calls), strict=True)), asked)


@step("simulate-{name}")
def _simulate(
    name: OperationStrategy,
    past: Past,
    data: SiteData,
    day_ahead: Mapping[TargetKind, ForecastRecord],
) -> StrategyRun:
    with progress_display() as progress:
        return run_strategy(name, past, data, day_ahead, progress)


@step("record-strategies")
def record_bills(run: Run, bills: Bills, folder: Path) -> dict[str, Any]:
    """Write the steps and the months, log a run for each strategy, and give the JSON's
    `operation`."""
    paths = {
        "steps_csv": folder / "operation_steps.csv",
        "months_csv": folder / "operation_months.csv",
    }
    write_csv(paths["steps_csv"], bills.steps())
    write_csv(
        paths["months_csv"], bills.by_month.filter(bills.by_month["strategy"].is_in(bills.asked))
    )
    run.log_file(paths["months_csv"])
    strategies = {}
    for name in bills.asked:
        figures = bills.figures(name)
        strategies[name] = figures | {"cost_by_part": bills.runs[name].run.cost_by_part}
        run.log_metrics({f"{name}.{key}": value for key, value in figures.items()})
        with run.child(f"operation {name}") as child:
            child.log_params({"strategy": name})
            child.log_metrics(figures)
    return {"strategies": strategies, **{key: str(path) for key, path in paths.items()}}
