"""Scores of the forecasts that plans are made from: by lead, and as paths over a day."""

from collections.abc import Sequence
from datetime import UTC, date, timedelta

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...series.site_data import SiteData, Target
from ...series.time_grid import Floats, TimeGrid, Times
from ..by_lead import forecast_by_lead
from ..features.history import fill_unknown
from ..scores import crps
from ..selection.forecasts import Forecasts

LEADS_HOURS = (1, 2, 3, 6, 12, 24)
MOST_ISSUE_TIMES = 500

_MOST_PATH_DAYS = 92
_CLEAR_SKY_DAYS = 28
_LEAST_LIGHT_SHARE = 0.1


def score_by_lead(
    target: Target,
    day_ahead: Forecasts,
    days: Sequence[date],
    settings: Settings,
    most_issue_times: int = MOST_ISSUE_TIMES,
) -> pl.DataFrame:
    """`lead_hours`, `mae`, `persistence_mae` and `forecasts`, from issue times all over `days`.

    A lead of one hour is the step that ends an hour after the issue time. Persistence repeats the
    newest reading; for PV, its share of the clear sky.
    """
    time_grid, data = TimeGrid.of(settings), SiteData({target.kind: target})
    hours = time_grid.hours(days)["time_utc"].to_numpy()
    stride = max(len(hours) // most_issue_times, 5)
    while stride % 2 == 0 or stride % 3 == 0:  # so that every clock hour has its turn
        stride += 1
    leads = np.array(LEADS_HOURS) * time_grid.steps_per_hour - 1
    misses = []
    for moment in hours[::stride]:
        issued_at = moment.item().replace(tzinfo=UTC)
        forecast = forecast_by_lead(data, {target.kind: day_ahead}, issued_at, settings, 24)
        times = forecast.times_utc[leads]
        guesses = [forecast.unrevised(target.kind)[leads], _persistence(target, times, moment)]
        misses.append(np.abs(np.array(guesses) - target.metered.truth(times)))
    is_scored = np.isfinite(misses).all(1, keepdims=True)
    counts = is_scored.sum((0, 1))
    means = np.where(is_scored, misses, 0).sum(0) / np.where(counts > 0, counts, np.nan)
    columns = {"mae": means[0], "persistence_mae": means[1], "forecasts": counts}
    return pl.DataFrame({"lead_hours": LEADS_HOURS, **columns}).fill_nan(None)


def _persistence(target: Target, times: Times, moment: np.datetime64) -> Floats:
    line = target.metered
    step = np.timedelta64(line.step_minutes, "m")
    past = moment - step * np.arange(1, 3 * 24 * 60 // line.step_minutes)
    readings = line.as_of(past, moment)
    newest = np.isfinite(readings).argmax()
    if target.kind != "pv":
        return np.full(len(times), readings[newest])
    days_back = np.arange(1, _CLEAR_SKY_DAYS + 1).astype("timedelta64[D]")[:, None]
    clear, clear_ahead = (np.fmax.reduce(line.as_of(t - days_back, moment)) for t in (past, times))
    # At night and at dawn, the share is that of the newest step with some light.
    is_lit = np.isfinite(readings) & (clear > _LEAST_LIGHT_SHARE * np.fmax.reduce(clear))
    share = readings[is_lit][0] / clear[is_lit][0] if is_lit.any() else 0.0
    return min(share, 1.0) * fill_unknown(clear_ahead, 0.0)


def score_daily_energy(
    target: Target, day_ahead: Forecasts, days: Sequence[date], settings: Settings
) -> dict[str, float]:
    """How well the paths from the issue time describe a day's energy, in the unit times hours.

    The CRPS of a single path is its error, so `mae`, of the paths' median, is the figure to beat.
    """
    time_grid, data = TimeGrid.of(settings), SiteData({target.kind: target})
    stride = -(-len(days) // _MOST_PATH_DAYS)
    rows = []
    for day in days[:: stride + (stride % 7 == 0)]:
        issued_at, (start, end) = time_grid.issue_time(day), time_grid.day_span(day)
        hours = -((issued_at - end) // timedelta(hours=1))
        forecast = forecast_by_lead(data, {target.kind: day_ahead}, issued_at, settings, hours)
        steps = forecast.leads_between(start, end)
        actual = target.metered.truth(forecast.times_utc[steps]).sum() * time_grid.step_hours
        energies = forecast.scenarios_kw[target.kind][:, steps].sum(1) * time_grid.step_hours
        if np.isfinite(actual + energies.sum()):
            lower, median, upper = np.quantile(energies, [0.05, 0.5, 0.95])
            is_inside = lower <= actual <= upper
            rows.append((crps(energies, actual), abs(median - actual), 100.0 * is_inside))
    names = ("crps", "mae", "coverage_90_pct")
    return dict(zip(names, np.mean(rows, 0).tolist(), strict=True)) if rows else {}
