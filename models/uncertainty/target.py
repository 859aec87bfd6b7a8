"""The revised forecast of one series, with its quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from ...conf.settings import Settings
from ..series.changes.outlook import Circumstances
from ..series.site_data import Target, TargetKind
from ..series.time_grid import HOUR, Floats, TimeGrid
from .conformal import Correction, track_levels
from .history import ForecastRecord, Indices, Windows, align, align_spread, look_back
from .rolling import FEWEST_ERRORS, ErrorSize, age_weights, expect_size, fit_windows
from .shaped import ErrorDistribution, Evidence, shape_errors
from .tls import Tls

OTHER_SHARE = 0.1
"""The probability given to the other outcome of a doubt."""

_ASSUMED_DEGREES_OF_FREEDOM = 5.0
_LEAST_SHUTDOWN_WIDTH = 0.25


@dataclass(frozen=True, eq=False)
class TargetOutlook:
    """One series in its own unit. Every array has one value for each row of `steps`."""

    steps: pl.DataFrame
    forecast: Floats
    _error: ErrorDistribution
    _error_counts: Indices
    _correction: Correction
    _limits: tuple[Floats, Floats]
    _other: Floats

    @property
    def revised(self) -> Floats:
        """The forecast less its expected error (eq. 10), within the series' limits."""
        return np.clip(self.forecast - self._error.tls.location, *self._limits)

    def quantile(self, level_pct: float) -> Floats:
        """What the series stays below with this probability."""
        level = self._correction.fitted_level(as_probability(level_pct))
        values = np.clip(self.forecast - self._error.quantile(1 - level), *self._limits)
        if min(level_pct, 100 - level_pct) < 100 * OTHER_SHARE:
            return (np.fmax if level_pct > 50 else np.fmin)(values, self._other)
        return values

    def band(self, level_pct: float) -> tuple[Floats, Floats]:
        """The central interval that holds the series with this probability."""
        return self.quantile(50 - level_pct / 2), self.quantile(50 + level_pct / 2)

    def fits(self) -> pl.DataFrame:
        """Each step's TLS fit of forecast minus actual. `errors` is 0 where it is assumed."""
        return self.steps.select("time_utc", "hour").with_columns(
            location=self._error.tls.location,
            scale=self._error.tls.scale,
            degrees_of_freedom=self._error.tls.degrees_of_freedom,
            errors=self._error_counts,
            is_shaped=self._error.is_shaped,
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
    distribution: ErrorDistribution
    counts: Indices
    limits: tuple[Floats, Floats]
    kind: TargetKind
    circumstances: Circumstances | None = None

    @property
    def error(self) -> Tls:
        return self.distribution.tls

    @property
    def other(self) -> Floats:
        """What the series is if a doubt turns out the other way; NaN without one."""
        known = self.circumstances
        return known.other if known else np.full(self.forecast.shape, np.nan)

    def first_news(self) -> tuple[Floats, Indices]:
        """As `Windows.first_news`, in the plant's size of the time, and without shutdowns."""
        actual, seen_on = self.windows.first_news()
        if known := self.circumstances:
            actual = np.where(np.isnan(known.fixed), actual * known.size, np.nan)
        return actual, seen_on

    def under(self, known: Circumstances | None) -> "TargetFit":
        """From a fit of ordinary operation, that of the plant as it will be."""
        if known is None:
            return self
        is_fixed, forecast = np.isfinite(known.fixed), self.forecast * known.size
        share = np.abs(known.fixed) / np.maximum(np.abs(forecast), 1e-12)
        width = np.clip(share, _LEAST_SHUTDOWN_WIDTH, 1) if self.kind == "load" else 0.0
        factor = known.size * np.where(is_fixed, width, 1.0)
        return replace(
            self,
            forecast=known.applied_to(self.forecast),
            size=ErrorSize(self.size.past, self.size.ahead * factor),
            distribution=self.distribution.scaled(factor),
            limits=(self.limits[0], self.limits[1] * known.size),
            circumstances=known,
        )

    @property
    def revised(self) -> Floats:
        return np.clip(self.forecast - self.error.location, *self.limits)

    def outlook(
        self, steps: pl.DataFrame, cells: tuple[Indices, Indices], conformal_rate: float
    ) -> TargetOutlook:
        actual, seen_on = self.first_news()
        # Nights would let PV's bounds look safer than they are by day.
        is_counted = (self.counts > 0) & (actual > 0 if self.kind == "pv" else self.error.scale > 0)
        ranks = np.where(is_counted, 1 - self.distribution.cdf(self.forecast - actual), np.nan)
        return TargetOutlook(
            steps,
            self.forecast[cells],
            self.distribution[cells],
            self.counts[cells],
            track_levels(ranks, seen_on, conformal_rate)[cells[0]],
            (self.limits[0][cells], self.limits[1][cells]),
            self.other[cells],
        )


def fit_target(
    target: Target, record: ForecastRecord, days: Sequence[date], settings: Settings
) -> TargetFit:
    forecast, actual, band_scale = align(record, days)
    scored = np.where(np.isfinite(actual), forecast, np.nan)
    # The day that ended a shutdown was still forecast as part of it, and is no usual error.
    spans = [replace(span, end=span.end + 24 * HOUR) for span in target.readings.set_aside]
    readings = replace(target.readings, set_aside=tuple(spans))
    windows = Windows.collect(readings, scored, days, settings)
    scales = band_scale[:, None]
    past_scales = look_back(scales, settings.uncertainty.window_days, 1.0)
    size, spread = ErrorSize(past_scales, scales), align_spread(record, days)
    fit = fit_errors(target, forecast, windows, size, settings, spread)
    time_grid = TimeGrid.of(settings)
    return fit.under(
        Circumstances.of(target, time_grid.step_starts(days), time_grid.issue_times(days))
    )


def fit_errors(
    target: Target,
    forecast: Floats,
    windows: Windows,
    band_scale: ErrorSize,
    settings: Settings,
    spread: Floats | None = None,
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
    distribution = ErrorDistribution.plain(error)
    if target.kind != "load" and options.follow_forecast:
        evidence = Evidence(
            forecast,
            windows,
            np.broadcast_to(band_scale.ahead, forecast.shape),
            error,
            size.past / np.where(size.ahead > 0, size.ahead, np.nan)[..., None],
            age_weights(windows.actuals.shape[-1], options),
            limits,
            target.kind == "pv",
            TimeGrid.of(settings).steps_per_hour,
        )
        distribution = shape_errors(evidence).with_spread(spread)
    return TargetFit(forecast, windows, size, distribution, counts, limits, target.kind)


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
