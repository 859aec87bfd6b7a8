"""From the models to a checked plan: forecasts, their errors, and the schedule."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from ...conf.settings import Settings
from ...models.forecasting.by_lead import LeadForecast, forecast_by_lead
from ...models.forecasting.selection.day_ahead import forecast_for_plan
from ...models.forecasting.selection.forecasts import Forecasts
from ...models.planning.paper.day_inputs import DayInputs
from ...models.planning.paper.fallbacks import describe_fallbacks
from ...models.planning.paper.planner import plan_day
from ...models.planning.plan_time import PlanTime
from ...models.planning.planner import PlanRequest
from ...models.planning.scenarios.planner import ScenarioPlanner, forecast_hours
from ...models.plans.plan import Plan
from ...models.plant.state import PlantState
from ...models.series.site_data import SiteData, Target, TargetKind
from ...models.series.time_grid import TimeGrid
from ...models.simulation.expectation import Expectation
from ...models.uncertainty import SiteOutlook, estimate_site
from ..data.posted.readings import newest_state
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..training.champions import Champion
from .start import FoundStart, find_start
from .stored.plans import plans_before


@step("forecast-{target.kind}")
def _forecast_target(
    champion: Champion, target: Target, day: date, settings: Settings
) -> Forecasts:
    return forecast_for_plan(champion.model, target, day, settings)


def forecast_targets(
    champions: Mapping[TargetKind, Champion], data: SiteData, day: date, settings: Settings
) -> dict[TargetKind, Forecasts]:
    """The day-ahead forecasts for `day`, each after the earlier ones whose errors size its
    bands."""
    return {
        kind: _forecast_target(champions[kind], data.targets[kind], day, settings)
        for kind in champions
    }


@dataclass(frozen=True, eq=False)
class Estimate:
    outlook: SiteOutlook
    """For the plan's own steps."""
    by_lead: LeadForecast | None
    """None for the paper's day-ahead plan, which needs nothing but the day."""


@step("fit-errors-and-size-reserve")
def estimate_errors(
    workspace: Workspace, data: SiteData, forecasts: Mapping[TargetKind, Forecasts], when: PlanTime
) -> Estimate:
    settings, time_grid = workspace.settings, workspace.time_grid
    if settings.schedule.method == "paper" and when.is_day_ahead(time_grid):
        return Estimate(estimate_site(data, forecasts, settings, when.day), None)
    hours = forecast_hours(when.issued_at, when.start)
    by_lead = forecast_by_lead(data, forecasts, when.issued_at, settings, hours)
    return Estimate(by_lead.outlook(when.start, time_grid.day_span(when.day)[1]), by_lead)


@step("find-starting-state")
def find_plan_start(
    workspace: Workspace, data: SiteData, when: PlanTime, state_file: str | None
) -> FoundStart:
    meter = partial(data.readings_kw, known_at=when.issued_at)
    path = Path(state_file) if state_file else None
    posted = newest_state(workspace, when.issued_at)
    record = plans_before(workspace, when)
    return find_start(workspace.settings, when.start, record, path, meter, posted)


@step("solve-and-check-schedule")
def solve_schedule(
    settings: Settings,
    data: SiteData,
    usual: Estimate,
    outlook: SiteOutlook,
    when: PlanTime,
    start: PlantState,
    planner: ScenarioPlanner | None = None,
) -> tuple[Plan, Expectation | None, list[str]]:
    """The plan, what to expect of its instructions, and warnings. `outlook` has the tariff's
    effect."""
    if settings.schedule.method == "paper" or usual.by_lead is None:
        inputs = DayInputs.from_outlook(outlook, data.price_per_kwh, settings, when.issued_at)
        plan = plan_day(inputs, settings.site, settings.schedule, start)
        return plan, None, describe_fallbacks(inputs, settings)
    shift_kw, end = (
        outlook.net_load_kw - usual.outlook.net_load_kw,
        TimeGrid.of(settings).day_span(when.day)[1],
    )
    planned = (planner or ScenarioPlanner(settings)).plan(
        PlanRequest(when, start, usual.by_lead, shift_kw)
    )
    plan = planned.until(end)
    return plan, planned.expect(plan), [*planned.warn(plan), *settings.method_warnings()]
