"""What each situation knew of each lead: a first guess, and the hints that may revise it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from ...series.site_data import Target
from ...series.time_grid import Floats, to_datetime64
from ...uncertainty.history import ForecastRecord, Indices
from ..features.history import fill_unknown, mean_of_known
from .nowcast import Nowcast, Series, nowcast
from .situation import Situations

_RECENT_HOURS = (0.25, 1, 4, 24)
_PROFILE_HALF_LIFE_DAYS = {"load": 7, "pv": 7, "wind": 30}
_WEEKDAY_HALF_LIFE_DAYS = 21
_WEATHER_OF = {"load": "temperature_c", "pv": "irradiance_w_per_m2", "wind": "wind_speed_m_per_s"}
_WEATHER_BINS = 12


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays are situations by leads."""

    guess: Floats
    """The day-ahead forecast where it was out, and else the recent days' profile."""
    hints: Floats
    """With a last axis of hints, each a distance from the guess; zero where unknown."""
    actual: Floats
    """As known at the issue time; NaN where it is not."""
    band_scale: Floats
    regime: Indices
    """By lead. Leads with the same sources to go by have the same number."""
    is_dark: NDArray[np.bool_]
    is_recorded: NDArray[np.bool_]
    """By situation, whether it had a day-ahead forecast, and so shows how to revise one."""
    nowcast: Nowcast | None


def gather_evidence(target: Target, day_ahead: ForecastRecord, at: Situations) -> Evidence:
    """Only what was known at the issue time is read, of the target and of `day_ahead` alike."""
    per_day = at.time_grid.steps_per_day
    known = target.readings.as_of(at.starts, to_datetime64(at.issued_at))
    issued, band_scale = _issued_forecasts(day_ahead, at)
    newest = np.flatnonzero(np.isfinite(known[: at.cells[0, 0]])).max(initial=0)
    # The last day on which each situation had a reading of each lead's clock step.
    last_day = np.maximum((newest - at.shifts - at.cells % per_day) // per_day, 0)
    by_day = known.reshape(-1, per_day)

    def profile(kinds: NDArray, half_life_days: float) -> Floats:
        means = _running_means(by_day, kinds.astype(int), half_life_days)
        return means[kinds.astype(int)[at.cells // per_day], last_day, at.cells % per_day]

    is_load, half_life_days = target.kind == "load", _PROFILE_HALF_LIFE_DAYS[target.kind]
    kinds = (at.is_day_off & is_load).astype(int)
    means = _running_means(by_day, kinds, half_life_days)
    usual = means[kinds[at.cells // per_day], last_day, at.cells % per_day]
    is_issued, is_recorded = np.isfinite(issued[at.cells[0]]), np.isfinite(issued[at.cells[:, 0]])
    # Before the day-ahead record begins, the profile stands in for it. Those days' errors are a
    # little too large, but a short record would miss the rare days altogether.
    profiled = means[kinds, np.maximum(np.arange(len(kinds)) - 1, 0)].ravel()
    issued = np.where(
        np.arange(len(issued)) < at.cells[0, 0], fill_unknown(issued, profiled), issued
    )
    # A meter that has been silent for months leaves only the newest day-ahead forecast.
    stand_in = issued[at.cells - per_day * np.cumsum(_is_new_day(at) & ~is_issued)]
    guess = np.where(is_issued, issued[at.cells], fill_unknown(usual, stand_in))
    scale = np.where(is_issued, band_scale[at.cells // per_day], 1.0)
    if target.kind == "pv":  # a dark day takes the whole sun, which grows and fades with the season
        floor = 0.05 * np.nanmax(usual, initial=1e-9)
        scale = scale * fill_unknown(np.maximum(usual, floor) / np.maximum(usual[0], floor), 1.0)
    actual = known[at.cells]

    guesses = [usual, by_day[last_day, at.cells % per_day]]
    if target.kind != "pv":
        guesses.append(known[np.maximum(newest - at.shifts, 0)])
    if is_load:
        weekdays = np.array([day.weekday() for day in at.days])
        guesses.append(
            profile(np.where(at.is_day_off & (weekdays < 5), 6, weekdays), _WEEKDAY_HALF_LIFE_DAYS)
        )
    by_weather = _guess_by_weather(target, at, actual, usual if is_load else np.zeros_like(usual))
    hints = [other - guess for other in (*guesses, by_weather)]
    is_dark = (usual <= 0) & (guess <= 0) & (target.kind == "pv")
    # The sun's miss at noon says more of one o'clock than of dusk.
    reach = usual / max(np.nanmax(usual, initial=0), 1e-9) if target.kind == "pv" else 1.0
    hints += [reach * miss for miss in _recent_misses(known - issued, newest, at)]
    series = Series(target.kind, known, issued, profiled, at.time_grid.steps_per_hour)
    return Evidence(
        guess,
        np.stack([_or_zero(hint, guess.shape) for hint in hints], axis=-1),
        actual,
        scale,
        2 * is_issued + np.isfinite(by_weather[0]),
        is_dark,
        is_recorded,
        nowcast(series, np.maximum(newest - at.shifts[:, 0], 0), at.cells),
    )


def _or_zero(values: Floats, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.where(np.isnan(values), 0.0, values), shape)


def _is_new_day(at: Situations) -> NDArray[np.bool_]:
    days = at.cells[0] // at.time_grid.steps_per_day
    return np.diff(days, prepend=days[0]) > 0


def _issued_forecasts(day_ahead: ForecastRecord, at: Situations) -> tuple[Floats, Floats]:
    """The day-ahead forecast of each cell and the band scale of each day, as far as they are
    out."""
    rows = np.array([day.toordinal() for day in day_ahead.days]) - at.days[0].toordinal()
    last_row = (at.time_grid.last_issued_day(at.issued_at) - at.days[0]).days
    is_out = (rows >= 0) & (rows <= last_row)
    values = np.full((len(at.days), at.time_grid.steps_per_day), np.nan)
    scales = np.ones(len(at.days))
    values[rows[is_out]] = day_ahead.values[is_out]
    scales[rows[is_out]] = day_ahead.band_scale[is_out]
    return values.ravel(), scales


def _running_means(by_day: Floats, kinds: Indices, half_life_days: float) -> Floats:
    """Kinds by days by clock steps: the fading mean over the days of that kind up to each day."""
    counts = (kinds == np.arange(kinds.max() + 1)[:, None])[..., None] & np.isfinite(by_day)
    decay = [1, -(0.5 ** (1 / half_life_days))]
    sums, weights = np.asarray(lfilter([1], decay, [np.where(counts, by_day, 0.0), counts], axis=2))
    return sums / np.where(weights > 0, weights, np.nan)


def _recent_misses(misses: Floats, newest: int, at: Situations) -> list[Floats]:
    """Columns: how far each situation's newest readings lay above their day-ahead forecast."""
    before = np.maximum(newest - at.shifts - np.arange(at.time_grid.steps_per_day), 0)
    counts = sorted({max(round(hours * at.time_grid.steps_per_hour), 1) for hours in _RECENT_HOURS})
    return [mean_of_known(misses[before[:, :count]])[:, None] for count in counts]


def _guess_by_weather(target: Target, at: Situations, actual: Floats, base: Floats) -> Floats:
    """`base`, plus what was added to it under like weather, as that was forecast at the time."""
    weather = next((w for w in target.weather if w.name == _WEATHER_OF[target.kind]), None)
    if weather is None:
        return np.full(base.shape, np.nan)
    hours = at.starts[at.cells - at.cells % at.time_grid.steps_per_hour]
    forecast = weather.as_of(hours, at.moments)
    forecast[:, np.isnan(forecast[0])] = np.nan
    is_pair = np.isfinite(forecast + actual + base)
    if not is_pair.any():
        return np.full(base.shape, np.nan)
    seen, excess = forecast[is_pair], (actual - base)[is_pair]
    bins = np.digitize(seen, np.linspace(seen.min(), np.quantile(seen, 0.99), _WEATHER_BINS))
    counts = np.bincount(bins)
    centres, means = (np.bincount(bins, x)[counts > 0] / counts[counts > 0] for x in (seen, excess))
    return base + np.interp(forecast, centres, means)
