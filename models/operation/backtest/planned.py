"""The site run by its plans, through the same functions as `nightly` and `replan`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from itertools import pairwise

import polars as pl

from ...forecasting.by_lead import forecast_by_lead
from ...planning.plan_time import PlanTime
from ...planning.planner import PlanRequest
from ...planning.scenarios.planner import ScenarioPlanner, forecast_hours
from ...plans.plan import Plan
from ...plant.instructions import EXPORT_PRICE, IMPORT_PRICE
from ...progress import Progress, ignore_progress
from ...series.site_data import SiteData, TargetKind
from ...series.time_grid import TimeGrid
from ...simulation.starting_state import starting_state
from ...simulation.trajectory import Checkpoint, Trajectory
from ...uncertainty.history import ForecastRecord
from .history import Past


def run_plans(
    past: Past,
    data: SiteData,
    day_ahead: Mapping[TargetKind, ForecastRecord],
    replan_minutes: int | None,
    progress: Progress = ignore_progress,
) -> pl.DataFrame:
    """The steps as they were run: by a plan a day, or by one every `replan_minutes`.

    Each plan knows only what was published by its issue time, the plant's state included.
    """
    settings, time_grid = past.settings, past.time_grid
    days = sorted({time.date() for time in past.local_times})
    planner, plans, checkpoint = ScenarioPlanner(settings), list[Plan](), None
    real, runs = Checkpoint(time=time_grid.clock_time(days[0]), state=past.first_state), []
    for done, day in enumerate(days):
        of_day = []
        for issued_at, start, end in _plan_times(time_grid, day, replan_minutes):
            when = PlanTime(day, start, issued_at, "replan" if replan_minutes else "nightly")
            meter = partial(data.readings_kw, known_at=issued_at)
            found = starting_state(settings.site, time_grid.local(start), plans, checkpoint, meter)
            forecast = forecast_by_lead(
                data, day_ahead, issued_at, settings, forecast_hours(issued_at, start)
            )
            plan, checkpoint = (
                planner.plan(PlanRequest(when, found.state, forecast)).until(end),
                found.checkpoint,
            )
            plans = [each for each in plans if each.span_utc[1] > checkpoint.time] + [plan]
            of_day.append(plan)
        course = Trajectory.follow(real, [_joined(of_day)], past.meter, time_grid.day_span(day)[1])
        real = course.last_metered()
        runs += [run.steps for run in course.runs]
        progress("Re-planning" if replan_minutes else "Planning", done + 1, len(days))
    # Where a plan had to forecast a price, the bill has the real one.
    prices = [past.prices[name] for name in (IMPORT_PRICE, EXPORT_PRICE) if name in past.prices]
    return pl.concat(runs).with_columns(prices)


def _plan_times(
    time_grid: TimeGrid, day: date, replan_minutes: int | None
) -> Iterator[tuple[datetime, datetime, datetime]]:
    """The issue time of each plan, and the time for which it is in force."""
    first, last = time_grid.day_span(day)
    if replan_minutes is None:
        yield time_grid.issue_time(day), first, last
        return
    every = timedelta(minutes=replan_minutes)
    starts = {time_grid.floor(first + count * every) for count in range(-((first - last) // every))}
    for start, end in pairwise([*sorted(starts), last]):
        yield start, start, end


def _joined(plans: Sequence[Plan]) -> Plan:
    """Consecutive plans as one, which the controller follows without a pause."""
    return replace(plans[0], steps=pl.concat(plan.steps for plan in plans))
