"""Cuts a target's known days into the parts that train, tune, choose and compare."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ....conf.errors import InputError
from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import TimeGrid, day_range
from ...series.timeline import Timeline
from ...series.units import WEATHER_NAMES
from ...series.weather.sun import SUN_VARIABLES
from ..features.history import actual_values
from ..features.input_profile import (
    OPERATOR,
    InputProfile,
    covariates_of,
    has_covariate,
    spoken_few,
)
from ..features.weather_table import is_weather_driven

LEAST_DAYS = 56

_LEAST_HOURS_OF_A_DAY = 18
WARM_UP_DAYS = 7
_LEAST_CALIBRATION_DAYS = 14
_ENOUGH_COVARIATE_DAYS = 180
_LEAST_SHARE_OF_DAYS = 0.98


@dataclass(frozen=True)
class Split:
    """Four runs of known days, in time order, and the inputs that were found on them."""

    train: list[date]
    validation: list[date]
    """For tuning, early stopping and the ensemble's weights."""
    calibration: list[date]
    """For choosing the champion, and for its first out-of-sample errors."""
    comparison: list[date]
    """Learnt from by no model, so that a challenger can be set against the champion."""
    inputs: InputProfile
    warnings: tuple[str, ...] = ()

    @property
    def learnt(self) -> list[date]:
        """The days that a finished model has learnt from."""
        return self.train + self.validation + self.calibration


def known_days(target: Target, time_grid: TimeGrid) -> list[date]:
    """The days of which at least 18 hours are known."""
    span = target.history.span()
    if span is None:
        return []
    days = day_range(*map(time_grid.local_day, span))
    hour_counts = (~np.isnan(actual_values(target, time_grid, days))).sum(1)
    return [days[row] for row in np.flatnonzero(hour_counts >= _LEAST_HOURS_OF_A_DAY)]


def split_days(target: Target, settings: Settings) -> Split:
    """Split the days that `target` knows. With little history, each held-out part is a quarter."""
    options, time_grid = settings.forecast, TimeGrid.of(settings)
    known = _enough_days(target, time_grid)[-options.history_days :]
    split = _split(target, known[WARM_UP_DAYS:], settings)
    if target.kind == "load" or is_weather_driven(split.inputs.select(target)):
        return split
    # For wind and PV, some months with a weather forecast are worth more than years without.
    since = _days_since_weather_began(target, time_grid, known)
    if len(since) >= LEAST_DAYS:
        shorter = _split(target, since[WARM_UP_DAYS:], settings)
        if is_weather_driven(shorter.inputs.select(target)):
            note = f"The {target.kind} models learn from {since[0]} on, when the weather begins."
            return replace(shorter, warnings=(note, *shorter.warnings))
    return split


def _days_since_weather_began(target: Target, time_grid: TimeGrid, days: list[date]) -> list[date]:
    forecasts = [line for line in target.weather if line.name in WEATHER_NAMES.values()]
    covered = [has_covariate(line, time_grid, days) for line in forecasts]
    return days[max((int(each.argmax()) for each in covered if each.any()), default=len(days)) :]


def _split(target: Target, days: list[date], settings: Settings) -> Split:
    options, time_grid = settings.forecast, TimeGrid.of(settings)
    quarter = len(days) // 4
    held_out = max(min(options.calibration_days, quarter), _LEAST_CALIBRATION_DAYS)
    comparison_start = len(days) - min(options.comparison_days, held_out // 3)
    calibration_start = len(days) - held_out
    validation_start = calibration_start - min(options.validation_days, quarter)
    train, validation = days[:validation_start], days[validation_start:calibration_start]
    calibration, comparison = days[calibration_start:comparison_start], days[comparison_start:]

    offered = covariates_of(target)
    if not options.is_operator_an_input:
        offered.pop(OPERATOR, None)
    parts = (train, validation, calibration)
    covariates = tuple(name for name, line in offered.items() if _covers(line, time_grid, parts))
    counts = {name: has_covariate(offered[name], time_grid, days).sum() for name in covariates}
    # A day that lacks one variable falls back, so a patchy further one costs more than it brings.
    least = _LEAST_SHARE_OF_DAYS * max(
        (count for name, count in counts.items() if name not in (OPERATOR, *SUN_VARIABLES)),
        default=0,
    )
    main = (*WEATHER_NAMES.values(), OPERATOR)
    covariates = tuple(name for name in covariates if name in main or counts[name] >= least)
    warnings = tuple(
        f"{words[0].upper()}{words[1:]} {'is' if words.startswith('the') else 'are'} not used for "
        f"{target.kind}: too few of the days from {days[0]} to {days[-1]} had theirs by "
        f"{settings.issue_hour:02}:00 the day before."
        for words in spoken_few([name for name in offered if name not in covariates])
    )
    inputs = InputProfile.learn(target, covariates, days, settings)
    return Split(train, validation, calibration, comparison, inputs, warnings)


def _enough_days(target: Target, time_grid: TimeGrid) -> list[date]:
    days = known_days(target, time_grid)
    if len(days) < LEAST_DAYS:
        found = f"{len(days)} ({days[0]} to {days[-1]})" if days else "none"
        withdrawn = target.history.frame.filter("is_repaired")["time_utc"].n_unique()
        raise InputError(
            f"Training a {target.kind} forecast takes {LEAST_DAYS} days with at least "
            f"{_LEAST_HOURS_OF_A_DAY} good hours each, but {target.history.name} has {found} "
            "before the first day to forecast. Add earlier data, or choose a later day."
            + (
                f" {withdrawn:,} hours were left out as stuck, impossible or marked; if they are "
                f"true, mark them as confirmed under data.{target.kind}.events."
                if withdrawn > 24
                else ""
            )
        )
    return days


def _covers(covariate: Timeline, time_grid: TimeGrid, parts: Sequence[Sequence[date]]) -> bool:
    return all(
        has_covariate(covariate, time_grid, days).sum()
        >= min(len(days) / 2, _ENOUGH_COVARIATE_DAYS)
        for days in parts
    )
