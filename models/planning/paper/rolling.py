"""The paper's method as a planner of the loop."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import polars as pl

from ....conf.settings import Settings
from ...plans.checked import checked_plan
from ...plans.plan import Plan
from ...series.time_grid import TimeGrid
from ...simulation.set_points import instruct_set_points
from ..planner import HORIZON, Planned, PlanRequest
from ..prices import draw_prices
from .day_inputs import DayInputs
from .fallbacks import describe_fallbacks
from .planner import plan_day

_LEAST_LATER_GAP_PCT = 1
"""The steps after midnight hold only if the next plan fails, and are not worth a long search."""


def forecast_inputs(request: PlanRequest) -> DayInputs:
    forecast, outlook = request.forecast, request.outlook or request.day_outlook()
    prices = forecast.data.price_per_kwh
    return DayInputs.from_outlook(outlook, prices, forecast.settings, request.when.issued_at)


class PaperPlanner:
    """Plans to the end of the day, as the paper does, and so no plan of its ends sooner.

    The rest of the horizon is a second program that starts where the day ends. It is solved only
    when it is asked for. `inputs_of` says what is expected of the day's steps.
    """

    def __init__(
        self, settings: Settings, inputs_of: Callable[[PlanRequest], DayInputs] = forecast_inputs
    ) -> None:
        settings.site.require_plant()
        self._settings, self._inputs_of = settings, inputs_of

    def plan(self, request: PlanRequest) -> Planned:
        settings, inputs = self._settings, self._inputs_of(request)
        day = plan_day(inputs, settings.site, settings.schedule, request.state)

        def until(end: datetime) -> Plan:
            return day if end <= day.span_utc[1] else self._extend(day, request, end)

        return Planned(
            TimeGrid.of(settings).hourly.floor(request.when.start) + HORIZON + timedelta(hours=1),
            until,
            lambda _: None,
            lambda _: describe_fallbacks(inputs, settings),
            lambda end: instruct_set_points(until(end)).filter(pl.col("time_utc") < end),
        )

    def _extend(self, day: Plan, request: PlanRequest, end: datetime) -> Plan:
        settings, forecast = self._settings, request.forecast
        inputs = DayInputs.from_outlook(forecast.outlook(day.span_utc[1], end), None, settings)
        market = forecast.data.price_per_kwh
        prices = draw_prices(market, inputs.times_utc, forecast.issued_at, 0, settings)
        inputs = replace(inputs, price_per_kwh=prices.market_per_kwh, chances=None)
        gap_pct = max(settings.schedule.gap_pct, _LEAST_LATER_GAP_PCT)
        options = settings.schedule.model_copy(
            update={"gap_pct": gap_pct, "chance_constraint": "quantile"}
        )
        later = plan_day(inputs, settings.site, options, day.end_state)
        steps = pl.concat([day.steps, later.steps], how="diagonal_relaxed")
        is_time_limited = day.is_time_limited or later.is_time_limited
        return checked_plan(
            day.site, day.time_grid, day.currency, day.start, steps, None, is_time_limited
        )
