"""Simulates the test days one by one with a single strategy."""

from datetime import timedelta

import numpy as np
import polars as pl

from ...progress import Progress, ignore_progress
from ...scheduling.planner import plan_day
from ...scheduling.settlement import settle
from ...series.time_grid import HOUR, TimeGrid, to_datetime64
from .period import Period, Strategy


def replay_days(
    period: Period, strategy: Strategy, confidence_pct: float, progress: Progress = ignore_progress
) -> pl.DataFrame:
    """One row of totals for each day.

    A plan is made before the day ahead of it has ended. So it starts from the state that was
    expected at the issue time, and is settled from the state that really came about.
    """
    settings = period.settings
    time_grid = TimeGrid(settings.timezone, settings.issue_hour)
    whole = period.inputs(strategy, confidence_pct)
    expected = real = None
    rows = []
    for day, hours in period.day_slices.items():
        inputs, actual_kw = whole.select(hours), period.actual_kw[hours]
        plan = plan_day(inputs, settings.site, settings.schedule, expected)
        settled = settle(plan, actual_kw, real)
        next_issue = to_datetime64(time_grid.issue_time(day + timedelta(days=1)))
        seen_kw = np.where(inputs.times_utc + HOUR <= next_issue, actual_kw, np.nan)
        expected, real = settle(plan, seen_kw, real).end_state, settled.end_state
        rows.append({"day": day, **settled.metrics(), "degraded_days": float(plan.is_degraded)})
        progress(f"Replaying {strategy} at {confidence_pct:g} %", len(rows), len(period.day_slices))
    return pl.DataFrame(rows).select(
        pl.lit(strategy).alias("strategy"),
        pl.lit(confidence_pct, pl.Float64).alias("confidence_pct"),
        pl.all(),
    )
