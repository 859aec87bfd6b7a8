"""`ip`: a reconstruction of the integer program of Xie, Chen and Weng (2018)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....conf.schedule import ScheduleSettings
from ...planning.program.solver import Solver, pyo
from ...series.time_grid import Floats
from ..mdp import Mdp, Reads
from ..meters import Hour, MeterData
from .policy import Policy

_HORIZON_DAYS = 2
_EXACT = ScheduleSettings(gap_pct=0)


def allot_reads(weights: Floats, reads_per_day: int) -> Floats:
    """Maximise the weighted reads, with 1 to 24 a day for each meter, within the budget."""
    model, meters = pyo.ConcreteModel(), range(len(weights))
    fewest = 1 if reads_per_day >= len(weights) else 0
    model.reads = pyo.Var(meters, within=pyo.Integers, bounds=(fewest, 24))
    model.budget = pyo.Constraint(expr=sum(model.reads.values()) <= reads_per_day)
    solver = Solver(model)
    solver.minimise([(model.reads, -weights)], _EXACT)
    return solver.read(model.reads).round()


@dataclass(eq=False)
class IntegerProgramPolicy(Policy):
    """Every second midnight, rates by the last 48 hours' load variability; evenly spread reads.

    Variability is that of the forecast loads, since true loads serve only as reward and score.
    """

    reads_per_day: int
    recent_kw: Floats
    rates: Floats
    phases: Floats
    days_seen: int = 0

    @classmethod
    def start(cls, offline: MeterData, reads_per_day: int) -> Self:
        recent_kw = offline.load_kw[-24 * _HORIZON_DAYS :].copy()
        rates, phases = np.zeros((2, len(offline.meters)))
        return cls(reads_per_day, recent_kw, rates, phases)

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        self.recent_kw[hour.number % len(self.recent_kw)] = mdp.forecaster.load_kw
        if hour.elapsed == 0:
            if self.days_seen % _HORIZON_DAYS == 0:
                variability = self.recent_kw.std(axis=0)
                self.phases = rng.random(mdp.meters)
                # The phases also settle ties, which the solver would give to low bus numbers.
                weights = variability / (variability.max() or 1) + 1e-4 * (1 + self.phases)
                self.rates = allot_reads(weights, self.reads_per_day)
            self.days_seen += 1
        per_hour = self.rates / (hour.elapsed + hour.left)
        due_before, due_after = (
            np.floor(per_hour * hours + self.phases) for hours in (hour.elapsed, hour.elapsed + 1)
        )
        return due_after > due_before
