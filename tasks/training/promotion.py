"""Choosing each target's best candidate, registering it, and letting it challenge the champion."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from ...models.forecasting.selection.promotion import Verdict, compare_models, refit_champion
from ...models.forecasting.selection.trained_model import TrainedModel
from ...models.forecasting.selection.training import (
    Choice,
    choose_champion,
    finish_training,
    with_ensemble,
)
from ...models.series.site_data import Target
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.registry import Registry
from ..tracking.runs import Run
from . import served_model
from .champions import PROMOTED_TAG, TRAINED_FOR_TAG, Champion, find_champion, trained_for
from .fitting import FittedCandidates

_logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Challenger:
    """The winner of a contest, and how it fared against the champion."""

    contest: FittedCandidates
    choice: Choice
    model: TrainedModel
    verdict: Verdict
    refitted_champion: TrainedModel | None
    """The champion, if it stays and had newer days to learn from."""


def _challenge(
    workspace: Workspace, champion: Champion | None, model: TrainedModel, target: Target
) -> Verdict:
    if champion is None:
        return Verdict(True, "There was no champion for this day, so the new model serves.")
    if mismatch := champion.model.mismatch(target, workspace.settings):
        return Verdict(True, f"The champion cannot serve, as {mismatch}; the new model does.")
    return compare_models(champion.model, model, target)


@step("choose-{contest.target.kind}-challenger")
def choose_challenger(workspace: Workspace, contest: FittedCandidates, day: date) -> Challenger:
    evidence = (contest.target, contest.split, workspace.settings)
    choice = choose_champion(with_ensemble(contest.candidates, *evidence), *evidence)
    model = finish_training(choice.champion, *evidence)
    champion, refitted = find_champion(workspace, model.kind, day), None
    verdict = _challenge(workspace, champion, model, contest.target)
    if champion and not verdict.is_promoted and model.last_seen_day > champion.model.last_seen_day:
        refitted = refit_champion(champion.model, model, contest.target)
    return Challenger(contest, choice, model, verdict, refitted)


@step("register-{challenger.model.kind}-model")
def register_challenger(run: Run, challenger: Challenger, day: date) -> str:
    """Register the model and return its version. A champion that stays follows it, refitted."""
    model, verdict = challenger.model, challenger.verdict
    version = _register(run, model, day, {PROMOTED_TAG: verdict.is_promoted})
    _logger.info("%s", verdict.reason)
    if challenger.refitted_champion:
        _register(run, challenger.refitted_champion, day, {PROMOTED_TAG: True, "is_refit": True})
    return version


def _register(run: Run, model: TrainedModel, day: date, marks: Mapping[str, bool]) -> str:
    """A training for a past day moves no champion."""
    registry = Registry(run.workspace, model.kind)
    tags = {"model": model.name, TRAINED_FOR_TAG: day, **marks}
    version = registry.register(run, model.dump(), served_model.__name__, tags)
    current = registry.champion()
    if marks[PROMOTED_TAG] and (current is None or trained_for(current.tags) <= day):
        registry.promote(version)
    _logger.info("Registered %s version %s (%s).", registry.name, version, model.name)
    return version
