"""Scoring earlier days' forecasts and plans against the actuals that have since arrived."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.operations import OperationsSettings
from ...models.planning.plan_time import PlanTime
from ...models.series.site_data import NET_LOAD_SIGN, SiteData, TargetKind
from ...models.series.time_grid import UTC_TIME, day_range
from ...models.simulation.trajectory import Meter
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.runs import Run
from .stored.days import follow_day
from .stored.folders import FORECAST_CSV, NIGHT_JSON, folders_in_force
from .stored.plans import plan_in

_logger = logging.getLogger(__name__)
# A source may publish days late, so days are scored for longer than the drift window.
_GRACE_DAYS = 7


@dataclass(frozen=True, eq=False)
class ScoredDay:
    day: date
    steps: pl.DataFrame
    """Its forecast.csv, and `<series>_actual_kw` where that is known."""
    run_id: str
    outcome: Mapping[str, float] = field(default_factory=dict)
    """How the plan fared; empty until the last step of the day is known."""


def recent_steps(scored_days: Sequence[ScoredDay], options: OperationsSettings) -> pl.DataFrame:
    recent = [scored_day.steps for scored_day in scored_days[-options.drift_window_days :]]
    return pl.concat(recent, how="diagonal_relaxed") if recent else pl.DataFrame()


def scored_series(steps: pl.DataFrame) -> list[str]:
    return [name.removesuffix("_actual_kw") for name in steps.columns if "_actual_kw" in name]


def forecast_scores(steps: pl.DataFrame) -> dict[str, float]:
    """Each series' error and its band's coverage, over the steps whose actual is known."""
    scores = {}
    for series in scored_series(steps):
        actual = pl.col(f"{series}_actual_kw")
        error = pl.col(f"{series}_kw") - actual
        is_inside = actual.is_between(f"{series}_lower_kw", f"{series}_upper_kw")
        row = steps.select(
            mae_kw=error.abs().mean(), bias_kw=error.mean(), coverage_90_pct=100 * is_inside.mean()
        ).row(0, named=True)
        scores |= {f"{series}.{name}": value for name, value in row.items() if value is not None}
    return scores


def _with_actuals(forecast: pl.DataFrame, data: SiteData) -> pl.DataFrame:
    times = forecast["time_utc"].to_numpy()
    actuals: dict[TargetKind, pl.Series] = {
        kind: pl.Series(target.metered.truth(times), nan_to_null=True).round(3)
        for kind, target in data.targets.items()
        if f"{kind}_kw" in forecast.columns
    }
    return forecast.with_columns(
        **{f"{kind}_actual_kw": values for kind, values in actuals.items()},
        net_load_actual_kw=sum(NET_LOAD_SIGN[kind] * values for kind, values in actuals.items()),
    )


def _outcome(workspace: Workspace, day: date, meter: Meter) -> Mapping[str, float]:
    """The totals of the day's plans, each run from the state that really came about."""
    last_step = workspace.time_grid.steps([day])["time_utc"][-1:].to_numpy()
    if np.isnan(meter(last_step)["net_load_kw"]).all():
        return {}
    trajectory = follow_day(workspace, day, meter, workspace.time_grid.day_span(day)[1])
    return trajectory.totals if trajectory else {}


def _score_day(workspace: Workspace, day: date, data: SiteData, meter: Meter) -> ScoredDay | None:
    """The forecast that is scored is that of the day's first plan."""
    if not (folders := list(folders_in_force(workspace, day).values())):
        return None
    first = folders[0]
    try:
        forecast = pl.read_csv(first / FORECAST_CSV, schema_overrides={"time_utc": UTC_TIME})
        if plan_in(first).step_minutes != workspace.settings.step_minutes:
            return None
        steps = _with_actuals(forecast, data)
        forecast_scores(steps)
        run_id = json.loads((first / NIGHT_JSON).read_text())["run_id"]
        return ScoredDay(day, steps, run_id, _outcome(workspace, day, meter))
    except (OSError, ValueError, KeyError, InputError, pl.exceptions.PolarsError):
        _logger.warning("%s is not as it was written, so that day is not scored.", first)
        return None


@step("score-earlier-days")
def score_earlier_days(run: Run, data: SiteData, when: PlanTime) -> list[ScoredDay]:
    """The recent days, oldest first. A day that is over gets its scores in its own run."""
    workspace, meter = run.workspace, partial(data.readings_kw, known_at=when.issued_at)
    first = when.day - timedelta(days=workspace.settings.operations.drift_window_days + _GRACE_DAYS)
    found = (_score_day(workspace, day, data, meter) for day in day_range(first, when.day)[:-1])
    days = [scored for scored in found if scored and forecast_scores(scored.steps)]
    for scored in days:
        if scored.outcome:
            scores = {**forecast_scores(scored.steps), **scored.outcome}
            run.amend(scored.run_id, {f"actual.{name}": value for name, value in scores.items()})
    return days
