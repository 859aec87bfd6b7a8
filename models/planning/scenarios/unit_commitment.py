"""When generators and flexible loads run, by the program over a few scenarios."""

from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from ....conf.settings import Settings
from ...plant.state import PlantState
from ...series.time_grid import Floats
from ..peaks import PeakTerms
from ..program.backends import Outcome
from ..program.penalties import minimise_with_penalties
from ..program.problem import Problem
from ..program.program import Program
from ..program.solver import Block, pyo
from ..scenario_set import ScenarioSet
from .horizon import Horizon
from .merit_order import Decisions, standby_per_kwh
from .reserve import least_supply_kw
from .storage import Storage

VALUE_BANDS = 8
"""The energy left at the end is valued in this many bands, each worth less than the one below."""
MOST_PCT_WITH_STANDBY = 95
"""Above this confidence, the committed generators alone must serve the program's scenarios."""
_SERVED_SCENARIOS = 4
"""The program serves this many scenarios below the confidence level, and one at it."""
_GAP_PCT = 0.2


class UnitCommitment:
    """Keeps a program for each step of the hour that a plan may start in."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._programs: dict[int, Program] = {}

    def solve(
        self,
        horizon: Horizon,
        storage: Storage,
        start: datetime,
        state: PlantState,
        terms: PeakTerms,
        values_per_kwh: Floats,
        served_share: float,
    ) -> tuple[Decisions, dict[str, Floats], Outcome]:
        """The chance constraint: rank the scenarios by the supply they need, and serve a few that
        lie evenly up to `served_share`.

        The program's steps are clock hours, of which the first has only the part still to come.
        """
        site, options, count = self._settings.site, self._settings.schedule, _SERVED_SCENARIOS
        per_hour, over = horizon.scenarios.time_grid.steps_per_hour, horizon.first_step
        hourly = _hours_to_come(horizon.scenarios, over)
        ranking = least_supply_kw(storage, hourly.net_load_kw, 1.0).argsort(kind="stable")
        shares = served_share * np.r_[(np.arange(count) + 0.5) / count, 1]
        chosen = hourly.select(ranking[(shares * len(ranking)).astype(int)])
        weights = np.r_[np.full(count, served_share / count), 1 - served_share]
        is_to_come = np.arange(terms.is_counted.shape[-1]) >= over
        peaks = replace(terms, is_counted=terms.is_counted & is_to_come).by_hour(per_hour)
        standby = {
            unit.name: standby_per_kwh(unit, site, options.confidence_pct)
            for unit in site.generators
            if unit.max_kwh_per_day is None and options.confidence_pct <= MOST_PCT_WITH_STANDBY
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
        peaks_kw = program.solver.read(program.model.grid.billed) if site.grid else np.zeros(0)
        return Decisions(peaks_kw, program.commitments(), rations_kw), program.deliveries(), outcome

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


def _hours_to_come(scenarios: ScenarioSet, over: int) -> ScenarioSet:
    """By the hour. The first `over` steps have no part in the first hour's figures."""
    per_hour, steps = scenarios.time_grid.steps_per_hour, np.arange(len(scenarios.times_utc))

    def fill(values: Floats) -> Floats:
        return np.where(steps < over, values[..., over:per_hour].mean(-1, keepdims=True), values)

    conditions = scenarios.conditions.map(lambda values: values[np.maximum(steps, over)])
    generation_kw = {name: fill(kw) for name, kw in conditions.generation_kw.items()}
    return replace(
        scenarios,
        net_load_kw=fill(scenarios.net_load_kw),
        import_per_kwh=fill(scenarios.import_per_kwh),
        export_per_kwh=fill(scenarios.export_per_kwh),
        conditions=replace(conditions, generation_kw=generation_kw),
    ).hourly
