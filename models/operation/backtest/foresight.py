"""Perfect foresight as a planner of the loop."""

from datetime import datetime

import polars as pl

from ...planning.planner import Planned, PlanRequest
from ...plans.plan import Plan
from ...simulation.set_points import instruct_set_points
from .checked_run import checked_run
from .history import Past
from .optimum import run_optimum

_OUT_OF_TIME = (
    "The solver ran out of time, so the true optimum is cheaper and the saving shares are too "
    "high. Raise schedule.time_limit_seconds."
)


class ForesightPlanner:
    """Knows every reading and price of the test, and plans all of it at its start."""

    def __init__(self, past: Past) -> None:
        self._past, self.steps, self.warnings = past, pl.DataFrame(), list[str]()

    def plan(self, request: PlanRequest) -> Planned:
        self.steps, is_time_limited = run_optimum(self._past)
        self.warnings = [_OUT_OF_TIME] if is_time_limited else []
        return Planned(
            self._past.end,
            self._until,
            lambda _: None,
            lambda _: self.warnings,
            lambda end: instruct_set_points(self._until(end)),
        )

    def _until(self, end: datetime) -> Plan:
        rows = slice(0, self.steps["time_utc"].search_sorted(end))
        return checked_run(self._past.select(rows), self.steps[rows])
