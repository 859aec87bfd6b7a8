"""The backtest's simulation of the site: a task and an MLflow run for each strategy."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from cronsim import CronSim, CronSimError

from ...conf.errors import InputError
from ...conf.operations import OperationsSettings
from ...conf.settings import Settings
from ...conf.strategies import OPERATION_STRATEGIES, OperationStrategy
from ...models.forecasting.evaluation.as_served import forecasts_as_served
from ...models.forecasting.evaluation.rolling_origin import Contest
from ...models.forecasting.selection.forecasts import Forecasts
from ...models.forecasting.selection.training import finish_training
from ...models.operation.backtest.bills import Bills, references
from ...models.operation.backtest.history import Past
from ...models.operation.backtest.strategies import StrategyRun, run_strategy
from ...models.series.site_data import SiteData, Target, TargetKind
from ...models.series.time_grid import TimeGrid
from ...models.uncertainty.history import ForecastRecord
from ..runtime.files import write_csv
from ..runtime.progress import progress_display
from ..runtime.steps import spread, step
from ..tracking.runs import Run

_A_MONDAY, _CRON_TIMES = datetime(2024, 1, 1, tzinfo=UTC), 400


def training_interval_days(operations: OperationsSettings) -> int:
    """The most days that pass between two trainings under `serve`."""
    try:
        times = list(islice(CronSim(operations.train_cron, _A_MONDAY), _CRON_TIMES))
    except CronSimError:
        raise InputError(
            f"operations.train_cron: {operations.train_cron!r} is not a cron schedule. Write it "
            "like '30 3 * * sun'."
        ) from None
    by_cron = max(((b.date() - a.date()).days for a, b in pairwise(times)), default=math.inf)
    return int(max(min(by_cron, operations.max_model_age_days + 1), 1))


@step("forecast-{target.kind}-as-served")
def forecast_as_served(
    contest: Contest, target: Target, settings: Settings, training_days: int
) -> Forecasts:
    """The contest's champion, finished as `train` finishes it, through the test days."""
    champion = next(each for each in contest.candidates if each.name == contest.champion)
    known = target.until(TimeGrid.of(settings).issue_time(contest.test_days[0]))
    model = finish_training(champion, known, contest.split, settings)
    with progress_display() as progress:
        return forecasts_as_served(
            model, target, contest.test_days, settings, training_days, progress
        )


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
    return {
        "strategies": strategies,
        "headline": bills.headline,
        "billed_days": len(bills.past.days),
        "left_out_days": [str(day) for day in bills.past.left_out_days],
        "bridged_steps": bills.past.bridged_steps,
        "months": bills.months.to_dicts(),
        **{key: str(path) for key, path in paths.items()},
    }
