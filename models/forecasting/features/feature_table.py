"""The feature table: recent hours, calendar, local holidays, weather and the operator's
forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid, day_range
from .calendar import DAYS_TO_LEARN_SEASONS, SEASON_FEATURES, season_features, working_day_features
from .covariates import operator_features, weather_features
from .history import SPARE_DAYS, fill_unknown, known_values, mean_of_known, newest_known, past_hours
from .holiday_effects import DAYS_TO_LEARN_HOLIDAYS, HOLIDAY_FEATURES, holiday_features

_WINDOW_DAYS = 7 + SPARE_DAYS
_YEAR_DAYS = 365


@dataclass(frozen=True)
class FeatureTable:
    """Features of each day and clock hour. Those in the target's unit are divided by `scale`.

    A model learns `actual / scale - anchor`, so that it carries over to other levels of the series.
    """

    names: tuple[str, ...]
    values: Floats
    """Days by 24 by features; NaN where the history or a covariate is missing."""
    scale: Floats
    """For each day: the level of load in the last known week, or the recent peak of wind or PV."""
    anchor: Floats
    """A naive forecast over `scale`, days by 24."""
    is_dark: NDArray[np.bool_]
    """Days by 24: the hours in which PV gives nothing."""
    may_be_negative: NDArray[np.bool_]
    """Days by 24: whether the meter has lately run backwards."""

    def feature(self, name: str) -> Floats:
        """One feature, days by 24."""
        return self.values[..., self.names.index(name)]

    def learnable_names(self) -> list[str]:
        """The features of which these days hold enough examples."""
        unfit = set(SEASON_FEATURES) if len(self.values) < DAYS_TO_LEARN_SEASONS else set()
        for name in set(HOLIDAY_FEATURES).intersection(self.names):
            if self.feature(name).any(1).sum() < DAYS_TO_LEARN_HOLIDAYS:
                unfit.add(name)
        return [name for name in self.names if name not in unfit]

    def to_output(self, actual: Floats) -> Floats:
        """What a model should give for these actual values."""
        return actual / self.scale[:, None] - self.anchor

    def to_forecast(self, output: Floats) -> Floats:
        """A model's output in the target's unit."""
        return (self.anchor + output) * self.scale[:, None]


def build_features(target: Target, settings: Settings, days: Sequence[date]) -> FeatureTable:
    """The features of `days`, each from what was known at its own issue time."""
    time_grid = TimeGrid.of(settings)
    window = known_values(
        target.history, time_grid, days, past_hours(time_grid, days, _WINDOW_DAYS)
    )
    scale, long_level = _scales(target, time_grid, days, window)
    window = window / scale[:, None, None]
    # A clock hour that the meter never reports must not spoil the other hours' features.
    is_unseen = np.isnan(mean_of_known(window, 1))
    window[:, 0] = np.where(is_unseen, mean_of_known(window, (1, 2))[:, None], window[:, 0])

    features = _same_hour_features(window) | _recent_features(window)
    features["hour"] = np.arange(24.0)[None, :]
    by_day = season_features(days, harmonics=4 if target.kind == "load" else 2)
    if target.kind == "load":
        by_day |= working_day_features(settings, days) | {"level": scale / long_level}
    features |= {name: values[:, None] for name, values in by_day.items()}
    if target.kind == "load":
        features |= holiday_features(target.history, settings, days)
    for weather in sorted(target.weather, key=lambda timeline: timeline.name):
        features |= weather_features(weather, time_grid, days)
    anchor = features["same_hour_mean"]
    if target.operator_forecast is not None:
        operator = operator_features(target.operator_forecast, target.history, time_grid, days)
        features |= {name: values / scale[:, None] for name, values in operator.items()}
        anchor = features["operator"]

    columns = [np.broadcast_to(values, (len(days), 24)) for values in features.values()]
    is_dark = (features["same_hour_max"] <= 0) & (target.kind == "pv")
    may_be_negative = (features["same_hour_min"] < 0).any(1, keepdims=True).repeat(24, 1)
    values = np.stack(columns, axis=-1)
    return FeatureTable(tuple(features), values, scale, anchor, is_dark, may_be_negative)


def _scales(
    target: Target, time_grid: TimeGrid, days: Sequence[date], window: Floats
) -> tuple[Floats, Floats]:
    """Each day's scale, and the series' level over the year before; both are positive."""
    size = np.abs(
        np.concatenate([_older_days(target, time_grid, days), _by_day(target, window)], 1)
    )
    if target.kind != "load":
        # The tenth highest daily peak or so: it follows a growing fleet, but not one wild value.
        ranked = np.sort(fill_unknown(size, -1.0), axis=1)[:, ::-1]
        peak = ranked[np.arange(len(days)), (size > 0).sum(1) // 36]
        peak = np.where(peak > 0, peak, target.capacity or 1.0)
        if target.kind == "wind":
            return peak, peak
        # The sun's peak of the last four weeks carries a model into seasons it has not seen.
        recent = np.fmax.reduce(newest_known(window.swapaxes(1, 2), 28), axis=(1, 2))
        return np.fmax(recent, peak / 4), peak
    year = mean_of_known(size)
    year = np.where(year > 0, year, 1.0)
    week = mean_of_known(np.abs(newest_known(window.swapaxes(1, 2), 7)), (1, 2))
    # An empty house must not blow its first ordinary day up into a huge ratio.
    return np.fmax(week, year / 2), year


def _by_day(target: Target, values: Floats) -> Floats:
    sizes = np.abs(values)
    return mean_of_known(sizes) if target.kind == "load" else np.fmax.reduce(sizes, axis=-1)


def _older_days(target: Target, time_grid: TimeGrid, days: Sequence[date]) -> Floats:
    """Daily sizes of the year before the window, each as known when it left the window."""
    count = _YEAR_DAYS - _WINDOW_DAYS
    if not days:
        return np.empty((0, count))
    first, window = min(days), timedelta(days=_WINDOW_DAYS)
    older = day_range(first - timedelta(days=_YEAR_DAYS), max(days) - window)
    values = known_values(
        target.history, time_grid, [day + window for day in older], time_grid.hour_starts(older)
    )
    starts = np.array([(day - first).days for day in days])
    return _by_day(target, values)[starts[:, None] + np.arange(count)]


def _same_hour_features(window: Floats) -> dict[str, Floats]:
    month = newest_known(window.swapaxes(1, 2), 28)
    mean = mean_of_known(month[..., -7:])
    weekdays = window[:, ::7]
    return {
        **{f"same_hour_{back}": fill_unknown(month[..., -back], mean) for back in range(1, 8)},
        "same_hour_mean": mean,
        "same_hour_month_mean": mean_of_known(month),
        "same_hour_max": np.fmax.reduce(month[..., -14:], axis=-1),
        "same_hour_min": np.fmin.reduce(month[..., -14:], axis=-1),
        "same_weekday": fill_unknown(weekdays[:, -1], mean),
        "same_weekday_mean": fill_unknown(mean_of_known(weekdays, 1), mean),
    }


def _recent_features(window: Floats) -> dict[str, Floats]:
    """The newest value of each clock hour, and how unusual the newest hours were."""
    day_count = len(window)
    by_hour = newest_known(window.swapaxes(1, 2), 14)
    features = {f"latest_at_{hour:02}": by_hour[:, [hour], -1] for hour in range(24)}

    series = window.reshape(day_count, _WINDOW_DAYS * 24)
    baselines = {
        "value": np.zeros_like(series),
        "over_hour_before": np.roll(series, 1, axis=1),
        "over_day_before": np.roll(series, 24, axis=1),
        "over_week_before": np.roll(series, 168, axis=1),
        "over_week_mean": np.tile(mean_of_known(by_hour[..., -7:]), _WINDOW_DAYS),
        "over_fortnight_max": np.tile(np.fmax.reduce(by_hour, axis=-1), _WINDOW_DAYS),
    }
    newest = np.argsort(~np.isnan(series), axis=1, kind="stable")[:, -24:]
    for name, baseline in baselines.items():
        excess = np.take_along_axis(series - baseline, newest, axis=1)
        for hours in (1, 4, 24):
            mean = mean_of_known(excess[:, -hours:])[:, None]
            features[f"last_{hours}_hours_{name}"] = fill_unknown(mean, 0.0)
    for name in ("last_1_hours_over_day_before", "last_1_hours_over_week_mean"):
        features[f"{name}_size"] = np.abs(features[name])
    return features
