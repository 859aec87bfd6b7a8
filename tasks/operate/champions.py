"""The models for a plan and their forecasts. Missing, old or drifting models are trained first."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

from ...conf.errors import GridmorrowError
from ...conf.settings import Settings
from ...models.forecasting.selection.day_ahead import forecast_for_plan, forecast_with_record
from ...models.forecasting.selection.drift import Drift, measure_drift
from ...models.forecasting.selection.forecasts import Forecasts
from ...models.forecasting.selection.recent_days import RECENT_DAYS
from ...models.series.site_data import SiteData, Target, TargetKind
from ..report.findings import Findings
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..training.champions import Champion, find_champion

_logger = logging.getLogger(__name__)

Champions = Mapping[TargetKind, Champion]
Train = Callable[[date, list[TargetKind]], object]


@dataclass(frozen=True, eq=False)
class DayAhead:
    champions: Champions
    forecasts: Mapping[TargetKind, Forecasts]
    """Of the day, each after the earlier ones whose errors size its bands."""
    findings: Findings


def forecast_day_ahead(
    workspace: Workspace, data: SiteData, day: date, train: Train, may_retrain: bool
) -> DayAhead:
    """Without `may_retrain`, as in a re-plan that cannot wait, only a missing model is trained."""
    champions, findings = _ready_champions(workspace, data, day, train, may_retrain)
    forecasts: dict[TargetKind, Forecasts] = {
        kind: _forecast_target(champion, data.targets[kind], day, workspace.settings)
        for kind, champion in champions.items()
    }
    return DayAhead(champions, forecasts, findings)


@step("forecast-{target.kind}")
def _forecast_target(
    champion: Champion, target: Target, day: date, settings: Settings
) -> Forecasts:
    return forecast_for_plan(champion.model, target, day, settings)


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
    # At most once a window, as the errors that raised the alarm stay in it for that long.
    may_train = options.retrain_on_drift and age_days >= options.drift_window_days
    return "it drifts" if may_train and drift and drift.is_alarming else None


def _ready_champions(
    workspace: Workspace, data: SiteData, day: date, train: Train, may_retrain: bool
) -> tuple[Champions, Findings]:
    """A model for every target. If a retraining fails, the old models still plan the day."""
    champions = _load_champions(workspace, data, day)
    drifts = _measure_drifts(champions, data, day, workspace.settings)
    findings = _describe_drifts(drifts)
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
        train(day, due)
    except Exception as error:
        if len(champions) < len(data.targets):
            raise
        findings += Findings([f"Retraining failed, so the earlier models were used. {error}"])
    champions = _load_champions(workspace, data, day)
    if missing := [kind for kind in data.targets if kind not in champions]:
        raise GridmorrowError(f"The training left no {missing[0]} model for {day}; see its run.")
    return champions, findings


def _measure_drifts(
    champions: Champions, data: SiteData, day: date, settings: Settings
) -> dict[TargetKind, Drift]:
    """For each target of which enough days are known."""
    drifts: dict[TargetKind, Drift] = {}
    for kind, champion in champions.items():
        target = champion.model.inputs.select(data.targets[kind])
        own = forecast_with_record(champion.model, target, day, RECENT_DAYS)
        if drift := measure_drift(own, target, settings)[0]:
            drifts[kind] = drift
    return drifts


def _describe_drifts(drifts: Mapping[TargetKind, Drift]) -> Findings:
    warnings = []
    for kind, drift in drifts.items():
        if drift.has_lost_skill:
            warnings.append(
                f"Recent {kind} forecasts missed by {drift.recent_mae:.3g} kW on average. Against "
                f"the naive forecast, that is {drift.ratio:.1f} times the error of earlier weeks."
            )
        if drift.level_factor:
            warnings.append(
                f"The {kind} readings have drifted: for some days they have been "
                f"{drift.level_factor:.2f} times as high as before. Was the meter rescaled, or the "
                f"plant changed? If so, mark a change with its factor under data.{kind}.events."
            )
    return Findings(warnings, {f"{kind}.drift_ratio": each.ratio for kind, each in drifts.items()})
