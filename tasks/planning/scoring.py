"""Scoring earlier days' forecasts and plans against the actuals that have since arrived."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import polars as pl

from ...conf.errors import InputError
from ...models.scheduling import Plan, settle
from ...models.series.site_data import NET_LOAD_SIGN, SiteData, TargetKind
from ...models.series.time_grid import UTC_TIME, day_range
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.runs import Run
from .plan_folders import FORECAST_CSV, NIGHT_JSON, PLAN_JSON, day_folder
from .start import read_plan

_logger = logging.getLogger(__name__)
# A source may publish days late, so days are scored for longer than the drift window.
_GRACE_DAYS = 7


@dataclass(frozen=True, eq=False)
class ScoredDay:
    day: date
    hours: pl.DataFrame
    """Its forecast.csv, and `<series>_actual_kw` where that is known."""
    run_id: str
    outcome: Mapping[str, float] = field(default_factory=dict)
    """How the plan fared; empty until the last hour of the day is known."""


def scored_series(hours: pl.DataFrame) -> list[str]:
    return [name.removesuffix("_actual_kw") for name in hours.columns if "_actual_kw" in name]


def forecast_scores(hours: pl.DataFrame) -> dict[str, float]:
    """Each series' error and its band's coverage, over the hours whose actual is known."""
    scores = {}
    for series in scored_series(hours):
        actual = pl.col(f"{series}_actual_kw")
        error = pl.col(f"{series}_kw") - actual
        is_inside = actual.is_between(f"{series}_lower_kw", f"{series}_upper_kw")
        row = hours.select(
            mae_kw=error.abs().mean(), bias_kw=error.mean(), coverage_90_pct=100 * is_inside.mean()
        ).row(0, named=True)
        scores |= {f"{series}.{name}": value for name, value in row.items() if value is not None}
    return scores


def _with_actuals(forecast: pl.DataFrame, data: SiteData) -> pl.DataFrame:
    times = forecast["time_utc"].to_numpy()
    actuals: dict[TargetKind, pl.Series] = {
        kind: pl.Series(target.history.truth(times), nan_to_null=True).round(3)
        for kind, target in data.targets.items()
        if f"{kind}_kw" in forecast.columns
    }
    return forecast.with_columns(
        **{f"{kind}_actual_kw": values for kind, values in actuals.items()},
        net_load_actual_kw=sum(NET_LOAD_SIGN[kind] * values for kind, values in actuals.items()),
    )


def _settle(plan: Plan, hours: pl.DataFrame) -> Mapping[str, float]:
    actual_kw = hours["net_load_actual_kw"].tail(len(plan.hours))
    return {} if actual_kw[-1] is None else settle(plan, actual_kw.to_numpy()).metrics()


def _score_day(workspace: Workspace, day: date, data: SiteData) -> ScoredDay | None:
    folder = day_folder(workspace, day)
    if not folder.exists():
        return None
    try:
        forecast = pl.read_csv(folder / FORECAST_CSV, schema_overrides={"time_utc": UTC_TIME})
        hours = _with_actuals(forecast, data)
        scored_day = ScoredDay(day, hours, json.loads((folder / NIGHT_JSON).read_text())["run_id"])
        forecast_scores(hours)
        return replace(scored_day, outcome=_settle(read_plan(folder / PLAN_JSON), hours))
    except (OSError, ValueError, KeyError, InputError, pl.exceptions.PolarsError):
        _logger.warning("%s is not as it was written, so that day is not scored.", folder)
        return None


@step("score-earlier-days")
def score_earlier_days(run: Run, data: SiteData, day: date) -> list[ScoredDay]:
    """The recent days, oldest first. A day that is over gets its scores in its own run."""
    workspace = run.workspace
    first = day - timedelta(days=workspace.settings.operations.drift_window_days + _GRACE_DAYS)
    scored = (_score_day(workspace, past, data) for past in day_range(first, day)[:-1])
    scored_days = [
        scored_day for scored_day in scored if scored_day and forecast_scores(scored_day.hours)
    ]
    for scored_day in scored_days:
        if scored_day.outcome:
            scores = {**forecast_scores(scored_day.hours), **scored_day.outcome}
            run.amend(
                scored_day.run_id, {f"actual.{name}": value for name, value in scores.items()}
            )
    return scored_days
