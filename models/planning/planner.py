"""What every planner is asked, and what it answers."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from types import SimpleNamespace
from typing import Protocol, cast

import polars as pl

from ..forecasting.by_lead import LeadForecast
from ..plans.plan import Plan
from ..plant.state import PlantState
from ..series.site_data import TargetKind
from ..series.time_grid import Floats, TimeGrid
from ..simulation.expectation import Expectation
from ..uncertainty import SiteOutlook, estimate_site
from ..uncertainty.history import ForecastRecord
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
    outlook: SiteOutlook | None = None
    """`day_outlook` under that tariff."""

    def day_outlook(self) -> SiteOutlook:
        """Forecasts, bands and reserve from the plan's start to the end of its day.

        The paper plans the next day by the day-ahead forecast alone, without the newest readings.
        """
        when, forecast, settings = self.when, self.forecast, self.forecast.settings
        time_grid = TimeGrid.of(settings)
        if settings.schedule.method != "paper" or not when.is_day_ahead(time_grid):
            return forecast.outlook(when.start, time_grid.day_span(when.day)[1])
        issued: dict[TargetKind, ForecastRecord] = {
            kind: _up_to(record, when.day) for kind, record in forecast.day_ahead.items()
        }
        return estimate_site(forecast.data, issued, settings, when.day)


def _up_to(record: ForecastRecord, day: date) -> ForecastRecord:
    rows = slice(bisect_right(record.days, day))
    parts = {name: getattr(record, name) for name in ("days", "values", "actual", "band_scale")}
    spread = None if record.spread is None else record.spread[rows]
    own = SimpleNamespace(**{name: part[rows] for name, part in parts.items()}, spread=spread)
    return cast(ForecastRecord, own)


@dataclass(frozen=True, eq=False)
class Planned:
    """Instructions for the whole horizon. Flows and costs are worked out only as far as asked."""

    end: datetime
    """Of the horizon."""
    until: Callable[[datetime], Plan]
    """The checked plan from its start up to a moment. The paper's never ends before midnight."""
    expect: Callable[[Plan], Expectation | None]
    """What such a plan may cost and risk, if the planner can tell."""
    warn: Callable[[Plan], Sequence[str]]
    """What had to stand in for missing inputs in its steps."""
    orders: Callable[[datetime], pl.DataFrame]
    """Up to a moment, only what the controller reads: `time_utc`, instructions, prices and the
    expected net load. It spares a backtest the tables of `until`."""


class Planner(Protocol):
    """Example:
    planned = planner.plan(PlanRequest(when, state, forecast))
    horizon = planned.until(planned.end)
    """

    def plan(self, request: PlanRequest) -> Planned: ...
