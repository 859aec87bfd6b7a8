"""When generators and flexible loads run, by the program over a few scenarios."""

from functools import partial

import numpy as np

from ....conf.settings import Settings
from ...series.time_grid import Floats
from ..program.backends import Outcome
from ..program.penalties import minimise_with_penalties
from ..program.problem import Problem
from ..program.program import Program
from ..program.solver import Block, pyo
from .reserve import least_supply_kw
from .situation import Situation
from .valuation.merit_order import NEUTRAL_PCT, Decisions, standby_per_kwh

VALUE_BANDS = 8
"""The energy left at the end is valued in this many bands, each worth less than the one below."""
_SERVED_SCENARIOS = 4
"""The program serves this many scenarios below the confidence level, and one at it."""
_GAP_PCT = 0.2


class UnitCommitment:
    """Keeps a program for each step of the hour that a plan may start in."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._programs: dict[int, Program] = {}

    def solve(
        self, situation: Situation, values_per_kwh: Floats
    ) -> tuple[Decisions, dict[str, Floats], Outcome]:
        """The chance constraint: rank the scenarios by the supply they need, and serve a few that
        lie evenly up to the confidence level.

        The program's steps are clock hours, of which the first has only the part still to come.
        """
        site, options, count = self._settings.site, self._settings.schedule, _SERVED_SCENARIOS
        per_hour, over = situation.scenarios.time_grid.steps_per_hour, situation.horizon.first_step
        hourly, served_share = situation.scenarios.hourly, options.confidence_pct / 100
        ranking = least_supply_kw(situation.storage, hourly.net_load_kw, 1.0).argsort(kind="stable")
        shares = served_share * np.r_[(np.arange(count) + 0.5) / count, 1]
        chosen = hourly.select(ranking[(shares * len(ranking)).astype(int)])
        weights = np.r_[np.full(count, served_share / count), 1 - served_share]
        state, peaks = situation.state, situation.peak_terms().by_hour(per_hour)
        # Where risk has a price, the committed generators alone must serve these scenarios.
        standby = {
            unit.name: standby_per_kwh(unit, site, options.confidence_pct)
            for unit in site.generators
            if unit.max_kwh_per_day is None and options.confidence_pct <= NEUTRAL_PCT
        }
        program = self._load(
            Problem(site, state, chosen, peaks, weights.tolist(), per_hour, over, standby)
        )
        terminal_value = (program.model.left, -np.outer(weights, values_per_kwh))
        outcome = minimise_with_penalties(program, options, _GAP_PCT, [terminal_value])
        rations_kw = {
            unit.name: weights @ program.read(block.output)
            for unit, block in program.generators
            if unit.max_kwh_per_day is not None
        }
        return Decisions(program.commitments(), rations_kw), program.deliveries(), outcome

    def _load(self, problem: Problem) -> Program:
        program = self._programs.get(problem.steps_over)
        if program and program.problem.shape == problem.shape:
            program.load(problem)
        else:
            program = Program(problem, partial(_add_bands, problem), keeps_basis=True)
            self._programs[problem.steps_over] = program
        first_kwh = problem.start.battery_kwh
        floor_kwh = sum(min(unit.min_kwh, first_kwh[unit.name]) for unit, _ in program.batteries)
        program.solver.fix(program.model.floor, floor_kwh)
        return program


def _add_bands(problem: Problem, model: Block) -> None:
    scenarios, last = range(len(problem.weights)), problem.steps[-1]
    size_kwh = sum(unit.max_kwh - unit.min_kwh for unit in problem.site.batteries)
    model.floor = pyo.Var()
    model.left = pyo.Var(scenarios, range(VALUE_BANDS), bounds=(0, size_kwh / VALUE_BANDS))
    model.left_stored = pyo.Constraint(
        scenarios,
        rule=lambda m, k: (
            sum(m.left[k, :]) + m.floor <= sum(b.energy[k, last] for b in m.batteries)
        ),
    )
