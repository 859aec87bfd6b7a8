"""PER-AutoRL (Li, Wang and Yang): a tuned DDPG agent for each clock hour."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date
from functools import partial
from typing import ClassVar, Self

import numpy as np

from .....conf.errors import InputError
from .....conf.settings import Settings
from ....series.site_data import Target
from ....series.time_grid import Floats
from ...features.history import actual_values
from ...forecaster import Forecaster, Training
from ..enough_days import require_days
from .examples import HourExamples
from .networks import NetworkStack
from .observations import Observations, paper_inputs, rich_feature_names, rich_inputs
from .policy import HourPolicy, dump_policies, load_policies
from .records import HourRecord, TrialRecord, rank_trials
from .scaling import HourScaling
from .tuning import HourProblem, Tuner, train_actors, trial_agent

_FORMAT_VERSION = 1
# Raise this when agents come to learn differently, so that older studies are not continued.
_METHOD_VERSION = 2
_HOURS = range(24)


class PerAutoRL(Forecaster):
    """The paper's method: each agent sees the last seven known values of its own clock hour."""

    name = "per_autorl"
    _averaged_trials: ClassVar[int] = 1

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.records: list[HourRecord] = []
        """Each hour's study, after `fit` or `load_state`."""
        self._features: list[str] = []
        self._policies: list[HourPolicy] = []

    def tune(self, target: Target, training: Training, hours: Sequence[int]) -> None:
        """Finish the studies of `hours` in the training's storage, where `fit` will find them."""
        type(self)(self.settings)._run_studies(target, training, hours)

    def fit(self, target: Target, training: Training) -> None:
        tuner, problems = self._run_studies(target, training, _HOURS)
        self.records = [tuner.record(hour) for hour in _HOURS]
        actors = tuner.best_actors(self._averaged_trials)
        self._policies = [HourPolicy(problems[hour].scaling, actors[hour]) for hour in _HOURS]

    def refit(self, target: Target, days: Sequence[date]) -> Self:
        model, scalings, agents = type(self)(self.settings), [], {}
        model._choose_features(target, days)
        for hour, examples in enumerate(model._examples(target, days)):
            require_days(self.name, target, hour, len(examples))
            scalings.append(HourScaling.fitted(examples.inputs, examples.actual))
            episode = scalings[hour].episode(examples.inputs, examples.actual)
            for trial in self._chosen_trials(hour):
                agent = trial_agent(episode, self._seed(hour), trial.number, trial.params)
                agents[hour, trial.number] = agent
        actors = train_actors(agents, self.settings.per_autorl)
        model.records = self.records
        model._policies = [
            HourPolicy(scaling, [actors[hour, trial.number] for trial in self._chosen_trials(hour)])
            for hour, scaling in enumerate(scalings)
        ]
        return model

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        inputs = self._inputs(target, days)
        return np.stack([self._policies[hour].forecast(inputs[:, hour]) for hour in _HOURS], 1)

    def dump_state(self) -> dict[str, bytes]:
        description = {
            "format_version": _FORMAT_VERSION,
            "width": self._policies[0].actors[0].width,
            "features": self._features,
            "hours": [asdict(record) for record in self.records],
        }
        return {
            "studies.json": json.dumps(description).encode(),
            "actors.safetensors": dump_policies(self._policies),
        }

    def load_state(self, files: Mapping[str, bytes]) -> None:
        description = json.loads(files["studies.json"])
        if description["format_version"] != _FORMAT_VERSION:
            raise InputError(
                f"The stored {self.name} model has format {description['format_version']}, and "
                f"this version reads format {_FORMAT_VERSION}. Run `gridmorrow train` again."
            )
        self.records = [
            HourRecord(**hour | {"trials": [TrialRecord(**trial) for trial in hour["trials"]]})
            for hour in description["hours"]
        ]
        self._features = description["features"]
        activations = [
            [trial.params["activation"] for trial in self._chosen_trials(hour)] for hour in _HOURS
        ]
        content = files["actors.safetensors"]
        self._policies = load_policies(content, description["width"], activations)

    def _choose_features(self, target: Target, days: Sequence[date]) -> None:
        """The paper's state leaves no choice."""

    def _inputs(self, target: Target, days: Sequence[date]) -> Observations:
        return paper_inputs(target, self.time_grid, days)

    def _examples(self, target: Target, days: Sequence[date]) -> list[HourExamples]:
        inputs, actual = self._inputs(target, days), actual_values(target, self.time_grid, days)
        return [HourExamples.usable(inputs[:, hour], actual[:, hour]) for hour in _HOURS]

    def _run_studies(
        self, target: Target, training: Training, hours: Sequence[int]
    ) -> tuple[Tuner, dict[int, HourProblem]]:
        self._choose_features(target, training.train_days)
        train = self._examples(target, training.train_days)
        validation = self._examples(target, training.validation_days)
        problems = {
            hour: self._problem(target, hour, train[hour], validation[hour]) for hour in hours
        }
        tuner = Tuner(problems, self.settings.per_autorl, training.study_storage)
        tuner.run(partial(training.progress, f"Tuning {self.name} for {target.kind}"))
        return tuner, problems

    def _problem(
        self, target: Target, hour: int, train: HourExamples, validation: HourExamples
    ) -> HourProblem:
        require_days(self.name, target, hour, len(train))
        if not validation:
            # A gap swallowed the validation days, so the newest training days stand in for them.
            train, validation = train[: -len(train) // 5], train[-len(train) // 5 :]
        scaling = HourScaling.fitted(train.inputs, train.actual)
        metric = "mape_pct" if target.kind == "load" else "mae"

        def score(actor: NetworkStack) -> float:
            forecast = HourPolicy(scaling, [actor]).forecast(validation.inputs)
            return validation.error(forecast, metric)

        name = self._study_name(target, hour, train.fingerprint() + validation.fingerprint())
        episode = scaling.episode(train.inputs, train.actual)
        return HourProblem(name, self._seed(hour), scaling, episode, metric, score)

    def _study_name(self, target: Target, hour: int, data_fingerprint: str) -> str:
        """Equal only where the trials would come out equal. A study may be given more of them."""
        budget = self.settings.per_autorl.model_dump(exclude={"trials", "baseline_epochs"})
        causes = [_METHOD_VERSION, self.settings.seed, budget, data_fingerprint]
        digest = hashlib.sha256(json.dumps(causes).encode()).hexdigest()[:12]
        return f"{self.settings.slug}/{target.kind}/{self.name}/hour-{hour:02}/{digest}"

    def _seed(self, hour: int) -> tuple[int, ...]:
        return self.settings.seed, hour

    def _chosen_trials(self, hour: int) -> list[TrialRecord]:
        return rank_trials(self.records[hour].trials)[: self._averaged_trials]


class RichPerAutoRL(PerAutoRL):
    """The same agents on the feature table, with the best few trials of each hour averaged."""

    name = "per_autorl_rich"
    _averaged_trials = 4

    def _choose_features(self, target: Target, days: Sequence[date]) -> None:
        self._features = rich_feature_names(target, self.settings, days)

    def _inputs(self, target: Target, days: Sequence[date]) -> Observations:
        return rich_inputs(target, self.settings, days, self._features)
