"""The simpler models that take over when the inputs are faulty."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid
from ...series.units import WEATHER_NAMES
from ..estimators.regressions.ridge import Ridge
from ..features.history import actual_values, clip_forecast, fill_unknown, mean_of_known
from ..features.input_profile import OPERATOR, InputProfile, spoken_few, with_covariates
from ..forecaster import Training, from_folder, in_folder
from .split import Split

_BLIND_HOURS = (6, 24, 72)
_LEAST_BAND_SCALE = 1.1
_MOST_BAND_SCALE = 20.0
_UNTESTED_BAND_SCALE = 1.5  # on top, for data that are even older than the last rung expects
_TYPICAL_DAYS = 28
_TYPICAL_WEEK = "the typical week"


@dataclass(frozen=True)
class Fallback:
    """Why a day was not forecast by the champion, and by what it was."""

    model: str
    reason: str
    """Whole sentences, for the log and the page."""
    band_scale: float
    """How much larger than the champion's this model's errors were on the calibration days."""


@dataclass(frozen=True)
class _Rung:
    """A ridge regression that was trained without the newest hours, or without covariates."""

    blind_hours: int
    covariates: Sequence[str]
    band_scale: float = _LEAST_BAND_SCALE

    def view(self, target: Target, inputs: InputProfile) -> Target:
        target = with_covariates(target, self.covariates)
        return inputs.aged(self.blind_hours).hide_newest(target) if self.blind_hours else target

    def describe(self, inputs: InputProfile) -> str:
        lacks = spoken_few([name for name in inputs.covariates if name not in self.covariates])
        lacks += [f"the newest {self.blind_hours} hours"] if self.blind_hours else []
        return f"ridge without {' or '.join(lacks)}" if lacks else "ridge"


def _rungs(inputs: InputProfile) -> list[_Rung]:
    """From the best informed to the least."""
    covariates = inputs.covariates
    weather = tuple(name for name in covariates if name != OPERATOR)
    operator = tuple(name for name in covariates if name == OPERATOR)
    main = tuple(name for name in covariates if name in (*WEATHER_NAMES.values(), OPERATOR))
    fewer = dict.fromkeys([main, weather, operator])
    blind_hours = _BLIND_HOURS if inputs.needs_fresh_readings else ()
    rungs = [_Rung(hours, covariates) for hours in (0, *blind_hours)]
    rungs += [_Rung(0, names) for names in fewer if 0 < len(names) < len(covariates)]
    return rungs + [_Rung(hours, ()) for hours in (0, *_BLIND_HOURS[1:]) if covariates]


@dataclass(frozen=True, eq=False)
class FallbackLadder:
    """Ridge regressions that need less and less, and last a typical week that needs nothing."""

    settings: Settings
    inputs: InputProfile
    rungs: Sequence[tuple[_Rung, Ridge]]
    typical_week: Floats
    typical_band_scale: float

    @classmethod
    def fit(cls, target: Target, split: Split, settings: Settings, champion: Floats) -> Self:
        """Learn from the selected inputs. `champion` is its forecast of the calibration days."""
        time_grid = TimeGrid.of(settings)
        actual = actual_values(target, time_grid, split.calibration)

        def band_scale(forecast: Floats) -> float:
            is_shared = ~np.isnan(forecast + champion + actual)
            ours, theirs = (np.abs(f - actual)[is_shared].sum() for f in (forecast, champion))
            ratio = ours / theirs if theirs else 1.0
            return float(np.clip(ratio, _LEAST_BAND_SCALE, _MOST_BAND_SCALE))

        rungs = []
        for rung in _rungs(split.inputs):
            view, ridge = rung.view(target, split.inputs), Ridge(settings)
            ridge.fit(view, Training(split.train, split.validation))
            ridge = ridge.refit(view, split.train + split.validation)
            scale = band_scale(ridge.predict(view, split.calibration))
            rungs.append((replace(rung, band_scale=scale), ridge))

        stale_week = _typical_week(target, time_grid, split.train + split.validation)
        stale_scale = band_scale(stale_week[[day.weekday() for day in split.calibration]])
        week = _typical_week(target, time_grid, split.validation + split.calibration)
        widest = max(stale_scale, *(_UNTESTED_BAND_SCALE * rung.band_scale for rung, _ in rungs))
        return cls(settings, split.inputs, rungs, week, widest)

    def forecast(
        self, target: Target, faults: Mapping[date, str]
    ) -> dict[date, tuple[Floats, Fallback]]:
        """Each faulty day of the selected inputs, from the first rung that has what it needs."""
        found: dict[date, tuple[Floats, Fallback]] = {}
        for rung, ridge in self.rungs:
            days = [day for day in faults if day not in found]
            if not days:
                break
            view, inputs = rung.view(target, self.inputs), self.inputs.aged(rung.blind_hours)
            if not rung.covariates:
                inputs = replace(inputs, needs_fresh_readings=True)
            is_last_resort = rung.blind_hours == _BLIND_HOURS[-1]
            still_faulty = inputs.history_faults(view, days, self.settings)
            for day, values, fault in zip(
                days, ridge.predict(view, days), still_faulty, strict=True
            ):
                if not np.isnan(values).any() and (is_last_resort or fault is None):
                    model = rung.describe(self.inputs)
                    scale = rung.band_scale * (1 if fault is None else _UNTESTED_BAND_SCALE)
                    found[day] = values, _fallback(model, faults[day], scale)
        for day in faults.keys() - found.keys():
            values = clip_forecast(target, self.typical_week[day.weekday()])
            found[day] = values, _fallback(_TYPICAL_WEEK, faults[day], self.typical_band_scale)
        return found

    def dump(self) -> dict[str, bytes]:
        description = {
            "rungs": [asdict(rung) for rung, _ in self.rungs],
            "typical_week": self.typical_week.tolist(),
            "typical_band_scale": self.typical_band_scale,
        }
        files = {"ladder.json": json.dumps(description).encode()}
        for number, (_, ridge) in enumerate(self.rungs):
            files |= in_folder(str(number), ridge.dump_state())
        return files

    @classmethod
    def load(cls, files: Mapping[str, bytes], settings: Settings, inputs: InputProfile) -> Self:
        description = json.loads(files["ladder.json"])
        rungs = [(_Rung(**rung), Ridge(settings)) for rung in description["rungs"]]
        for number, (_, ridge) in enumerate(rungs):
            ridge.load_state(from_folder(str(number), files))
        week = np.array(description["typical_week"])
        return cls(settings, inputs, rungs, week, description["typical_band_scale"])


def _fallback(model: str, fault: str, band_scale: float) -> Fallback:
    reason = (
        f"{fault[0].upper()}{fault[1:]}. The forecast comes from a simpler model, {model}, "
        f"with bands {band_scale:.1f} times as wide."
    )
    return Fallback(model, reason, band_scale)


def _typical_week(target: Target, time_grid: TimeGrid, days: Sequence[date]) -> Floats:
    """Weekdays by 24: the means of the last four weeks. Wind and PV know no weekdays."""
    days = days[-_TYPICAL_DAYS:]
    actual = actual_values(target, time_grid, days)
    typical_day = fill_unknown(mean_of_known(actual, 0), mean_of_known(actual, (0, 1)))
    if target.kind != "load":
        return np.tile(typical_day, (7, 1))
    weekdays = np.array([day.weekday() for day in days])
    week = np.array([mean_of_known(actual[weekdays == weekday], 0) for weekday in range(7)])
    return fill_unknown(week, typical_day)
