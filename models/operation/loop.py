"""The one loop by which a site is run: observe, forecast, plan, instruct, settle.

`nightly`, `replan`, `serve`, `backfill` and `backtest` differ only in the parts that they hand in.
"""

from collections.abc import Callable, Iterable
from typing import Protocol

from ..forecasting.by_lead import LeadForecast
from ..planning.plan_time import PlanTime
from ..planning.planner import Planned, Planner, PlanRequest
from ..plant.state import PlantState

Forecaster = Callable[[PlanTime], LeadForecast]
"""It may use only what was published by the plan's issue time."""


class Plant(Protocol):
    """A real plant, or a simulated one."""

    def observe(self, when: PlanTime) -> PlantState:
        """Settle the instructions so far against the meter, and give the state at `when.start` as
        far as it can be known at the issue time."""
        ...

    def instruct(self, when: PlanTime, planned: Planned) -> None:
        """Put a plan in force from `when.start`, until a later one begins or its horizon ends."""
        ...


def operate(
    clock: Iterable[PlanTime], plant: Plant, forecaster: Forecaster, planner: Planner
) -> None:
    """Make a plan each time that `clock` says one is due, and hand it to the plant.

    Example:
        plant = SimulatedPlant(settings, times, meter, data)
        forecaster = site_forecaster(data, day_ahead, settings)
        operate(replan_times(time_grid, days, 60), plant, forecaster, planner_for(settings))
        steps = plant.finish()
    """
    for when in clock:
        state = plant.observe(when)
        plant.instruct(when, planner.plan(PlanRequest(when, state, forecaster(when))))
