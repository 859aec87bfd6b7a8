"""Tuning and fitting every candidate for every target, in turn or across a cluster."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from ...models.forecasting.estimators.catalogue import create_forecaster
from ...models.forecasting.estimators.per_autorl import PerAutoRL
from ...models.forecasting.forecaster import MODEL_FAULTS, Training
from ...models.forecasting.selection.split import Split, split_days
from ...models.forecasting.selection.training import Candidate, candidate_names, fit_candidate
from ...models.series.site_data import Target
from ..runtime.progress import progress_display
from ..runtime.steps import spread, step
from ..runtime.workspace import Workspace
from .studies import study_storage

_logger = logging.getLogger(__name__)
_HOUR_GROUPS_ON_CLUSTER = (range(0, 8), range(8, 16), range(16, 24))


@dataclass(frozen=True, eq=False)
class FittedCandidates:
    """A target, the division of its days, and the candidates for its champion."""

    target: Target
    split: Split
    candidates: Sequence[Candidate]


@step("tune-{name}-{target.kind}-hours-{hours.start}-to-{hours.stop}")
def _tune(workspace: Workspace, name: str, target: Target, split: Split, hours: range) -> None:
    agents = create_forecaster(name, workspace.settings)
    assert isinstance(agents, PerAutoRL)
    with study_storage(workspace, target) as storage, progress_display() as progress:
        training = Training(split.train, split.validation, storage, progress)
        try:
            agents.tune(split.inputs.select(target), training, hours)
        except MODEL_FAULTS:  # fitting meets the fault again, and reports it
            _logger.debug("Tuning %s failed.", name, exc_info=True)


@step("fit-{name}-{target.kind}")
def _fit(workspace: Workspace, name: str, target: Target, split: Split) -> Candidate:
    _logger.info("Fitting %s to %s.", name, target.kind)
    with study_storage(workspace, target) as storage, progress_display() as progress:
        return fit_candidate(name, target, split, workspace.settings, storage, progress)


def fit_targets(workspace: Workspace, targets: Sequence[Target]) -> list[FittedCandidates]:
    settings = workspace.settings
    splits = {target: split_days(target, settings) for target in targets}
    for warning in (text for split in splits.values() for text in split.warnings):
        _logger.warning("%s", warning)
    calls = [
        {"workspace": workspace, "name": name, "target": target, "split": split}
        for target, split in splits.items()
        for name in candidate_names(target, settings)
    ]
    if settings.operations.dask:
        # Fitting finds these studies finished. On one machine, one large stack of agents is faster.
        tuned = [call for call in calls if call["name"].startswith(PerAutoRL.name)]
        groups = [{**call, "hours": hours} for call in tuned for hours in _HOUR_GROUPS_ON_CLUSTER]
        spread(workspace, _tune, groups)
    fitted = list(zip(calls, spread(workspace, _fit, calls), strict=True))
    return [
        FittedCandidates(target, split, [fit for call, fit in fitted if call["target"] is target])
        for target, split in splits.items()
    ]
