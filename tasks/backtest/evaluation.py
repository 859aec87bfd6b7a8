"""Evaluates the forecasts of a series, and records an evaluation in MLflow and in files."""

import logging
import re
import uuid
from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from ...models.forecasting.evaluation.rolling_origin import run_contest
from ...models.forecasting.evaluation.scoring import Evaluation, score_contest
from ...models.operation.backtest.bills import name_days
from ...models.series.site_data import Target
from ...models.series.time_grid import day_range
from ..report.evaluation import evaluation_page
from ..report.page import write_page
from ..runtime.files import write_csv, write_json
from ..runtime.progress import progress_display
from ..runtime.workspace import Workspace
from ..tracking.runs import Run, tracked_run

_logger = logging.getLogger(__name__)


def evaluate_series(
    workspace: Workspace, target: Target, test_days: Sequence[date]
) -> dict[str, Any]:
    """Run the settings' models on one series, without Prefect, and give the summary."""
    settings, series = workspace.settings, target.history.name
    folder = results_folder(workspace, "evaluate", test_days, series)
    with progress_display() as progress:
        contest = run_contest(target, test_days, settings, progress)
    evaluation = score_contest(contest, target, settings)
    with tracked_run(workspace, "evaluate", f"{series} from {test_days[0]}") as run:
        run.set_tags({"data_fingerprint": target.fingerprint()})
        summary = record_evaluation(run, evaluation, target.fingerprint(), folder)
        summary = write_summary(folder, run, summary)
        page = evaluation_page(f"Forecasting {series}", [evaluation], settings)
        write_page(folder / "report.html", page)
        run.log_page(page, folder / "report.html")
    return summary


def results_folder(workspace: Workspace, flow: str, test_days: Sequence[date], *names: str) -> Path:
    """Where the results of a test go. A series' name comes from a file, so it is made harmless."""
    words = [re.sub(r"\W+", "-", name).strip("-")[:60] for name in names]
    return workspace.output_dir / flow / "_".join([*words, f"{test_days[0]}_{test_days[-1]}"])


def own_folder(usual: Path) -> Path:
    """A new folder beside `usual`, named for the time in UTC, which no other run has or gets."""
    made_at = f"{datetime.now(UTC):%Y%m%dT%H%M%S}Z"
    return usual.with_name(f"{usual.name}_run_{made_at}_{uuid.uuid4().hex[:4]}")


def describe_untested_days(
    days: Sequence[date], first: date | None, last: date | None
) -> list[str]:
    """A warning that names the days which were asked for, but lie beyond the data."""
    asked = day_range(min(first or days[0], days[0]), max(last or days[-1], days[-1]))
    if not (beyond := [day for day in asked if not days[0] <= day <= days[-1]]):
        return []
    return [
        f"The test runs from {days[0]} to {days[-1]}, as the data lack the other days asked "
        f"for. "
        f"Not tested ({len(beyond):,} of {len(asked):,} days): {name_days(beyond)}."
    ]


def write_summary(folder: Path, run: Run, results: dict[str, Any]) -> dict[str, Any]:
    """Write `summary.json`: the results, with how they were made and where the rest is."""
    settings = run.workspace.settings
    making = {key: getattr(settings, key) for key in ("timezone", "issue_hour", "step_minutes")}
    page = {"report_html": str(folder / "report.html")}
    summary = run.summary(making | results | page, results["warnings"])
    write_json(folder / "summary.json", summary)
    return summary


def record_evaluation(
    run: Run, evaluation: Evaluation, fingerprint: str, folder: Path
) -> dict[str, Any]:
    """Write the tables, log one child run a model, and give the results as plain data."""
    for warning in evaluation.warnings:
        _logger.warning(warning)
    tables = {
        "forecasts": evaluation.steps,
        "by_hour": evaluation.by_hour,
        "by_season": evaluation.by_season,
        "by_lead": evaluation.by_lead,
    }
    for name, frame in tables.items():
        path = folder / f"{evaluation.kind}_{name}.csv"
        write_csv(path, frame)
        run.log_file(path)

    results = _results(evaluation)
    tags = {key: results[key] for key in ("series", "kind", "unit", "test_from", "test_to")}
    tags |= {"data_fingerprint": fingerprint, "observed_weather": evaluation.uses_observed_weather}
    for model in evaluation.metrics:
        with run.child(f"{evaluation.series}: {model}") as child:
            child.set_tags(tags | {"is_champion": model == evaluation.champion})
            _log_model(child, evaluation, model)
    champion = {
        **evaluation.metrics[evaluation.champion],
        **{f"daily_energy_{name}": value for name, value in evaluation.daily_energy.items()},
        **{
            f"{name}_{row['lead_hours']}_hours_ahead": row[name]
            for row in evaluation.by_lead.to_dicts()
            for name in ("mae", "persistence_mae")
        },
    }
    run.log_metrics({f"{evaluation.kind}.{name}": value for name, value in champion.items()})
    run.set_tags({f"{evaluation.kind}.champion": evaluation.champion})
    if evaluation.uses_observed_weather:
        run.set_tags({"observed_weather": True})
    return results


def _log_model(run: Run, evaluation: Evaluation, model: str) -> None:
    run.log_params(
        {
            "model": model,
            "issue_hour": run.workspace.settings.issue_hour,
            "covariates": ", ".join(evaluation.covariates) or "none",
            "dm_baseline": evaluation.baseline,
        }
    )
    seasons = evaluation.by_season.filter(model=model).select("season", "mae").iter_rows()
    run.log_metrics({**evaluation.metrics[model], **{f"mae.{name}": mae for name, mae in seasons}})
    hours = evaluation.by_hour.filter(model=model).sort("hour")
    run.log_history("mae_by_hour", hours["mae"].to_list())


def _results(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "series": evaluation.series,
        "kind": evaluation.kind,
        "unit": evaluation.unit,
        "test_from": evaluation.test_days[0].isoformat(),
        "test_to": evaluation.test_days[-1].isoformat(),
        "covariates": list(evaluation.covariates),
        "uses_observed_weather": evaluation.uses_observed_weather,
        "champion": evaluation.champion,
        "baseline": evaluation.baseline,
        "ensemble_weights": dict(evaluation.ensemble_weights),
        "models": {name: dict(metrics) for name, metrics in evaluation.metrics.items()},
        "by_lead": evaluation.by_lead.to_dicts(),
        "daily_energy": dict(evaluation.daily_energy),
        "monthly_coverage_90_pct": dict(evaluation.monthly_coverage_90_pct),
        "unscored_hours": evaluation.unscored_hours,
        "warnings": evaluation.warnings,
    }
