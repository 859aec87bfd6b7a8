"""Forecasts that are always there: the champion's, or a fallback's with the reason."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid
from ..features.history import actual_values, fill_unknown
from ..features.input_profile import covariates_of, has_covariate, spoken_few
from ..forecaster import MODEL_FAULTS, Forecaster
from ..within_hour import shape_hours
from .fallback import Fallback, FallbackLadder

_logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Out-of-sample forecasts of one target, each made at its own day's issue time."""

    model: str
    days: list[date]
    values: Floats
    """Days by 24 clock hours or, after `at_steps`, by the site's clock steps."""
    actual: Floats
    """Likewise; NaN where the value is unknown, was repaired, or was withdrawn as faulty."""
    fallbacks: Mapping[date, Fallback]
    spread: Floats | None = None
    """As `Forecaster.spread` gives it; NaN on the days of a fallback."""

    @property
    def band_scale(self) -> Floats:
        """For each day, how much wider than usual its bands should be."""
        scales = {day: fallback.band_scale for day, fallback in self.fallbacks.items()}
        return np.array([scales.get(day, 1.0) for day in self.days])

    def at_steps(self, target: Target, settings: Settings) -> "Forecasts":
        """Hourly forecasts with a shape within the hour, beside the readings of each step."""
        if settings.step_minutes == 60:
            return self
        actual = target.readings.truth(TimeGrid.of(settings).step_starts(self.days))
        values = shape_hours(target, settings, self.days, self.values)
        spread = self.spread
        spread = None if spread is None else spread.repeat(60 // settings.step_minutes, axis=1)
        return replace(self, values=values, actual=actual, spread=spread)


def predict_or_fail(forecaster: Forecaster, target: Target, days: Sequence[date]) -> Floats:
    """NaN, with a warning, if the forecaster raises. `with_fallbacks` then steps in."""
    try:
        return forecaster.predict(target, days)
    except MODEL_FAULTS as error:
        _logger.warning(
            "%s failed to forecast. %s: %s", forecaster.name, type(error).__name__, error
        )
        return np.full((len(days), 24), np.nan)


def spread_or_none(forecaster: Forecaster, target: Target, days: Sequence[date]) -> Floats | None:
    """Bands do without it if the forecaster raises, as its forecast will have told."""
    try:
        return forecaster.spread(target, days)
    except MODEL_FAULTS:
        return None


def join_spreads(parts: Sequence[Floats | None], day_counts: Sequence[int]) -> Floats | None:
    """Runs of days one after the other, with NaN for those that have none."""
    if (known := next((part for part in parts if part is not None), None)) is None:
        return None
    return np.vstack(
        [
            np.full((count, *known.shape[1:]), np.nan) if part is None else part
            for part, count in zip(parts, day_counts, strict=True)
        ]
    )


def with_fallbacks(
    forecaster: Forecaster,
    ladder: FallbackLadder,
    selected: Target,
    days: Sequence[date],
    values: Floats,
    spread: Floats | None = None,
) -> Forecasts:
    """The forecaster's `values`, with the ladder's on the days whose inputs were faulty."""
    time_grid = forecaster.time_grid
    # The hour that the clock skips in spring is never used, so it cannot be missing.
    values = np.where(np.isnat(time_grid.hour_starts(days)), fill_unknown(values, 0.0), values)
    history_faults = ladder.inputs.history_faults(selected, days, ladder.settings)
    is_published = {
        name: has_covariate(line, time_grid, days) for name, line in covariates_of(selected).items()
    }
    faults = {}
    for row, day in enumerate(days):
        found = [history_faults[row]]
        if not np.isfinite(values[row]).all():
            missing = [name for name, is_there in is_published.items() if not is_there[row]]
            found += [
                f"{name} for {day} {'are' if name.endswith('variables') else 'is'} missing"
                for name in spoken_few(missing)
            ]
            found = found if any(found) else [f"{forecaster.name} gave no forecast for some hours"]
        if any(found):
            faults[day] = ", and ".join(filter(None, found))

    replaced = ladder.forecast(selected, faults)
    for row, day in enumerate(days):
        if day in replaced:
            values[row] = replaced[day][0]
    fallbacks = {day: replaced[day][1] for day in faults}
    actual = actual_values(selected, time_grid, days)
    if spread is not None:
        spread = np.where(np.array([day in faults for day in days])[:, None, None], np.nan, spread)
    return Forecasts(forecaster.name, list(days), values, actual, fallbacks, spread)
