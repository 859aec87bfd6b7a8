"""When generators and flexible loads run, by the program over a few scenarios."""

from datetime import datetime

import numpy as np

from ....conf.settings import Settings
from ...plant.flexible_loads import find_jobs
from ...plant.state import PlantState
from ...series.time_grid import Floats, TimeGrid
from ..paper.milp.solvers import Outcome
from ..peaks import PeakTerms
from ..program.constraints import Shape
from ..program.program import Program, shape_for, with_node_limit
from .horizon import HOURS, Horizon
from .merit_order import Decisions
from .reserve import least_supply_kw
from .storage import Storage

_SERVED_SCENARIOS = 4
"""The program serves this many scenarios below the confidence level, and one at it."""
_GAP_PCT = 0.2


class UnitCommitment:
    """Keeps the program from one plan to the next."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._time_grid = settings, TimeGrid.of(settings)
        self._program: Program | None = None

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
        lie evenly up to `served_share`."""
        site, time_grid, count = self._settings.site, self._time_grid, _SERVED_SCENARIOS
        ranking = least_supply_kw(storage, horizon.scenarios.hourly.net_load_kw, 1.0).argsort(
            kind="stable"
        )
        shares = served_share * np.r_[(np.arange(count) + 0.5) / count, 1]
        chosen = horizon.scenarios.hourly.select(ranking[(shares * len(ranking)).astype(int)])
        weights = np.r_[np.full(count, served_share / count), 1 - served_share]
        per_hour = time_grid.steps_per_hour
        jobs = find_jobs(
            site, time_grid, start, HOURS * per_hour, state.delivered_kwh, horizon.first_step
        )
        plain = Shape(
            count + 1, HOURS, 1.0, len(terms.per_kw), jobs=jobs, job_steps_at_once=per_hour
        )
        shape = shape_for(site, chosen, state, plain)
        if self._program is None or self._program.shape != shape:
            self._program = Program(site, shape, with_node_limit(self._settings.schedule))
        program = self._program
        outcome = program.solve(
            chosen, weights, state, terms.by_hour(per_hour), _GAP_PCT, values_per_kwh
        )
        rations_kw = {
            unit.name: weights @ program.read(block.output)
            for unit, block in zip(site.generators, program.model.generator.values(), strict=True)
            if unit.max_kwh_per_day is not None
        }
        decided = Decisions(program.peaks_kw(), program.commitments(), rations_kw)
        return decided, program.deliveries(), outcome
