"""A training's record in MLflow: a child run for each target, and below it one for each hour."""

from dataclasses import asdict

import polars as pl

from ...models.forecasting.estimators.per_autorl import HourRecord, PerAutoRL
from ...models.uncertainty import compare_families
from ..runtime.steps import step
from ..tracking.runs import Run
from .promotion import Challenger


def _log_study(run: Run, record: HourRecord) -> None:
    run.log_params(record.best_params)
    states = [trial.state for trial in record.trials]
    run.log_metrics(
        {
            f"validation_{record.metric}": record.best_score,
            "complete_trials": states.count("complete"),
            "pruned_trials": states.count("pruned"),
        }
    )
    run.log_history(f"trial_{record.metric}", [trial.score for trial in record.trials])
    rows = [
        {"trial": trial.number, "state": trial.state, record.metric: trial.score, **trial.params}
        for trial in record.trials
    ]
    run.log_table("trials", pl.DataFrame(rows, infer_schema_length=None))


@step("log-{challenger.model.kind}-training")
def log_training(run: Run, challenger: Challenger) -> None:
    model, verdict, split = challenger.model, challenger.verdict, challenger.contest.split
    scores = challenger.choice.scores
    metrics = {**scores[model.name], "is_promoted": float(verdict.is_promoted)}
    run.log_metrics({f"{model.kind}.{name}": value for name, value in metrics.items()})
    run.set_tags({f"{model.kind}.model": model.name})
    with run.child(model.kind, {"target": model.kind, "verdict": verdict.reason}) as child:
        parts = {part: getattr(split, part) for part in ("train", "validation", "calibration")}
        child.log_params({f"{part}_days": f"{d[0]} to {d[-1]}" for part, d in parts.items()})
        child.log_metrics(
            metrics
            | {f"{name}.{key}": value for name in scores for key, value in scores[name].items()}
        )
        child.log_json("verdict", asdict(verdict))
        child.log_table("error_fits", compare_families(model.record.values - model.record.actual))
        for agents in (candidate.forecaster for candidate in challenger.contest.candidates):
            for record in agents.records if isinstance(agents, PerAutoRL) else []:
                tags = {"target": model.kind, "hour": record.hour, "study": record.study_name}
                with child.child(f"{model.kind} {record.hour:02}:00 {agents.name}", tags) as study:
                    _log_study(study, record)
