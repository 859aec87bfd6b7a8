"""Whether the forecasts have lately been worse than their models were when chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ...conf.operations import OperationsSettings
from ...conf.settings import Settings
from ...models.series.site_data import TargetKind
from ...models.series.time_grid import TimeGrid
from ..training.champions import Champion
from .scoring import ScoredDay, forecast_scores

_LEAST_SHARE_SCORED = 0.8


@dataclass(frozen=True)
class Drift:
    recent_mae_kw: float
    usual_mae_kw: float
    is_alarming: bool

    @property
    def ratio(self) -> float:
        return self.recent_mae_kw / self.usual_mae_kw


def recent_steps(scored_days: Sequence[ScoredDay], options: OperationsSettings) -> pl.DataFrame:
    recent = [scored_day.steps for scored_day in scored_days[-options.drift_window_days :]]
    return pl.concat(recent, how="diagonal_relaxed") if recent else pl.DataFrame()


def measure_drift(
    champions: Mapping[TargetKind, Champion],
    scored_days: Sequence[ScoredDay],
    settings: Settings,
) -> dict[TargetKind, Drift]:
    """For each target that has a window of scored hours."""
    options = settings.operations
    steps = recent_steps(scored_days, options)
    if len(steps):  # the champion's own errors are those of hourly means
        hour = TimeGrid(settings.timezone).floor_column(pl.col("time_utc"))
        steps = steps.group_by(time_utc=hour).agg(pl.col(pl.Float64).mean())
    scores, drifts = forecast_scores(steps), {}
    for kind, champion in champions.items():
        record = champion.model.record
        usual_kw = float(np.nanmean(np.abs(record.values - record.actual)))
        recent_kw = scores.get(f"{kind}.mae_kw")
        if recent_kw is None or usual_kw == 0:
            continue
        if (
            steps[f"{kind}_actual_kw"].count()
            >= _LEAST_SHARE_SCORED * 24 * options.drift_window_days
        ):
            drifts[kind] = Drift(recent_kw, usual_kw, recent_kw > options.drift_ratio * usual_kw)
    return drifts


def drift_calls_for_training(
    drift: Drift | None, champion: Champion, day: date, options: OperationsSettings
) -> bool:
    """At most once a window, as the errors that raised the alarm stay in it for that long."""
    has_waited = (day - champion.confirmed_on).days >= options.drift_window_days
    return options.retrain_on_drift and has_waited and drift is not None and drift.is_alarming
