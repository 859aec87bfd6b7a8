"""From the models to a checked plan: forecasts, their errors, and the schedule."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path

from ...conf.errors import InputError
from ...models.forecasting.selection.day_ahead import forecast_with_record
from ...models.forecasting.selection.forecasts import Forecasts
from ...models.scheduling import DayInputs, Plan, plan_day
from ...models.series.site_data import SiteData, Target, TargetKind
from ...models.uncertainty import SiteOutlook, estimate_site
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..training.champions import Champion
from .plan_folders import PLAN_JSON, day_folder
from .start import find_start


@step("forecast-{target.kind}")
def _forecast_target(champion: Champion, target: Target, day: date) -> Forecasts:
    return forecast_with_record(champion.model, target, day)


def forecast_targets(
    champions: Mapping[TargetKind, Champion], data: SiteData, day: date
) -> dict[TargetKind, Forecasts]:
    """The day's forecasts, each after the earlier ones whose errors size its bands."""
    return {kind: _forecast_target(champions[kind], data.targets[kind], day) for kind in champions}


@step("fit-errors-and-size-reserve")
def estimate_errors(
    workspace: Workspace, data: SiteData, forecasts: Mapping[TargetKind, Forecasts], day: date
) -> SiteOutlook:
    return estimate_site(data, forecasts, workspace.settings, day)


@step("solve-and-check-schedule")
def solve_schedule(
    workspace: Workspace,
    data: SiteData,
    outlook: SiteOutlook,
    from_hour: int | None,
    state_file: str | None,
) -> tuple[Plan, str]:
    """The plan for the day or its rest, and a sentence on the state that it starts from."""
    settings, day = workspace.settings, outlook.hours["day"][0]
    inputs = DayInputs.from_outlook(outlook, data.price_usd_per_kwh, settings)
    start_time = next((hour for hour in inputs.hours if hour.hour >= (from_hour or 0)), None)
    if start_time is None or (from_hour or 0) < 0:
        raise InputError(f"The hour to re-plan from is {from_hour}; give one from 0 to 23.")
    # A plan from before a gap no longer gives the state, but still knows the month's peak import.
    days_back = range(0 if from_hour else 1, day.day + 1)
    earlier = (day_folder(workspace, day - timedelta(days=n)) / PLAN_JSON for n in days_back)
    previous = next((path for path in earlier if path.exists()), None)
    start, note = find_start(
        settings, start_time, previous, Path(state_file) if state_file else None
    )
    return plan_day(inputs.since(start_time), settings.site, settings.schedule, start), note
