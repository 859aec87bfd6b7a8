"""A champion's forecasts of past days, as the nightly runs would have made them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ....conf.settings import Settings
from ...progress import Progress, ignore_progress
from ...series.site_data import Target
from ...series.time_grid import TimeGrid
from ..features.history import actual_values
from ..selection.day_ahead import forecast_days, forecast_with_record, ready_for_plans
from ..selection.forecasts import Forecasts, join_spreads
from ..selection.split import split_days
from ..selection.trained_model import TrainedModel
from ..selection.training import refit_or_keep


def forecasts_as_served(
    model: TrainedModel,
    target: Target,
    test_days: Sequence[date],
    settings: Settings,
    training_days: int,
    progress: Progress = ignore_progress,
) -> Forecasts:
    """The model's record and then its forecasts of the consecutive `test_days`.

    The day after them is forecast too, as the last evening's plans look into it.

    Args:
        model: As `train_model` gives it for the first of them.
        target: With the readings of the test.
        test_days: The days to forecast.
        settings: The site's.
        training_days: Every so many days the model learns again, from the days that a training
            would give it. It keeps its tuning, and no challenger replaces it.
        progress: Told of each training.
    """
    time_grid = TimeGrid.of(settings)
    test_days = [*test_days, test_days[-1] + timedelta(days=1)]
    parts = [forecast_with_record(model, target, test_days[:training_days][-1])]
    for first in range(training_days, len(test_days), training_days):
        progress(f"Training on {target.history.name}", first, len(test_days))
        known = target.until(time_grid.issue_time(test_days[first]))
        days = split_days(known, settings).learnt
        learnt = refit_or_keep(model.forecaster, model.inputs.select(known), days)
        model = replace(model, forecaster=learnt)
        parts.append(forecast_days(model, target, test_days[first : first + training_days]))
    days = [day for part in parts for day in part.days]
    hourly = Forecasts(
        model.name,
        days,
        np.vstack([part.values for part in parts]),
        actual_values(target, time_grid, days),
        {day: fallback for part in parts for day, fallback in part.fallbacks.items()},
        join_spreads([part.spread for part in parts], [len(part.days) for part in parts]),
    )
    return ready_for_plans(hourly, model, target, settings)
