"""One turn of the loop at a real site, with each of its parts as a task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

from ...models.forecasting.by_lead import LeadForecast
from ...models.operation.forecasters import site_forecaster
from ...models.operation.loop import Forecaster, operate
from ...models.planning.methods import planner_for
from ...models.planning.plan_time import PlanTime
from ...models.planning.planner import Planned, Planner, PlanRequest
from ...models.plans.plan import Plan
from ...models.plant.state import PlantState
from ...models.series.site_data import SiteData
from ...models.uncertainty import SiteOutlook
from ..data.posted.readings import newest_state
from ..report.findings import Findings
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from .champions import DayAhead
from .extras import respond_to_tariff
from .publication import PlanRun
from .start import FoundStart, find_start
from .stored.plans import plans_before


def plan_site(
    workspace: Workspace,
    when: PlanTime,
    data: SiteData,
    ahead: DayAhead,
    publish: Callable[[PlanRun], object],
    state_file: str | None = None,
    planner: Planner | None = None,
) -> None:
    """Make the plan that is due, and hand it to `publish`.

    Args:
        workspace: The site.
        when: The plan's times.
        data: What was known at its issue time.
        ahead: The champions and their forecasts.
        publish: Puts the checked plan in force.
        state_file: A measured state to start from.
        planner: One that is kept from earlier turns, and so is faster.
    """
    settings = workspace.settings
    forecaster = partial(_forecast, site_forecaster(data, ahead.forecasts, settings))
    responsive = _UnderTariff(workspace, planner or planner_for(settings))
    plant = _RealPlant(workspace, data, ahead, responsive, state_file, publish)
    operate([when], plant, forecaster, responsive)


class _UnderTariff:
    """A planner that first lets the customers' tariff, if there is one, move the load."""

    usual: SiteOutlook
    outlook: SiteOutlook
    findings: Findings

    def __init__(self, workspace: Workspace, planner: Planner) -> None:
        self._workspace, self._planner = workspace, planner

    def plan(self, request: PlanRequest) -> Planned:
        self.usual, data = _size_reserve(request), request.forecast.data
        self.outlook, self.findings = respond_to_tariff(self._workspace, data, self.usual)
        shift_kw = self.outlook.net_load_kw - self.usual.net_load_kw
        return _solve(self._planner, replace(request, shift_kw=shift_kw, outlook=self.outlook))


@dataclass
class _RealPlant:
    """It is known by its meter and its reported state, and instructed through published plans."""

    workspace: Workspace
    data: SiteData
    ahead: DayAhead
    planner: _UnderTariff
    state_file: str | None
    publish: Callable[[PlanRun], object]

    def observe(self, when: PlanTime) -> PlantState:
        self._start = _find_start(self.workspace, self.data, when, self.state_file)
        return self._start.state

    def instruct(self, when: PlanTime, planned: Planned) -> None:
        settings, targets = self.workspace.settings, self.data.targets.values()
        plan, horizon = _tabulate(planned, self.workspace.time_grid.day_span(when.day)[1])
        warnings = [
            *(question for each in targets for question in each.questions(when.issued_at)),
            *settings.assumption_warnings(),
            *self._start.warnings,
            *planned.warn(plan),
            *settings.method_warnings(),
        ]
        self.publish(
            PlanRun(
                when=when,
                data=self.data,
                ahead=self.ahead,
                usual_outlook=self.planner.usual,
                outlook=self.planner.outlook,
                plan=plan,
                horizon=horizon,
                expectation=planned.expect(plan),
                start=self._start,
                findings=Findings(warnings) + self.planner.findings,
            )
        )


@step("find-starting-state")
def _find_start(
    workspace: Workspace, data: SiteData, when: PlanTime, state_file: str | None
) -> FoundStart:
    meter = partial(data.readings_kw, known_at=when.issued_at)
    path = Path(state_file) if state_file else None
    posted = newest_state(workspace, when.issued_at)
    record = plans_before(workspace, when.start, when.issued_at)
    return find_start(workspace.settings, when.start, record, path, meter, posted)


@step("forecast-the-horizon")
def _forecast(forecaster: Forecaster, when: PlanTime) -> LeadForecast:
    return forecaster(when)


@step("fit-errors-and-size-reserve")
def _size_reserve(request: PlanRequest) -> SiteOutlook:
    return request.day_outlook()


@step("solve-schedule")
def _solve(planner: Planner, request: PlanRequest) -> Planned:
    return planner.plan(request)


@step("check-schedule")
def _tabulate(planned: Planned, midnight: datetime) -> tuple[Plan, Plan]:
    return planned.until(midnight), planned.until(planned.end)
