"""What a model's inputs usually look like, and what is wrong with them on a given day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import HOUR, TimeGrid
from ...series.timeline import SCHEMA, Timeline
from .covariates import covariate_of_day
from .history import known_values
from .weather_table import is_weather_driven

OPERATOR = "operator_forecast"

_LOOK_BACK_HOURS = 35 * 24
_USUAL_AGE_QUANTILE = 0.9
_SPOKEN = {
    "temperature_c": "temperature forecast",
    "irradiance_w_per_m2": "irradiance forecast",
    "wind_speed_m_per_s": "wind speed forecast",
    OPERATOR: "operator's forecast",
}


def covariates_of(target: Target) -> dict[str, Timeline]:
    """The weather by its names, and the operator's forecast as `OPERATOR`."""
    operator = {} if target.operator_forecast is None else {OPERATOR: target.operator_forecast}
    return {timeline.name: timeline for timeline in target.weather} | operator


def with_covariates(target: Target, names: Sequence[str]) -> Target:
    """The target with exactly these covariates; one that it lacks is there, but empty."""
    empty = pl.DataFrame(schema=SCHEMA)
    chosen = {name: covariates_of(target).get(name) or Timeline(name, "", empty) for name in names}
    operator = chosen.pop(OPERATOR, None)
    return replace(target, weather=tuple(chosen.values()), operator_forecast=operator)


def has_covariate(
    timeline: Timeline, time_grid: TimeGrid, days: Sequence[date]
) -> NDArray[np.bool_]:
    """For each day, whether the covariate had been published by its issue time."""
    return ~np.isnan(covariate_of_day(timeline, time_grid, days)[:, 0])


def spoken(covariate: str) -> str:
    return _SPOKEN.get(covariate, f"{covariate} forecast")


def spoken_few(covariates: Sequence[str]) -> list[str]:
    """Up to three by name, and the count of the rest."""
    names = [f"the {spoken(name)}" for name in covariates]
    return names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more weather variables"]


@dataclass(frozen=True)
class InputProfile:
    """The inputs that a model is trained to expect."""

    covariates: tuple[str, ...]
    usual_age_hours: int
    """How old the newest known hour may be at the issue time."""
    needs_fresh_readings: bool = True
    """False for wind or PV that is forecast from the weather."""

    @classmethod
    def learn(
        cls, target: Target, covariates: Sequence[str], days: Sequence[date], settings: Settings
    ) -> Self:
        time_grid = TimeGrid.of(settings)
        ages, _ = _age_and_gap_hours(target.history, time_grid, days[-365:])
        usual_age_hours = int(np.quantile(ages, _USUAL_AGE_QUANTILE, method="lower"))
        is_by_weather = is_weather_driven(with_covariates(target, covariates))
        return cls(tuple(covariates), usual_age_hours, not is_by_weather)

    def select(self, target: Target) -> Target:
        """The target with the covariates that the model expects, and no others."""
        return with_covariates(target, self.covariates)

    def aged(self, hours: int) -> Self:
        """The profile of a model that does without the newest `hours` hours."""
        return replace(self, usual_age_hours=self.usual_age_hours + hours)

    def hide_newest(self, target: Target) -> Target:
        """The target without the hours that are younger than the usual age."""
        earliest = pl.col("time_utc") + timedelta(hours=1 + self.usual_age_hours)
        frame = target.history.frame.sort("known_at_utc", maintain_order=True).with_columns(
            known_at_utc=pl.max_horizontal("known_at_utc", earliest)
        )
        return replace(target, history=replace(target.history, frame=frame))

    def history_faults(
        self, target: Target, days: Sequence[date], settings: Settings
    ) -> list[str | None]:
        """For each day, in words, what is wrong with the target's newest hours."""
        if not self.needs_fresh_readings:
            return [None] * len(days)
        time_grid = TimeGrid.of(settings)
        ages, gaps = _age_and_gap_hours(target.history, time_grid, days)
        is_late = ages > self.usual_age_hours + settings.forecast.late_hours
        has_gaps = gaps > settings.forecast.gap_hours
        faults: list[str | None] = [None] * len(days)
        for row in np.flatnonzero(is_late).tolist():
            faults[row] = self._describe_lateness(target, time_grid, days[row], int(ages[row]))
        for row in np.flatnonzero(has_gaps & ~is_late):
            faults[row] = f"{gaps[row]} of the last 24 hours of {_noun(target)} data are missing"
        return faults

    def _describe_lateness(self, target: Target, time_grid: TimeGrid, day: date, age: int) -> str:
        issued = time_grid.issue_time(day)
        since = pl.col("time_utc") > issued - timedelta(hours=age + 1)
        rows = target.history.until(issued).frame.filter(since)
        # Hours after the newest usable one have rows only if the quality check withdrew them.
        rejected, readings = rows.filter("is_repaired")["time_utc"], rows["value"].drop_nulls()
        if len(readings) > 1 and readings.n_unique() == 1:
            reading = f"{readings[0]:g} {target.history.unit}"
            return f"the {_noun(target)} meter has been stuck at {reading} for {age} hours"
        if rejected.n_unique() > age / 2:
            return f"the {_noun(target)} readings of the last {age} hours are stuck or impossible"
        if age >= _LOOK_BACK_HOURS:
            return f"there are no {_noun(target)} data of the last {age // 24} days"
        usual = f" (usually {self.usual_age_hours} at most)" if self.usual_age_hours else ""
        return f"the {_noun(target)} data are late: the newest are {age} hours old{usual}"


def _noun(target: Target) -> str:
    return "PV" if target.kind == "pv" else target.kind


def _age_and_gap_hours(
    history: Timeline, time_grid: TimeGrid, days: Sequence[date]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """At each issue time, the newest known hour's age and the missing hours of the 24 up to it."""
    this_hour = time_grid.issue_times(days)
    hours = np.subtract(this_hour[:, None], HOUR * np.arange(1, _LOOK_BACK_HOURS + 25))
    is_missing = np.isnan(known_values(history, time_grid, days, hours))
    ages = np.cumprod(is_missing[:, :_LOOK_BACK_HOURS], axis=1).sum(1)
    return ages, np.take_along_axis(is_missing, ages[:, None] + np.arange(24), axis=1).sum(1)
