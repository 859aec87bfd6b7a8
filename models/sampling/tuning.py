"""The paper's choice of layer sizes: the lowest MAPE under a rolling origin, searched by Optuna."""

import numpy as np
import optuna
import polars as pl

from ...conf.errors import InputError
from ...conf.sampling import SamplingSettings
from ..progress import Progress, ignore_progress
from .meters import MeterData
from .scores import score_hours
from .training import Trainer

_CANDIDATES = {"gru_units": (3, 5, 10, 20), "policy_layers": (1, 2), "policy_units": (5, 10, 20)}
_FOLDS = 3
_FEWEST_DAYS = 8


def choose_sizes(
    offline: MeterData, settings: SamplingSettings, seed: int, progress: Progress = ignore_progress
) -> tuple[SamplingSettings, pl.DataFrame]:
    """Settings with the best sizes, and all trials. The first trial has the configured sizes.

    The offline days' second half is cut into folds. Each is forecast under `rl_paper` by models
    trained on the days before it; the episodes are shared out among the folds.
    """
    if settings.offline_days < _FEWEST_DAYS:
        raise InputError(f"Tuning needs sampling.offline_days of at least {_FEWEST_DAYS}.")
    fold_days = settings.offline_days // (2 * _FOLDS)
    origins = settings.offline_days - fold_days * np.arange(_FOLDS, 0, -1)
    folds = [offline.split(int(origin), fold_days) for origin in origins]
    space = {
        name: optuna.distributions.CategoricalDistribution(
            sorted({*sizes, getattr(settings, name)})
        )
        for name, sizes in _CANDIDATES.items()
    }
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=5))
    study.enqueue_trial(settings.model_dump(include=set(space)))
    mapes: dict[SamplingSettings, float] = {}
    for done in range(settings.tuning_trials):
        trial = study.ask(dict(space))
        tried = settings.model_copy(
            update={**trial.params, "episodes": settings.episodes // _FOLDS}
        )
        if tried not in mapes:
            mapes[tried] = float(np.mean([_validate(*fold, tried, seed) for fold in folds]))
        study.tell(trial, mapes[tried])
        progress("Choosing layer sizes", done + 1, settings.tuning_trials)
    trials = [
        {"trial": trial.number, **trial.params, "mape": trial.value} for trial in study.trials
    ]
    return settings.model_copy(update=study.best_params), pl.DataFrame(trials)


def _validate(past: MeterData, fold: MeterData, settings: SamplingSettings, seed: int) -> float:
    sampler, _ = Trainer(past, "gru_gp", settings, seed).start("rl_paper", settings.budget)
    scores = score_hours(sampler.run(fold).load_kw, fold.load_kw)
    return scores.select(pl.mean("mape").fill_null(0.0)).item()
