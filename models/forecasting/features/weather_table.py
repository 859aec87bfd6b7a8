"""The feature table of wind or PV that has a weather forecast: mostly weather, little history.

The same weather gives the same output at any hour, so these features suit one model for all hours.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid
from ...series.timeline import Timeline
from ...series.units import WEATHER_NAMES
from ...series.weather.sun import SUN_VARIABLES
from ...series.weather.variables import DIRECTION, SPEED, SUNLIGHT
from .calendar import season_features
from .covariates import bridge_hours, covariate_of_day
from .feature_table import FeatureTable, build_features
from .history import fill_unknown, known_values, mean_of_known, newest_known, past_hours

_MARK = "hour_sin"
"""Only this table has a feature of this name."""
_DRIVER = {"wind": WEATHER_NAMES["wind_speed"], "pv": WEATHER_NAMES["irradiance"]}
_MARGIN_HOURS = 9
_ENVELOPE_DAYS = 28
_PAST_DAYS = 35
_FADE_HOURS = 6
_RECENT_HOURS = {"wind": (1, 24, 72), "pv": (24,)}
_SPEED_KNOTS_M_PER_S = (2, 4, 6, 8, 10, 12, 15)
_WIND_WINDOWS = {
    **{f"{abs(n)}_{'before' if n < 0 else 'after'}": (n, n) for n in (-3, -2, -1, 1, 2, 3)},
    "3_hours": (-1, 1),
    "7_hours": (-3, 3),
    "earlier": (-9, -4),
    "later": (4, 9),
}
_NEIGHBOURS = {"now": (0, 0), "before": (-2, -1), "after": (1, 2)}


def is_weather_driven(target: Target) -> bool:
    """Whether the weather is the best guide to the target. An operator's forecast is better."""
    names = {line.name for line in target.weather} - set(SUN_VARIABLES)
    if target.kind == "load" or target.operator_forecast is not None:
        return False
    return _DRIVER[target.kind] in names or bool(names - set(WEATHER_NAMES.values()))


def is_weather_table(names: Sequence[str]) -> bool:
    return _MARK in names


def build_table(
    target: Target, settings: Settings, days: Sequence[date], learnt: Sequence[str] | None = None
) -> FeatureTable:
    """The table that suits the target, or that of a model which has `learnt` these features."""
    is_weather = is_weather_driven(target) if learnt is None else is_weather_table(learnt)
    build = _build_weather_table if is_weather and days else build_features
    return build(target, settings, days)


def _build_weather_table(target: Target, settings: Settings, days: Sequence[date]) -> FeatureTable:
    time_grid, angle = TimeGrid.of(settings), np.arange(24)[None, :] * np.pi / 12
    sky = _Sky(time_grid, days)
    driver = next((w for w in target.weather if w.name == _DRIVER.get(target.kind)), None)
    scale, is_dark = np.ones(len(days)), np.zeros((len(days), 24), bool)
    past = known_values(target.history, time_grid, days, sky.past)
    usual_top = fill_unknown(np.fmax.reduce(newest_known(past.swapaxes(1, 2), 14), -1), 0.0)
    if target.kind == "pv":
        is_dark = usual_top <= 0
    if target.kind == "pv" and driver:
        # Output over the season's light carries a model into months that it has not seen.
        envelope = sky.envelope(driver)
        scale = np.maximum(fill_unknown(envelope.max(1), 0.0), 100) / 1000
        is_dark &= ~(envelope > 1e-3 * envelope.max(1, keepdims=True))

    features = {_MARK: np.sin(angle), "hour_cos": np.cos(angle), "is_dark": 1.0 * is_dark}
    features |= {name: wave[:, None] for name, wave in season_features(days, 1).items()}
    for line in sorted(target.weather, key=lambda line: line.name):
        views = sky.for_wind(line, driver) if target.kind == "wind" else sky.for_pv(line, scale)
        features |= {f"{line.name}_{view}": values for view, values in views.items()}
    drive = known_values(driver, time_grid, days, sky.past) if driver else np.ones_like(past)
    past, drive = (values / scale[:, None, None] for values in (past, drive))
    features |= _recent_features(past, drive, _RECENT_HOURS[target.kind])
    if target.kind == "pv":
        features["same_hour_max"] = usual_top / scale[:, None]
    columns = [np.broadcast_to(values, (len(days), 24)) for values in features.values()]
    zeros = np.zeros((len(days), 24))
    return FeatureTable(tuple(features), np.stack(columns, -1), scale, zeros, is_dark, zeros > 0)


def _recent_features(
    output: Floats, drive: Floats, spans_hours: Sequence[int]
) -> dict[str, Floats]:
    """How unusual the newest output was, and the weather that gave it. Both fade with age, so late
    readings only make the forecast ordinary."""
    is_known = np.isfinite(output + drive).reshape(len(output), -1)
    newest = np.argsort(is_known, axis=1, kind="stable")[:, -max(spans_hours) :]
    ages_hours = is_known.shape[1] - newest[:, -1:] + np.arange(24)
    features = {}
    for name, values in (("output", output), ("weather", drive)):
        values = np.where(is_known.reshape(values.shape), values, np.nan)
        unusual = (values - mean_of_known(values, 1)[:, None]).reshape(is_known.shape)
        unusual = np.take_along_axis(unusual, newest, 1)
        for hours in spans_hours:
            fade = np.exp(-ages_hours / max(_FADE_HOURS, 2 * hours))
            mean = fill_unknown(mean_of_known(unusual[:, -hours:]), 0.0)
            features[f"last_{hours}_hours_{name}"] = fade * mean[:, None]
    return features


class _Sky:
    """Views of weather variables on some days, each as known at its issue time."""

    def __init__(self, time_grid: TimeGrid, days: Sequence[date]) -> None:
        self._time_grid, self._days = time_grid, days
        self.past = past_hours(time_grid, days, _PAST_DAYS)
        next_days = time_grid.hour_starts([day + timedelta(days=1) for day in days])
        margins = self.past[:, -1, -_MARGIN_HOURS:], next_days[:, :_MARGIN_HOURS]
        self._hours = np.hstack([margins[0], time_grid.hour_starts(days), margins[1]])

    def envelope(self, line: Timeline) -> Floats:
        """Each clock hour's highest value of four weeks: about that of a clear sky."""
        past = known_values(line, self._time_grid, self._days, self.past[:, -_ENVELOPE_DAYS:])
        today = covariate_of_day(line, self._time_grid, self._days)
        return np.fmax(np.fmax.reduce(past, axis=1), today)

    def for_wind(self, line: Timeline, driver: Timeline | None) -> dict[str, Floats]:
        if line.unit == DIRECTION:
            speed = self._padded(self._read(driver)) if driver else 1.0
            views = {}
            for name, wave in self._waves(line).items():
                views[name] = _mean(wave, 0, 0)
                for view, window in {"now": (0, 0), "before": (-4, -1), "after": (1, 4)}.items():
                    views[f"{name}_by_speed_{view}"] = _mean(wave * speed, *window)
            return views
        values = self._padded(self._read(line))
        views = {"now": _mean(values, 0, 0)}
        if line.unit == SPEED or driver is None:
            views |= {view: _mean(values, *window) for view, window in _WIND_WINDOWS.items()}
            views["day_mean"] = views["now"].mean(1, keepdims=True)
        if line is driver:  # pieces from which a linear model can build a power curve
            for low, high in pairwise(_SPEED_KNOTS_M_PER_S):
                views[f"from_{low}_to_{high}"] = np.clip(views["3_hours"], low, high)
        elif line.unit == SPEED and driver:
            views["shear"] = _mean(self._padded(self._read(driver)), 0, 0) / (views["now"] + 0.5)
        return views

    def for_pv(self, line: Timeline, scale: Floats) -> dict[str, Floats]:
        if line.unit == DIRECTION:
            return {name: _mean(wave, 0, 0) for name, wave in self._waves(line).items()}
        values = self._padded(self._read(line))
        views = {view: _mean(values, *window) for view, window in _NEIGHBOURS.items()}
        if line.unit != SUNLIGHT:
            return views
        envelope = self.envelope(line)
        floor = 0.03 * envelope.max(1, keepdims=True) + 1e-9
        around = _mean(np.pad(envelope, ((0, 0), (_MARGIN_HOURS,) * 2), "wrap"), -2, 2)
        light = {view: x / scale[:, None] for view, x in (views | {"envelope": envelope}).items()}
        return light | {
            "clearness": views["now"] / (envelope + floor),
            "clearness_5_hours": _mean(values, -2, 2) / (around + floor),
            "clearness_day": views["now"].sum(1, keepdims=True)
            / (envelope + floor).sum(1)[:, None],
        }

    def _read(self, line: Timeline) -> Floats:
        return known_values(line, self._time_grid, self._days, self._hours)

    def _waves(self, direction: Timeline) -> dict[str, Floats]:
        angle = np.radians(self._read(direction))
        return {"sin": self._padded(np.sin(angle)), "cos": self._padded(np.cos(angle))}

    @staticmethod
    def _padded(values: Floats) -> Floats:
        """The day's hours bridged, and unknown hours of the margins held from the day's ends."""
        day = bridge_hours(values[:, _MARGIN_HOURS:-_MARGIN_HOURS])
        before = fill_unknown(values[:, :_MARGIN_HOURS], day[:, :1])
        return np.hstack([before, day, fill_unknown(values[:, -_MARGIN_HOURS:], day[:, -1:])])


def _mean(padded: Floats, first: int, last: int) -> Floats:
    """For each hour of the day, the mean from `first` to `last` hours after it."""
    starts = range(_MARGIN_HOURS + first, _MARGIN_HOURS + last + 1)
    return np.mean([padded[:, start : start + 24] for start in starts], axis=0)
