"""Runs one of the paper's strategies through the test days, by the one loop."""

import polars as pl

from ....conf.compatibility import current_name
from ...planning.paper.rolling import PaperPlanner
from ...planning.plan_time import PlanTime
from ...planning.planner import Planned
from ...plans.plan import Plan
from ...progress import Progress, ignore_progress
from ...series.time_grid import TimeGrid
from ...simulation.trajectory import Checkpoint, Trajectory
from ..clock import nightly_times
from ..forecasters import site_forecaster
from ..loop import operate
from ..simulated_plant import SimulatedPlant
from .period import Period, Strategy


def run_days(
    period: Period, strategy: Strategy, confidence_pct: float, progress: Progress = ignore_progress
) -> pl.DataFrame:
    """One row of totals for each day, as planned and as it went."""
    settings, data, days = period.settings, period.data, list(period.day_slices)
    whole, plans = period.inputs(strategy, confidence_pct), list[Plan]()

    class KeepingPlans(SimulatedPlant):
        def instruct(self, when: PlanTime, planned: Planned) -> None:
            super().instruct(when, planned)
            plans.append(planned.until(when.start))
            progress(f"Running {strategy} at {confidence_pct:g} %", len(plans), len(days))

    operate(
        nightly_times(TimeGrid.of(settings), days),
        KeepingPlans(settings, whole.times_utc, data.readings_kw, data),
        site_forecaster(data, {}, settings),
        PaperPlanner(settings, lambda request: whole.select(period.day_slices[request.when.day])),
    )
    first, end = Checkpoint.at_start_of(plans[0]), plans[-1].span_utc[1]
    runs = Trajectory.follow(first, plans, data.readings_kw, end).runs
    return pl.DataFrame(
        {"strategy": strategy, "confidence_pct": float(confidence_pct), "day": day}
        | {current_name(name): total for name, total in run.metrics().items()}
        | {"degraded_days": float(run.plan.is_degraded)}
        for day, run in zip(days, runs, strict=True)
    )
