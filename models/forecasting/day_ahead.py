"""Forecasts that are always there: the champion's, or a fallback's with the reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np

from ...conf.errors import InputError
from ..clock import Floats, day_range
from ..site_data import Target
from .fallback import Fallback, FallbackLadder
from .features import actual_values, fill_unknown
from .inputs import covariates_of, has_covariate, spoken
from .interface import Forecaster

if TYPE_CHECKING:
    from .trained_model import TrainedModel


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Out-of-sample forecasts of one target, each made at its own day's issue time."""

    model: str
    days: list[date]
    values: Floats
    """Days by 24 clock hours."""
    actual: Floats
    """Likewise; NaN where the hour is unknown, was repaired, or was withdrawn as faulty."""
    fallbacks: Mapping[date, Fallback]

    @property
    def band_scale(self) -> Floats:
        """For each day, how much wider than usual its bands should be."""
        scales = {day: fallback.band_scale for day, fallback in self.fallbacks.items()}
        return np.array([scales.get(day, 1.0) for day in self.days])


def forecast_days(model: "TrainedModel", target: Target, days: Sequence[date]) -> Forecasts:
    """Forecast days that the model has not learnt from. No value is NaN."""
    if days and min(days) <= model.last_seen_day:
        raise InputError(
            f"The {model.kind} model has learnt from the days up to {model.last_seen_day}, so it "
            f"cannot forecast {min(days)} honestly. Train one on the data known before that day."
        )
    selected = model.inputs.select(target)
    values = model.forecaster.predict(selected, days)
    return with_fallbacks(model.forecaster, model.ladder, selected, days, values)


def forecast_with_record(
    model: "TrainedModel", target: Target, day: date, record_days: int = 365
) -> Forecasts:
    """The forecast for `day`, last, after those of up to `record_days` days before it.

    The earlier ones give the error fit its errors. Those of the calibration days were made before
    the model learnt from them, and are stored with it; later ones are made here.
    """
    clock = model.forecaster.clock
    target = target.until(clock.issue_time(day))
    first = day - timedelta(days=record_days)
    first_live = min(day, max(first, model.last_seen_day + timedelta(days=1)))
    live = forecast_days(model, target, day_range(first_live, day))

    record = model.record
    rows = [row for row, recorded in enumerate(record.days) if recorded >= first]
    days = [record.days[row] for row in rows] + live.days
    return Forecasts(
        model.name,
        days,
        np.vstack([record.values[rows], live.values]),
        actual_values(target, clock, days),
        {d: fallback for d, fallback in record.fallbacks.items() if d >= first}
        | {**live.fallbacks},
    )


def with_fallbacks(
    forecaster: Forecaster,
    ladder: FallbackLadder,
    selected: Target,
    days: Sequence[date],
    values: Floats,
) -> Forecasts:
    """The forecaster's `values`, with the ladder's on the days whose inputs were faulty."""
    clock = forecaster.clock
    # The hour that the clock skips in spring is never used, so it cannot be missing.
    values = np.where(np.isnat(clock.grid(days)), fill_unknown(values, 0.0), values)
    history_faults = ladder.inputs.history_faults(selected, days, ladder.settings)
    is_published = {
        name: has_covariate(line, clock, days) for name, line in covariates_of(selected).items()
    }
    faults = {}
    for row, day in enumerate(days):
        found = [history_faults[row]]
        if not np.isfinite(values[row]).all():
            missing = [name for name, is_there in is_published.items() if not is_there[row]]
            found += [f"the {spoken(name)} for {day} is missing" for name in missing]
            found = found if any(found) else [f"{forecaster.name} lacks inputs for some hours"]
        if any(found):
            faults[day] = ", and ".join(filter(None, found))

    replaced = ladder.forecast(selected, faults)
    for row, day in enumerate(days):
        if day in replaced:
            values[row] = replaced[day][0]
    fallbacks = {day: replaced[day][1] for day in faults}
    actual = actual_values(selected, clock, days)
    return Forecasts(forecaster.name, list(days), values, actual, fallbacks)
