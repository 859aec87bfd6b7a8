import math
from dataclasses import fields, replace

import optuna
import pytest
import torch
from optuna.storages import InMemoryStorage, JournalStorage
from optuna.storages.journal import JournalFileBackend

from gridmorrow.conf.errors import GridmorrowError
from gridmorrow.conf.per_autorl import PerAutoRLSettings
from gridmorrow.models.forecasting.estimators.per_autorl.hyperparameters import (
    Hyperparameters,
    search_space,
)
from gridmorrow.models.forecasting.estimators.per_autorl.tuning import HourProblem, Tuner
from support.autorl import episode

BUDGET = PerAutoRLSettings(trials=8, trials_at_once=4, updates=32, max_width=8)


class KilledError(Exception):
    pass


def problem(hour):
    lessons = episode(60, hour)

    def score(actor):
        actions = actor(torch.from_numpy(lessons.states).T[None])[0, 0].numpy()
        return float(abs(actions - lessons.exact_actions).mean())

    return HourProblem(f"hour-{hour}", (0, hour), None, lessons, "mae", score)


def tuned(storage=None, budget=BUDGET, problems=None):
    tuner = Tuner(problems or {hour: problem(hour) for hour in (0, 1)}, budget, storage)
    tuner.run(lambda done, total: None)
    return tuner


@pytest.fixture(scope="module")
def whole():
    return tuned()


def assert_same(tuner, whole):
    actors, expected = tuner.best_actors(1), whole.best_actors(1)
    for hour in (0, 1):
        assert tuner.record(hour) == whole.record(hour)
        assert torch.equal(actors[hour][0].values, expected[hour][0].values)


def test_every_hyperparameter_is_searched():
    assert list(search_space(32)) == [field.name for field in fields(Hyperparameters)]


def test_weak_trials_are_pruned_and_the_best_complete_one_wins(whole):
    record = whole.record(0)
    by_state = {
        state: [trial for trial in record.trials if trial.state == state]
        for state in ("complete", "pruned")
    }
    assert len(by_state["complete"]) + len(by_state["pruned"]) == 8
    assert by_state["pruned"]
    assert all(len(trial.curve) < 4 for trial in by_state["pruned"])
    assert record.best_score == min(trial.score for trial in by_state["complete"])
    assert problem(0).score(whole.best_actors(1)[0][0]) == record.best_score


@pytest.mark.parametrize("writes", [8, 10], ids=["between waves", "while a wave is stored"])
def test_a_killed_search_resumes_to_the_same_result(tmp_path, whole, writes):
    path = str(tmp_path / "studies.log")
    allowed = iter(range(writes))

    class DyingStorage(JournalStorage):
        def create_new_trial(self, *arguments, **options):
            if next(allowed, None) is None:
                raise KilledError
            return super().create_new_trial(*arguments, **options)

    with pytest.raises(KilledError):
        tuned(DyingStorage(JournalFileBackend(path)))
    storage = JournalStorage(JournalFileBackend(path))
    assert_same(tuned(storage), whole)
    assert [summary.n_trials for summary in optuna.get_all_study_summaries(storage)] == [8, 8]


def test_hours_tuned_apart_in_a_database_are_not_tuned_again(tmp_path, whole):
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path / 'studies.db'}")
    for hour in (1, 0):
        tuned(storage, problems={hour: problem(hour)})
    unscorable = {hour: replace(problem(hour), score=None) for hour in (0, 1)}
    assert_same(tuned(storage, problems=unscorable), whole)


def test_more_trials_continue_a_study_and_a_stale_running_trial_is_ignored(whole):
    storage = InMemoryStorage()
    tuned(storage, BUDGET.model_copy(update={"trials": 6}))
    optuna.load_study(study_name="hour-0", storage=storage).ask()
    assert_same(tuned(storage), whole)


def test_a_study_whose_trials_all_diverge_says_so():
    diverging = {0: replace(problem(0), score=lambda actor: math.nan)}
    with pytest.raises(GridmorrowError, match="Every trial of the study hour-0 diverged"):
        tuned(problems=diverging).record(0)
