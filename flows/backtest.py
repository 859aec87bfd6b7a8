"""The backtest flow: how the site's forecasts and plans would have fared."""

import logging
from datetime import UTC, date, datetime
from typing import Any

from prefect import flow

from ..conf.forecast import ModelName
from ..conf.schedule import Method
from ..conf.strategies import (
    OPERATION_STRATEGIES,
    PAPER_STRATEGIES,
    PLANNED_STRATEGIES,
    OperationStrategy,
    StrategyName,
)
from ..models.forecasting.evaluation.rolling_origin import choose_test_days
from ..tasks.backtest.evaluation import (
    describe_untested_days,
    own_folder,
    results_folder,
    write_summary,
)
from ..tasks.backtest.forecasts import hold_contest, load_history, score
from ..tasks.backtest.page import backtest_page
from ..tasks.backtest.paper import run_paper_strategies
from ..tasks.data.ingestion import ingest_sources
from ..tasks.operate.backtest import (
    forecast_as_served,
    record_bills,
    simulate_strategies,
    training_interval_days,
)
from ..tasks.operate.extras import estimate_live_load
from ..tasks.runtime.files import point_link
from ..tasks.runtime.workspace import Workspace
from ..tasks.tracking.prefect_pages import publish_page
from ..tasks.tracking.runs import tracked_run

_logger = logging.getLogger(__name__)


@flow(name="backtest")
def backtest(
    test_from: date | None = None,
    test_to: date | None = None,
    models: list[ModelName] | None = None,
    replay: bool = True,
    ingest_first: bool = True,
    config: str | None = None,
    home: str | None = None,
    strategies: list[StrategyName] | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    method: Method | None = None,
) -> dict[str, Any]:
    """Forecast and plan past days from what was known then, and score the results.

    Args:
        test_from: Another name for `first_day`.
        test_to: Another name for `last_day`.
        models: The forecasters to compare. By default those of the settings.
        replay: Whether to plan each test day too, and settle the plan against what happened.
        ingest_first: Whether to bring the store up to date first.
        config: The site's settings file, or a preset's name.
        home: The folder that runs write to.
        strategies: The ways of running the site to compare. By default no_storage, rule,
            tuned_rule, nightly, intraday and optimum; with `schedule.method: paper`, the paper's
            forecast, fixed_rule, no_forecast and perfect_foresight, which always run together.
        first_day: The first test day. By default the last third of the stored data, up to a year.
        last_day: The last test day. By default the last day that is stored.
        method: `paths` plans on scenarios, and `paper` as the paper does.
            Default: the site's `schedule.method`.
    """
    changes = {"forecast": {"models": models or None}, "schedule": {"method": method}}
    workspace = Workspace.open(config, home).with_settings(changes)
    settings = workspace.settings
    usual = PAPER_STRATEGIES if settings.schedule.method == "paper" else OPERATION_STRATEGIES
    chosen = set(strategies or (usual if replay else ()))
    if chosen:
        settings.site.require_plant()
    is_planned = bool(chosen & {*PLANNED_STRATEGIES})
    training_days = training_interval_days(settings.operations) if is_planned else None
    with tracked_run(workspace, "backtest") as run:
        warnings = ingest_sources(workspace, run).source_warnings if ingest_first else []
        warnings += estimate_live_load(workspace, datetime.now(UTC)).warnings
        data = load_history(workspace)
        span = first_day or test_from, last_day or test_to
        days = choose_test_days(data.targets.values(), workspace.time_grid, *span)
        warnings += describe_untested_days(days, *span)
        usual_folder = results_folder(workspace, "backtest", days)
        folder = own_folder(usual_folder)
        run.set_tags(
            {"test_from": days[0], "test_to": days[-1], "data_fingerprint": data.fingerprint()}
        )

        evaluations, results, champions, served = [], {}, {}, {}
        needs_forecasts = not strategies or chosen & {*PLANNED_STRATEGIES, *PAPER_STRATEGIES}
        for kind, target in data.targets.items() if needs_forecasts else ():
            contest = hold_contest(workspace, target, days)
            evaluation, results[kind] = score(run, contest, target, folder)
            evaluations.append(evaluation)
            champions[kind] = contest.forecasts[contest.champion]
            if training_days:
                served[kind] = forecast_as_served(contest, target, settings, training_days)
        by_paper = (
            run_paper_strategies(run, data, champions, days[0])
            if chosen & {*PAPER_STRATEGIES}
            else None
        )
        asked: list[OperationStrategy] = [name for name in OPERATION_STRATEGIES if name in chosen]
        bills = simulate_strategies(run, data, served, days, asked) if asked else None

        warnings += settings.assumption_warnings() if chosen else []
        warnings += bills.warnings() if bills else []
        warnings += by_paper.warnings if by_paper else []
        for warning in warnings:
            _logger.warning("%s", warning)
        outcome = {
            "targets": results,
            "operation": bills
            and record_bills(run, bills, folder) | {"training_days": training_days},
            "replay": by_paper and by_paper.to_json(),
            "warnings": warnings,
        }
        summary = write_summary(folder, run, outcome)
        page = backtest_page(settings, days, evaluations, bills, by_paper, warnings)
        publish_page(run, page, folder / "report.html")
        point_link(usual_folder, folder)
    return summary
