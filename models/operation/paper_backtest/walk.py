"""Simulates the test days one by one with a single strategy."""

from functools import partial

import polars as pl

from ....conf.compatibility import current_name
from ...planning.paper.planner import plan_day
from ...plans.plan import Plan
from ...progress import Progress, ignore_progress
from ...series.time_grid import TimeGrid
from ...simulation.starting_state import starting_state
from ...simulation.trajectory import Checkpoint, Trajectory
from .period import Period, Strategy


def replay_days(
    period: Period, strategy: Strategy, confidence_pct: float, progress: Progress = ignore_progress
) -> pl.DataFrame:
    """One row of totals for each day.

    A plan is made before the day ahead of it has ended. So it starts from the state that a nightly
    run would have found, and is settled from the state that really came about.
    """
    settings, time_grid = period.settings, TimeGrid.of(period.settings)
    whole = period.inputs(strategy, confidence_pct)
    plans: list[Plan] = []
    checkpoint = real = None
    rows = []
    for day, steps in period.day_slices.items():
        inputs = whole.select(steps)
        meter = partial(period.data.readings_kw, known_at=time_grid.issue_time(day))
        start = starting_state(settings.site, inputs.local_times[0], plans, checkpoint, meter)
        plan, checkpoint = (
            plan_day(inputs, settings.site, settings.schedule, start.state),
            start.checkpoint,
        )
        plans = [earlier for earlier in plans if earlier.span_utc[1] > checkpoint.time] + [plan]

        real = real or Checkpoint.at_start_of(plan)
        (run,) = Trajectory.follow(real, [plan], period.data.readings_kw, plan.span_utc[1]).runs
        real = Checkpoint(time=plan.span_utc[1], state=run.end_state)
        totals = {current_name(name): total for name, total in run.metrics().items()}
        rows.append({"day": day, **totals, "degraded_days": float(plan.is_degraded)})
        progress(f"Replaying {strategy} at {confidence_pct:g} %", len(rows), len(period.day_slices))
    return pl.DataFrame(rows).select(
        pl.lit(strategy).alias("strategy"),
        pl.lit(confidence_pct, pl.Float64).alias("confidence_pct"),
        pl.all(),
    )
