"""Finding the models for a plan, and having them trained when they are missing, old or drifting."""

import logging
from collections.abc import Callable, Mapping
from datetime import date

from ...conf.errors import GridmorrowError
from ...models.forecasting.selection.drift import Drift
from ...models.series.site_data import SiteData, TargetKind
from ..report.findings import Findings
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..training.champions import Champion, find_champion
from .drift import describe_drifts, drift_calls_for_training, measure_drifts

_logger = logging.getLogger(__name__)

Champions = Mapping[TargetKind, Champion]


@step("load-champions")
def _load_champions(workspace: Workspace, data: SiteData, day: date) -> Champions:
    """The registered models that can serve; a target without one is left out."""
    champions = {}
    for kind, target in data.targets.items():
        champion = find_champion(workspace, kind, day)
        if champion and (mismatch := champion.model.mismatch(target, workspace.settings)):
            _logger.info("The %s model cannot serve, as %s.", kind, mismatch)
        elif champion:
            champions[kind] = champion
    return champions


def _reason_to_train(
    workspace: Workspace, champion: Champion | None, drift: Drift | None, day: date
) -> str | None:
    options = workspace.settings.operations
    if champion is None:
        return "it has no model for this day"
    if (age_days := (day - champion.confirmed_on).days) > options.max_model_age_days:
        return f"its last training is {age_days} days old"
    return "it drifts" if drift_calls_for_training(drift, champion, day, options) else None


def ready_champions(
    workspace: Workspace,
    data: SiteData,
    day: date,
    train: Callable[[list[TargetKind]], object],
    may_retrain: bool = True,
) -> tuple[Champions, Findings]:
    """A model for every target. If a retraining fails, the old models still plan the day.

    Without `may_retrain`, as in a re-plan that cannot wait, only a missing model is trained.
    """
    champions = _load_champions(workspace, data, day)
    drifts = measure_drifts(champions, data, day, workspace.settings)
    findings = describe_drifts(drifts)
    due: list[TargetKind] = []
    for kind in data.targets:
        if kind in champions and not may_retrain:
            continue
        if reason := _reason_to_train(workspace, champions.get(kind), drifts.get(kind), day):
            _logger.info("Training %s first, as %s.", kind, reason)
            due.append(kind)
    findings += Findings(metrics={"trained_targets": len(due)})
    if not due:
        return champions, findings
    try:
        train(due)
    except Exception as error:
        if len(champions) < len(data.targets):
            raise
        findings += Findings([f"Retraining failed, so the earlier models were used. {error}"])
    champions = _load_champions(workspace, data, day)
    if missing := [kind for kind in data.targets if kind not in champions]:
        raise GridmorrowError(f"The training left no {missing[0]} model for {day}; see its run.")
    return champions, findings
