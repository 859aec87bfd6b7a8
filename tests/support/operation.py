"""An invented shop whose best operation can be worked out by hand."""

from dataclasses import dataclass, replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
from scipy.signal import lfilter

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.by_lead import forecast_by_lead
from gridmorrow.models.forecasting.selection.forecasts import Forecasts
from gridmorrow.models.operation.backtest.history import Past
from gridmorrow.models.operation.backtest.strategies import run_strategy
from gridmorrow.models.planning.plan_time import PlanTime
from gridmorrow.models.planning.planner import PlanRequest
from gridmorrow.models.planning.scenarios.planner import ScenarioPlanner
from gridmorrow.models.scheduling import PlantState
from gridmorrow.models.series.site_data import SiteData, Target
from gridmorrow.models.series.time_grid import TimeGrid
from gridmorrow.models.series.timeline import Timeline
from support.forecasting import day, days
from support.scheduling import battery

DAYS = days(0, 119)
STORE = battery(name="B", min_kwh=0, max_kwh=40, max_charge_kw=20, max_discharge_kw=20)
CHEAP_NIGHTS = {"import_limit_kw": 100, "tariff_per_kwh": [0.1] * 6 + [0.3] * 18}
EVENING_PEAK_KW = np.where(np.isin(np.arange(24), (18, 19)), 30.0, 10.0)


@dataclass(frozen=True)
class Shop:
    settings: Settings
    data: SiteData
    day_ahead: dict

    @property
    def time_grid(self):
        return TimeGrid.of(self.settings)

    def past(self, first, last):
        span = self.time_grid.clock_time(day(first)), self.time_grid.day_span(day(last))[1]
        return Past.between(self.data, self.settings, *span)

    def run(self, strategy, first, last):
        return run_strategy(strategy, self.past(first, last), self.data, self.day_ahead)

    def replan(self, number, hour, minute=0, **state):
        """A re-plan's instructions, over its whole horizon."""
        moment = self.time_grid.clock_time(day(number), hour) + timedelta(minutes=minute)
        when = PlanTime.at(self.time_grid, moment)
        forecast = forecast_by_lead(self.data, self.day_ahead, moment, self.settings)
        planned = ScenarioPlanner(self.settings).plan(
            PlanRequest(when, PlantState(**state), forecast)
        )
        return planned.until(planned.end)

    def with_schedule(self, **changes):
        schedule = self.settings.schedule.model_copy(update=changes)
        return replace(self, settings=self.settings.model_copy(update={"schedule": schedule}))

    def forecast(self, number):
        issued_at = self.time_grid.issue_time(day(number))
        return forecast_by_lead(self.data, self.day_ahead, issued_at, self.settings)

    def plan(self, number, **state):
        """The day's nightly plan, and what is expected of it."""
        when = PlanTime.day_ahead(self.time_grid, day(number))
        request = PlanRequest(when, PlantState(**state), self.forecast(number))
        planned = ScenarioPlanner(self.settings).plan(request)
        plan = planned.until(self.time_grid.day_span(day(number))[1])
        return SimpleNamespace(
            plan=plan, expect=lambda: planned.expect(plan), warnings=planned.warn(plan)
        )


def shop(daily_kw, spread_kw=0.01, memory=0.0, confidence_pct=95, step_minutes=60, **site):
    """The forecast is `daily_kw`. Of each surprise, the share `memory` is left a step later."""
    settings = Settings(
        format_version=2,
        step_minutes=step_minutes,
        site={"batteries": [STORE], **site},
        schedule={"confidence_pct": confidence_pct},
    )
    time_grid, given_kw = TimeGrid.of(settings), np.atleast_1d(daily_kw).astype(float)
    usual_kw = np.tile(given_kw.repeat(time_grid.steps_per_day // len(given_kw)), (len(DAYS), 1))
    shocks = np.random.default_rng(1).normal(0, spread_kw * np.sqrt(1 - memory**2), usual_kw.size)
    load_kw = usual_kw + lfilter([1], [1, -memory], shocks).reshape(usual_kw.shape)
    frame = time_grid.steps(DAYS).with_columns(value=time_grid.spread(DAYS, load_kw))
    target = Target("load", Timeline.measured("load", "kW", frame, step_minutes=step_minutes))
    record = Forecasts("usual", DAYS, usual_kw, usual_kw, {})
    return Shop(settings, SiteData({"load": target}), {"load": record})
