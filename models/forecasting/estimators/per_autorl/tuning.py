"""Algorithm 1: a search for each hour's agent, with all hours' trials trained side by side."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from optuna.storages import BaseStorage

from .....conf.errors import GridmorrowError
from .....conf.per_autorl import PerAutoRLSettings
from .ddpg import ROUND_UPDATES, Agent
from .environment import Episode
from .hyperparameters import Hyperparameters
from .networks import NetworkStack
from .optuna_study import HourStudy
from .population import Population
from .records import HourRecord, Metric, Params, rank_trials
from .scaling import HourScaling

_CHECKS = 4
_AMPLE_DAYS = 1000

TrialKey = tuple[int, int]
"""A clock hour and the number of a trial in its study."""


@dataclass(frozen=True)
class HourProblem:
    """What one hour's agents learn from, and how they are judged."""

    study_name: str
    seed: tuple[int, ...]
    scaling: HourScaling
    episode: Episode
    metric: Metric
    score: Callable[[NetworkStack], float]
    """An actor's error on the validation days."""


def trial_agent(episode: Episode, seed: tuple[int, ...], number: int, params: Params) -> Agent:
    """The agent of a trial. Its weight decay grows on a short history, lest it memorise it."""
    chosen = Hyperparameters(**params)
    decay = chosen.weight_decay * max(_AMPLE_DAYS / len(episode.actual), 1) ** 0.5
    return Agent(episode, replace(chosen, weight_decay=decay), (*seed, number))


def train_actors(
    agents: Mapping[TrialKey, Agent], settings: PerAutoRLSettings
) -> dict[TrialKey, NetworkStack]:
    """Train agents to the end. Each comes out as it did, or would have, in its study."""
    rounds = _rounds_per_check(settings) * _CHECKS
    population = Population(agents, settings.max_width, rounds)
    population.train(rounds)
    return population.actors()


def _rounds_per_check(settings: PerAutoRLSettings) -> int:
    return -(-settings.updates // (ROUND_UPDATES * _CHECKS))


class Tuner:
    """Runs whatever trials the hours' stored studies still lack."""

    def __init__(
        self,
        problems: Mapping[int, HourProblem],
        settings: PerAutoRLSettings,
        storage: BaseStorage | None,
    ) -> None:
        self._problems, self._settings = problems, settings
        self._studies = {
            hour: HourStudy(problem.study_name, storage, settings, problem.seed)
            for hour, problem in problems.items()
        }
        self._actors: dict[TrialKey, NetworkStack] = {}

    def run(self, progress: Callable[[int, int], None]) -> None:
        trials, at_once = self._settings.trials, self._settings.trials_at_once
        waves = [range(trials)[start : start + at_once] for start in range(0, trials, at_once)]
        steps = len(waves) * _CHECKS
        progress(0, steps)
        for index, wave in enumerate(waves):
            self._run_wave(wave, lambda done, index=index: progress(index * _CHECKS + done, steps))

    def record(self, hour: int) -> HourRecord:
        problem, trials = self._problems[hour], self._studies[hour].history()
        ranked = rank_trials(trials)
        if not ranked:
            raise GridmorrowError(
                f"Every trial of the study {problem.study_name} diverged. Look for wild values in "
                "the data, or raise per_autorl.trials."
            )
        best = ranked[0]
        return HourRecord(
            hour, problem.study_name, problem.metric, best.curve[-1], best.params, trials
        )

    def best_actors(self, count: int) -> dict[int, list[NetworkStack]]:
        """The actors of each hour's best trials. Those from another process are trained again."""
        best = {hour: rank_trials(self.record(hour).trials)[:count] for hour in self._problems}
        missing = {
            (hour, trial.number): self._agent(hour, trial.number, trial.params)
            for hour, trials in best.items()
            for trial in trials
            if (hour, trial.number) not in self._actors
        }
        actors = self._actors | train_actors(missing, self._settings)
        return {hour: [actors[hour, trial.number] for trial in best[hour]] for hour in best}

    def _agent(self, hour: int, number: int, params: Params) -> Agent:
        problem = self._problems[hour]
        return trial_agent(problem.episode, problem.seed, number, params)

    def _run_wave(self, wave: range, progress: Callable[[int], None]) -> None:
        trials = {
            (hour, trial.number): trial
            for hour, study in self._studies.items()
            for trial in study.ask(wave)
        }
        rounds = _rounds_per_check(self._settings)
        agents = {key: self._agent(*key, trial.params) for key, trial in trials.items()}
        population = Population(agents, self._settings.max_width, rounds * _CHECKS)
        for check in range(1, _CHECKS + 1):
            population.train(rounds)
            actors, ended = population.actors(), set()
            for key in sorted(actors):
                score = self._problems[key[0]].score(actors[key])
                if not self._studies[key[0]].report(trials[key], check, score, check == _CHECKS):
                    ended.add(key)
            population.drop(ended)
            if check == _CHECKS:
                self._actors |= actors
                for hour in sorted({hour for hour, _ in trials}):
                    self._studies[hour].store()
            progress(check)
