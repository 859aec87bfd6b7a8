"""A trained model's forecasts of whole days."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ....conf.errors import InputError
from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import day_range
from ..features.history import actual_values
from .following import follow_changes
from .forecasts import Forecasts, join_spreads, predict_or_fail, spread_or_none, with_fallbacks
from .trained_model import TrainedModel

_DECIMALS = 6


def forecast_days(model: TrainedModel, target: Target, days: Sequence[date]) -> Forecasts:
    """Forecast days that the model has not learnt from. No value is NaN."""
    if days and min(days) <= model.last_seen_day:
        raise InputError(
            f"The {model.kind} model has learnt from the days up to {model.last_seen_day}, so it "
            f"cannot forecast {min(days)} honestly. Train one on the data known before that day."
        )
    selected = model.inputs.select(target)
    values = predict_or_fail(model.forecaster, selected, days)
    spread = spread_or_none(model.forecaster, selected, days)
    return with_fallbacks(model.forecaster, model.ladder, selected, days, values, spread)


def forecast_with_record(
    model: TrainedModel, target: Target, day: date, record_days: int = 365
) -> Forecasts:
    """The forecast for `day`, last, after those of up to `record_days` days before it.

    The earlier ones give the error fit its errors. Those of the calibration days were made before
    the model learnt from them, and are stored with it; later ones are made here.
    """
    time_grid = model.forecaster.time_grid
    target = target.until(time_grid.issue_time(day))
    first = day - timedelta(days=record_days)
    first_live = min(day, max(first, model.last_seen_day + timedelta(days=1)))
    live = forecast_days(model, target, day_range(first_live, day))

    record = model.record
    rows = [row for row, recorded in enumerate(record.days) if recorded >= first]
    days = [record.days[row] for row in rows] + live.days
    recorded_spread = None if record.spread is None else record.spread[rows]
    return Forecasts(
        model.name,
        days,
        np.vstack([record.values[rows], live.values]),
        actual_values(target, time_grid, days),
        {d: fallback for d, fallback in record.fallbacks.items() if d >= first}
        | {**live.fallbacks},
        join_spreads([recorded_spread, live.spread], [len(rows), len(live.days)]),
    )


def forecast_for_plan(
    model: TrainedModel, target: Target, day: date, settings: Settings
) -> Forecasts:
    """As `forecast_with_record`, following any lasting change, and at the site's step."""
    return ready_for_plans(forecast_with_record(model, target, day), model, target, settings)


def ready_for_plans(
    hourly: Forecasts, model: TrainedModel, target: Target, settings: Settings
) -> Forecasts:
    """The last digits depend on how many days were forecast at once. They are rounded off, as they
    would else decide between a planner's equally good choices."""
    own = follow_changes(hourly, model.inputs.select(target), settings).at_steps(target, settings)
    spread = None if own.spread is None else own.spread.round(_DECIMALS)
    return replace(own, values=own.values.round(_DECIMALS), spread=spread)
