"""The Optuna study of one clock hour, which a kill cannot leave half written."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Literal

import numpy as np
import optuna
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, Trial, TrialState

from .....conf.per_autorl import PerAutoRLSettings
from .hyperparameters import Hyperparameters, search_space
from .records import TrialRecord

# A trial's place in the study. Optuna's own number would shift if two workers stored the same one.
_PLACE = "place"
_STATES: Mapping[TrialState, Literal["complete", "pruned", "failed"]] = {
    TrialState.COMPLETE: "complete",
    TrialState.PRUNED: "pruned",
    TrialState.FAIL: "failed",
}


class HourStudy:
    """Asks for trials in waves of `trials_at_once`.

    A wave is asked, pruned and told in a scratch study that holds just the earlier waves, with a
    sampler seeded by the wave. So it comes out the same whenever and wherever it runs. Each
    finished trial then reaches the storage in one write.
    """

    def __init__(
        self,
        name: str,
        storage: BaseStorage | None,
        settings: PerAutoRLSettings,
        seed: tuple[int, ...],
    ) -> None:
        # Optuna would announce each of hundreds of scratch studies.
        optuna.logging.set_verbosity(max(optuna.logging.get_verbosity(), optuna.logging.WARNING))
        self._settings, self._seed = settings, seed
        self._stored = optuna.create_study(study_name=name, storage=storage, load_if_exists=True)
        self._finished: dict[int, FrozenTrial] = {
            trial.user_attrs[_PLACE]: trial
            for trial in self._stored.get_trials(deepcopy=False, states=tuple(_STATES))
            if _PLACE in trial.user_attrs
        }
        self._scratch = self._stored

    def ask(self, wave: range) -> list[Trial]:
        """The trials with the numbers of `wave`; none if all of them are stored."""
        if all(number in self._finished for number in wave):
            return []
        seed = np.random.SeedSequence([*self._seed, wave.start]).generate_state(1).item()
        self._scratch = optuna.create_study(
            sampler=optuna.samplers.TPESampler(n_startup_trials=4, seed=seed),
            pruner=optuna.pruners.MedianPruner(n_startup_trials=2),
        )
        self._scratch.add_trials(self._finished[number] for number in range(wave.start))
        width = self._settings.max_width
        if wave.start == 0:
            self._scratch.enqueue_trial(asdict(Hyperparameters(width, width)))
        return [self._scratch.ask(search_space(width)) for _ in wave]

    def report(self, trial: Trial, check: int, score: float, is_last: bool) -> bool:
        """Note a validation score, and return whether the trial goes on."""
        if not math.isfinite(score):
            self._scratch.tell(trial, state=TrialState.FAIL)
            return False
        trial.report(score, check)
        if is_last:
            self._scratch.tell(trial, score)
        elif trial.should_prune():
            self._scratch.tell(trial, state=TrialState.PRUNED)
        else:
            return True
        return False

    def store(self) -> None:
        """Write the trials of the wave that has just ended."""
        for trial in self._scratch.get_trials(deepcopy=False):
            if trial.number not in self._finished:
                trial.set_user_attr(_PLACE, trial.number)
                self._stored.add_trial(trial)
                self._finished[trial.number] = trial

    def history(self) -> list[TrialRecord]:
        trials = [self._finished[number] for number in range(self._settings.trials)]
        return [
            TrialRecord(
                number,
                _STATES[trial.state],
                trial.value,
                dict(sorted(trial.params.items())),
                [score for _, score in sorted(trial.intermediate_values.items())],
            )
            for number, trial in enumerate(trials)
        ]
