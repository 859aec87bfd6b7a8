"""The steps from a target's history to its trained champion. Each can be a task of its own."""

import logging
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from ....conf.errors import InputError
from ....conf.forecast import DEFAULT_MODELS
from ....conf.settings import Settings
from ...progress import Progress, ignore_progress
from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid, day_range
from ..estimators.baselines import Untrainable
from ..estimators.catalogue import create_forecaster
from ..estimators.ensemble import Ensemble, weigh_members
from ..features.history import actual_values
from ..features.input_profile import covariates_of
from ..forecaster import MODEL_FAULTS, Forecaster, Training
from ..scores import diebold_mariano, mape_floor, point_scores
from .fallback import FallbackLadder
from .forecasts import with_fallbacks
from .split import Split, known_days, split_days
from .trained_model import TrainedModel

if TYPE_CHECKING:
    from optuna.storages import BaseStorage

_logger = logging.getLogger(__name__)

_SIGNIFICANCE = 0.05
_LEAST_SHARE_FORECAST = 0.8
_DAYS_FOR_RICH_AGENTS = 360
"""A year, with room for a few gaps."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A forecaster that has learnt from the training and validation days."""

    forecaster: Forecaster
    validation: Floats
    """Its forecasts of the validation days, made before it learnt from them."""
    calibration: Floats
    """Its forecasts of the calibration days."""
    seconds: float
    fault: BaseException | None = None
    """What ended its training. It then forecasts nothing."""

    @property
    def name(self) -> str:
        return self.forecaster.name


@dataclass(frozen=True, eq=False)
class Choice:
    """The champion, and the evidence for it."""

    champion: Candidate
    scores: Mapping[str, Mapping[str, float]]
    """Each candidate's errors on the calibration days."""


def candidate_names(target: Target, settings: Settings) -> list[str]:
    """The models to fit one by one. The ensemble is made from them by `with_ensemble`."""
    has_operator = target.operator_forecast is not None and settings.forecast.is_operator_an_input
    unfit = {"ensemble"} if has_operator else {"ensemble", "operator"}
    is_short = len(known_days(target, TimeGrid.of(settings))) < _DAYS_FOR_RICH_AGENTS
    if is_short and settings.forecast.models == DEFAULT_MODELS:
        unfit.add("per_autorl_rich")
    names: list[str] = [name for name in settings.forecast.models if name not in unfit]
    if not names:
        raise InputError(
            f"The model `operator` needs an operator's forecast of {target.history.name} as an "
            "input, and there is none. Give one, or add another model such as ridge."
        )
    return names


def fit_candidate(
    name: str,
    target: Target,
    split: Split,
    settings: Settings,
    study_storage: "BaseStorage | None" = None,
    progress: Progress = ignore_progress,
) -> Candidate:
    """Tune one model on the validation days, then let it learn from those too.

    Whatever it raises is kept as its `fault`, so that it costs the others nothing.
    """
    started = time.perf_counter()
    target, fault = split.inputs.select(target), None
    try:
        forecaster = create_forecaster(name, settings)
        forecaster.fit(target, Training(split.train, split.validation, study_storage, progress))
        validation = forecaster.predict(target, split.validation)
        forecaster = forecaster.refit(target, split.train + split.validation)
        calibration = forecaster.predict(target, split.calibration)
        if np.isinf(validation).any() or np.isinf(calibration).any():
            raise ArithmeticError("its forecasts are infinite")
    except MODEL_FAULTS as error:
        _logger.debug("%s failed.", name, exc_info=True)
        forecaster, fault = Untrainable(settings, name), error
        validation, calibration = (
            forecaster.predict(target, days) for days in (split.validation, split.calibration)
        )
    return Candidate(forecaster, validation, calibration, time.perf_counter() - started, fault)


def with_ensemble(
    candidates: Sequence[Candidate], target: Target, split: Split, settings: Settings
) -> list[Candidate]:
    """The candidates and, if the settings list it, their ensemble. Raises if all have failed."""
    if len(faults := [each.fault for each in candidates if each.fault]) == len(candidates):
        raise faults[0]
    if "ensemble" not in settings.forecast.models:
        return list(candidates)
    time_grid = TimeGrid.of(settings)
    actual = actual_values(target, time_grid, split.validation)
    validation = {candidate.name: candidate.validation for candidate in candidates}
    weights = weigh_members(validation, actual, split.inputs.select(target))
    ensemble = Ensemble.of(settings, {c.name: c.forecaster for c in candidates}, weights)
    calibration = ensemble.blend({c.name: c.calibration for c in candidates})
    seconds = sum(candidate.seconds for candidate in candidates if candidate.name in weights)
    return [*candidates, Candidate(ensemble, ensemble.blend(validation), calibration, seconds)]


def choose_champion(
    candidates: Sequence[Candidate], target: Target, split: Split, settings: Settings
) -> Choice:
    """The lowest MAE on the calibration days wins, but only a significant lead beats the ensemble.

    A season's small lead is mostly luck, and a blend is the safer bet for the other seasons.
    """
    time_grid = TimeGrid.of(settings)
    actual = actual_values(target, time_grid, split.calibration)
    hour_counts = {c.name: (~np.isnan(c.calibration + actual)).sum() for c in candidates}
    if not any(hour_counts.values()):
        raise InputError(
            f"None of the models {', '.join(hour_counts)} could forecast {target.history.name} "
            f"from {split.calibration[0]} to {split.calibration[-1]}. Add a model such as ridge."
        )
    least = _LEAST_SHARE_FORECAST * max(hour_counts.values())
    able = [candidate for candidate in candidates if hour_counts[candidate.name] >= least]
    actual = np.where(np.isnan([c.calibration for c in able]).any(0), np.nan, actual)
    floor = mape_floor(target.kind, actual)
    scores = {c.name: point_scores(c.calibration, actual, floor) for c in able}

    best = min(able, key=lambda candidate: scores[candidate.name]["mae"])
    for ensemble in (candidate for candidate in able if candidate.name == Ensemble.name):
        test = diebold_mariano(best.calibration, ensemble.calibration, actual)
        if test is not None and test.p_value > _SIGNIFICANCE:
            best = ensemble
    return Choice(best, scores)


def describe_left_out(candidates: Sequence[Candidate], scored: Collection[str]) -> list[str]:
    return [
        f"{each.name} is left out: "
        + (
            f"its training failed. {type(each.fault).__name__}: {each.fault}"
            if each.fault
            else "it could not forecast most of the calibration days."
        )
        for each in candidates
        if each.name not in scored
    ]


def refit_or_keep(forecaster: Forecaster, target: Target, days: Sequence[date]) -> Forecaster:
    """The forecaster after learning from `days` or, with a warning, as it was if that fails."""
    try:
        return forecaster.refit(target, days)
    except MODEL_FAULTS as error:
        _logger.warning(
            "%s could not learn from the days up to %s, and goes on as it was. %s: %s",
            *(forecaster.name, days[-1], type(error).__name__, error),
        )
        return forecaster


def finish_training(
    champion: Candidate, target: Target, split: Split, settings: Settings
) -> TrainedModel:
    """Record the champion's calibration forecasts, then let it learn from those days as well."""
    selected, forecaster = split.inputs.select(target), champion.forecaster
    ladder = FallbackLadder.fit(selected, split, settings, champion.calibration)
    days = day_range(split.calibration[0], split.calibration[-1])
    values, spread = forecaster.predict(selected, days), forecaster.spread(selected, days)
    record = with_fallbacks(forecaster, ladder, selected, days, values, spread)
    return TrainedModel(
        kind=target.kind,
        unit=target.history.unit,
        forecaster=refit_or_keep(forecaster, selected, split.learnt),
        ladder=ladder,
        record=record,
        trained_through=split.comparison[-1],
        offered_covariates=tuple(covariates_of(target)),
    )


def fit_candidates(
    target: Target,
    split: Split,
    settings: Settings,
    study_storage: "BaseStorage | None" = None,
    progress: Progress = ignore_progress,
) -> list[Candidate]:
    """Every model of the settings, one after the other."""
    names, candidates = candidate_names(target, settings), []
    for done, name in enumerate(names):
        progress(f"Fitting {name} to {target.history.name}", done, len(names))
        candidates.append(fit_candidate(name, target, split, settings, study_storage, progress))
    return with_ensemble(candidates, target, split, settings)


def train_model(
    target: Target,
    settings: Settings,
    study_storage: "BaseStorage | None" = None,
    progress: Progress = ignore_progress,
) -> TrainedModel:
    """All the steps in one call. `target` must hold only what was known at the time."""
    split = split_days(target, settings)
    candidates = fit_candidates(target, split, settings, study_storage, progress)
    choice = choose_champion(candidates, target, split, settings)
    return finish_training(choice.champion, target, split, settings)
