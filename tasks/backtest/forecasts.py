"""The steps of the backtest flow."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from ...conf.settings import Settings
from ...models.forecasting.evaluation.rolling_origin import (
    Contest,
    forecast_test_days,
    split_before,
)
from ...models.forecasting.evaluation.scoring import Evaluation, score_contest
from ...models.forecasting.selection.split import Split
from ...models.forecasting.selection.training import (
    Candidate,
    candidate_names,
    fit_candidate,
    with_ensemble,
)
from ...models.series.site_data import SiteData, Target
from ..data.site_targets import load_site_data
from ..runtime.progress import progress_display
from ..runtime.steps import spread, step
from ..runtime.workspace import Workspace
from ..tracking.runs import Run
from .evaluation import record_evaluation


@step("load-history")
def load_history(workspace: Workspace) -> SiteData:
    return load_site_data(workspace)


def hold_contest(workspace: Workspace, target: Target, test_days: Sequence[date]) -> Contest:
    """One task for each model's fit, then one that rolls them all through the test days."""
    settings = workspace.settings
    known, split = split_before(target, test_days[0], settings)
    shared = {"target": known, "split": split, "settings": settings}
    calls = [{"name": name, **shared} for name in candidate_names(known, settings)]
    candidates = with_ensemble(spread(workspace, _fit, calls), known, split, settings)
    return _roll(target, test_days, split, candidates, settings)


@step("fit-{name}-to-{target.kind}")
def _fit(name: str, target: Target, split: Split, settings: Settings) -> Candidate:
    with progress_display() as progress:
        return fit_candidate(name, target, split, settings, progress=progress)


@step("roll-{target.kind}-through-the-test")
def _roll(
    target: Target,
    test_days: Sequence[date],
    split: Split,
    candidates: Sequence[Candidate],
    settings: Settings,
) -> Contest:
    with progress_display() as progress:
        return forecast_test_days(target, test_days, split, candidates, settings, progress)


@step("score-{target.kind}")
def score(
    run: Run, contest: Contest, target: Target, folder: Path
) -> tuple[Evaluation, dict[str, Any]]:
    """Score every model and log one MLflow run for each."""
    evaluation = score_contest(contest, target, run.workspace.settings)
    return evaluation, record_evaluation(run, evaluation, target.fingerprint(), folder)
