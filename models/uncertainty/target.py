"""The revised forecast of one series, with its quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ...conf.settings import Settings
from ..series.site_data import Target
from ..series.time_grid import Floats, TimeGrid
from .conformal import Correction, track_levels
from .history import ForecastRecord, Indices, Windows, align, look_back
from .rolling import FEWEST_ERRORS, ErrorSize, expect_size, fit_windows
from .tls import Tls

_ASSUMED_DEGREES_OF_FREEDOM = 5.0


@dataclass(frozen=True, eq=False)
class TargetOutlook:
    """One series in its own unit. Every array has one value for each row of `steps`."""

    steps: pl.DataFrame
    forecast: Floats
    _error: Tls
    _error_counts: Indices
    _correction: Correction
    _limits: tuple[Floats, Floats]

    @property
    def revised(self) -> Floats:
        """The forecast less its expected error (eq. 10), within the series' limits."""
        return np.clip(self.forecast - self._error.location, *self._limits)

    def quantile(self, level_pct: float) -> Floats:
        """What the series stays below with this probability."""
        level = self._correction.fitted_level(as_probability(level_pct))
        return np.clip(self.forecast - self._error.quantile(1 - level), *self._limits)

    def band(self, level_pct: float) -> tuple[Floats, Floats]:
        """The central interval that holds the series with this probability."""
        return self.quantile(50 - level_pct / 2), self.quantile(50 + level_pct / 2)

    def fits(self) -> pl.DataFrame:
        """Each step's TLS fit of forecast minus actual. `errors` is 0 where it is assumed."""
        return self.steps.select("time_utc", "hour").with_columns(
            location=self._error.location,
            scale=self._error.scale,
            degrees_of_freedom=self._error.degrees_of_freedom,
            errors=self._error_counts,
        )


def as_probability(level_pct: float) -> float:
    if not 0 < level_pct < 100:
        raise ValueError(f"A level lies between 0 and 100 %, unlike {level_pct}.")
    return level_pct / 100


def wanted_steps(
    settings: Settings, days: Sequence[date], first_day: date
) -> tuple[pl.DataFrame, tuple[Indices, Indices]]:
    """The real steps from `first_day` on, and their cells in a grid of all `days`."""
    wanted = [day for day in days if day >= first_day]
    steps = TimeGrid.of(settings).steps(wanted)
    rows = steps["day_index"].to_numpy().astype(np.int64) + len(days) - len(wanted)
    return steps, (rows, steps["clock_step"].to_numpy())


@dataclass(frozen=True, eq=False)
class TargetFit:
    """All that is fitted for one series, on the grid of days by clock steps."""

    forecast: Floats
    windows: Windows
    size: ErrorSize
    error: Tls
    counts: Indices
    limits: tuple[Floats, Floats]
    is_pv: bool

    @property
    def revised(self) -> Floats:
        return np.clip(self.forecast - self.error.location, *self.limits)

    def outlook(
        self, steps: pl.DataFrame, cells: tuple[Indices, Indices], conformal_rate: float
    ) -> TargetOutlook:
        actual, seen_on = self.windows.first_news()
        # Nights would let PV's bounds look safer than they are by day.
        is_counted = (self.counts > 0) & (actual > 0 if self.is_pv else self.error.scale > 0)
        ranks = np.where(is_counted, 1 - self.error.cdf(self.forecast - actual), np.nan)
        return TargetOutlook(
            steps,
            self.forecast[cells],
            self.error[cells],
            self.counts[cells],
            track_levels(ranks, seen_on, conformal_rate)[cells[0]],
            (self.limits[0][cells], self.limits[1][cells]),
        )


def fit_target(
    target: Target, record: ForecastRecord, days: Sequence[date], settings: Settings
) -> TargetFit:
    forecast, actual, band_scale = align(record, days)
    scored = np.where(np.isfinite(actual), forecast, np.nan)
    windows = Windows.collect(target.readings, scored, days, settings)
    scales = band_scale[:, None]
    past_scales = look_back(scales, settings.uncertainty.window_days, 1.0)
    return fit_errors(target, forecast, windows, ErrorSize(past_scales, scales), settings)


def fit_errors(
    target: Target, forecast: Floats, windows: Windows, band_scale: ErrorSize, settings: Settings
) -> TargetFit:
    """Fit each of the forecasts, days by steps, to the errors in its window."""
    options = settings.uncertainty
    size = expect_size(windows, forecast, band_scale, options)
    fitted, counts = fit_windows(windows.errors, size, settings)

    is_assumed = counts < FEWEST_ERRORS
    peak = np.abs(np.nan_to_num(forecast)).max(-1, keepdims=True)
    is_dark = (forecast == 0) & (target.kind == "pv")
    assumed_scale = options.assumed_error_pct / 100 * peak * band_scale.ahead * ~is_dark
    error = Tls(
        np.where(is_assumed, 0.0, fitted.location),
        np.where(is_assumed, assumed_scale, fitted.scale),
        np.where(is_assumed, _ASSUMED_DEGREES_OF_FREEDOM, fitted.degrees_of_freedom),
    )
    counts = np.where(is_assumed, 0, counts)
    limits = _limits(target, forecast, windows)
    return TargetFit(forecast, windows, size, error, counts, limits, is_pv=target.kind == "pv")


def _limits(target: Target, forecast: Floats, windows: Windows) -> tuple[Floats, Floats]:
    """From zero to the capacity; a load that has been seen to export has no floor."""
    exports = np.any(windows.actuals < 0, (1, 2)).reshape(-1, 1) | (forecast < 0)
    floor = np.where(exports & (target.kind == "load"), -np.inf, 0.0)
    return floor, np.full_like(floor, np.inf if target.capacity is None else target.capacity)


def estimate_target(
    target: Target, forecasts: ForecastRecord, settings: Settings, first_day: date
) -> TargetOutlook:
    """Revise and bound the forecasts from `first_day` on, each by what its issue time knew."""
    days = sorted(forecasts.days)
    steps, cells = wanted_steps(settings, days, first_day)
    fit = fit_target(target, forecasts, days, settings)
    return fit.outlook(steps, cells, settings.uncertainty.conformal_rate)
