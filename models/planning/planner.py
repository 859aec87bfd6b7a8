"""What every planner is asked, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol

from ..forecasting.by_lead import LeadForecast
from ..plans.plan import Plan
from ..plant.state import PlantState
from ..series.time_grid import Floats
from ..simulation.expectation import Expectation
from .plan_time import PlanTime

HORIZON = timedelta(hours=36)
"""Every plan gives the plant instructions for at least this long."""


@dataclass(frozen=True, eq=False)
class PlanRequest:
    when: PlanTime
    state: PlantState
    """As the plan starts."""
    forecast: LeadForecast
    shift_kw: Floats | None = None
    """How a customers' tariff moves the load of the plan's first steps."""


@dataclass(frozen=True, eq=False)
class Planned:
    """Instructions for the whole horizon. Flows and costs are worked out only as far as asked."""

    end: datetime
    """Of the horizon."""
    until: Callable[[datetime], Plan]
    """The checked plan from its first step up to a moment."""
    expect: Callable[[Plan], Expectation | None]
    """What such a plan may cost and risk, if the planner can tell."""
    warn: Callable[[Plan], Sequence[str]]
    """What had to stand in for missing inputs in its steps."""


class Planner(Protocol):
    """Example:
    planned = planner.plan(PlanRequest(when, state, forecast))
    horizon = planned.until(planned.end)
    """

    def plan(self, request: PlanRequest) -> Planned: ...
