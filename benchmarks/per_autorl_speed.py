"""How fast PER-AutoRL trains 72 agents, on four years of Spain's load, wind and solar output.

python benchmarks/per_autorl_speed.py stacking   # stacked agents against a loop over plain ones
python benchmarks/per_autorl_speed.py tuning     # 20 trials an agent, stored in a journal file
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import cycle, product
from pathlib import Path
from typing import get_args

import numpy as np
import torch
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.estimators.per_autorl import PerAutoRL
from gridmorrow.models.forecasting.estimators.per_autorl.ddpg import ROUND_UPDATES, Agent
from gridmorrow.models.forecasting.estimators.per_autorl.examples import HourExamples
from gridmorrow.models.forecasting.estimators.per_autorl.hyperparameters import (
    Activation,
    Hyperparameters,
)
from gridmorrow.models.forecasting.estimators.per_autorl.observations import paper_inputs
from gridmorrow.models.forecasting.estimators.per_autorl.population import Population
from gridmorrow.models.forecasting.estimators.per_autorl.rewards import Reward
from gridmorrow.models.forecasting.estimators.per_autorl.scaling import HourScaling
from gridmorrow.models.forecasting.features.history import actual_values
from gridmorrow.models.forecasting.forecaster import Training
from gridmorrow.models.series.site_data import Target
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.tasks.data.reading import read_dataset

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.plain_ddpg import PlainAgent

TIMEZONE = "Europe/Madrid"
DAYS = day_range(date(2015, 1, 1), date(2018, 12, 31))
SERIES = ("total load actual", "generation wind onshore", "generation solar")
COMPARED_UPDATES = 480


@contextmanager
def timed(label: str, cpu_seconds: list[float]) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    cpu_seconds.append(time.process_time() - cpu)
    print(f"{label}: {time.perf_counter() - wall:.1f} s, {cpu_seconds[-1]:.1f} s of CPU")


def mixed_agents(targets: list[Target]) -> dict[int, Agent]:
    """One for each target and hour, as unlike each other as the trials of a search are."""
    time_grid, random, agents = TimeGrid(TIMEZONE), np.random.default_rng(0), {}
    kinds = cycle(product(get_args(Reward), get_args(Activation)))
    for target in targets:
        inputs = paper_inputs(target, time_grid, DAYS)
        actual = actual_values(target, time_grid, DAYS)
        for hour in range(24):
            days = HourExamples.usable(inputs[:, hour], actual[:, hour])
            episode = HourScaling.fitted(days.inputs, days.actual).episode(days.inputs, days.actual)
            reward, activation = next(kinds)
            chosen = Hyperparameters(*random.integers([16, 8], 33).tolist(), activation, reward)
            agents[len(agents)] = Agent(episode, chosen, (len(agents),))
    return agents


def compare_stacking(targets: list[Target]) -> None:
    agents, rounds, seconds = mixed_agents(targets), COMPARED_UPDATES // ROUND_UPDATES, []
    PlainAgent(agents[0]).train(1)  # torch's first optimiser imports a great deal
    with timed(f"{len(agents)} agents stacked, {COMPARED_UPDATES} updates each", seconds):
        population = Population(agents, 32, rounds)
        population.train(rounds)
    with timed("The same agents one by one", seconds):
        plain = {key: PlainAgent(agent).train(rounds) for key, agent in agents.items()}
    print(f"Stacking is {seconds[1] / seconds[0]:.1f} times faster")

    errors = []
    for key, actor in population.actors().items():
        states = torch.from_numpy(agents[key].episode.states)
        actions = np.stack([actor(states.T[None])[0, 0].numpy(), plain[key].forecast(states)])
        errors.append(np.abs(actions - agents[key].episode.exact_actions).mean(1))
    print("Mean error of the actions, stacked and one by one:", np.mean(errors, 0).round(3))


def tune_fully(targets: list[Target]) -> None:
    settings, states = Settings(timezone=TIMEZONE, per_autorl={"trials": 20}), Counter()
    with tempfile.TemporaryDirectory() as folder, timed("72 studies of 20 trials", []):
        storage = JournalStorage(JournalFileBackend(f"{folder}/studies.log"))
        for target in targets:
            model = PerAutoRL(settings)
            model.fit(target, Training(DAYS[:-365], DAYS[-365:], storage))
            states.update(trial.state for record in model.records for trial in record.trials)
    print("Trials:", dict(states))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    benchmarks = {"stacking": compare_stacking, "tuning": tune_fully}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    benchmark = benchmarks[parser.parse_args().benchmark]
    torch.set_num_threads(1)
    spain = read_dataset(
        [Path(os.environ["GRIDMORROW_DATA"], "other/spain/energy_dataset.csv.zip")]
    )
    benchmark([spain.target(name) for name in SERIES])
