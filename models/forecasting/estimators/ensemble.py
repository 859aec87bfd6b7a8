"""A weighted mean of other forecasters."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Self

import numpy as np

from ....conf.settings import Settings
from ...series.site_data import Target
from ...series.time_grid import Floats
from ..features.history import actual_values
from ..features.weather_table import is_weather_driven
from ..forecaster import Forecaster, Training, from_folder, in_folder
from .catalogue import create_forecaster

_SHARES = 20
_MOST_SPELLS = 8
_MOST_ERROR_RATIO = 1.25
_KEPT_ON_WEATHER = {"mlp": 0.35, "lightgbm": 0.15}
_LEAST_SPELL_HOURS = 14 * 24


def choose_weights(forecasts: Mapping[str, Floats], actual: Floats) -> dict[str, float]:
    """Weights that sum to 1 and make the mean absolute error small.

    In each of a few spells of days, twenty equal shares go one at a time to whichever model then
    helps most (after Caruana's ensemble selection). Unlike one exact optimum, this keeps several
    of a group of near equals, which is what makes a blend steady.
    """
    is_known = ~np.isnan(actual)
    counts = {name: (is_known & ~np.isnan(values)).sum() for name, values in forecasts.items()}
    names = [name for name, count in counts.items() if count >= 0.8 * max(counts.values())]
    errors = np.array([(forecasts[name] - actual).ravel() for name in names])
    errors = errors[:, ~np.isnan(errors).any(0)]
    # A far weaker model can win a spell by luck, or by a bias of the others that will not last.
    is_able = np.abs(errors).sum(1) <= _MOST_ERROR_RATIO * np.abs(errors).sum(1).min()
    names = [name for name, is_it in zip(names, is_able, strict=True) if is_it]
    errors = errors[is_able]
    spell_count = min(max(errors.shape[1] // _LEAST_SPELL_HOURS, 1), _MOST_SPELLS)
    shares = sum(map(_hand_out_shares, np.array_split(errors, spell_count, axis=1)), np.zeros(1))
    return {name: float(n / shares.sum()) for name, n in zip(names, shares, strict=True) if n}


def weigh_members(
    forecasts: Mapping[str, Floats], actual: Floats, target: Target
) -> dict[str, float]:
    """`choose_weights`; on weather, half of the weight stays with the models for all hours.

    Those gain most from the days that are learnt after validation, which therefore underrates them.
    """
    chosen = choose_weights(forecasts, actual)
    kept = {
        name: weight
        for name, weight in _KEPT_ON_WEATHER.items()
        if is_weather_driven(target) and name in forecasts and np.isfinite(forecasts[name]).any()
    }
    rest = 1 - sum(kept.values())
    return {name: rest * chosen.get(name, 0) + kept.get(name, 0) for name in chosen | kept}


def _hand_out_shares(errors: Floats) -> Floats:
    shares = np.zeros(len(errors))
    for _ in range(_SHARES):
        shares[np.abs(shares @ errors + errors).sum(1).argmin()] += 1
    return shares


class Ensemble(Forecaster):
    """The other models of the settings, weighted on the validation days."""

    name = "ensemble"
    weights: dict[str, float]
    _members: dict[str, Forecaster]

    @classmethod
    def of(
        cls, settings: Settings, fitted: Mapping[str, Forecaster], weights: Mapping[str, float]
    ) -> Self:
        """An ensemble of forecasters that have been fitted already."""
        ensemble = cls(settings)
        ensemble.weights = dict(weights)
        ensemble._members = {name: fitted[name] for name in weights}
        return ensemble

    def fit(self, target: Target, training: Training) -> None:
        names = [name for name in self.settings.forecast.models if name != self.name]
        members = {name: create_forecaster(name, self.settings) for name in names}
        for member in members.values():
            member.fit(target, training)
        days = training.validation_days
        forecasts = {name: member.predict(target, days) for name, member in members.items()}
        self.weights = weigh_members(forecasts, actual_values(target, self.time_grid, days), target)
        self._members = {name: members[name] for name in self.weights}

    def refit(self, target: Target, days: Sequence[date]) -> Self:
        members = {name: member.refit(target, days) for name, member in self._members.items()}
        return self.of(self.settings, members, self.weights)

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        return self.blend({name: m.predict(target, days) for name, m in self._members.items()})

    def spread(self, target: Target, days: Sequence[date]) -> Floats | None:
        spreads = (member.spread(target, days) for member in self._members.values())
        return next((spread for spread in spreads if spread is not None), None)

    def blend(self, forecasts: Mapping[str, Floats]) -> Floats:
        """The weighted mean of the members' forecasts."""
        return np.sum([weight * forecasts[name] for name, weight in self.weights.items()], axis=0)

    def dump_state(self) -> dict[str, bytes]:
        files = {"weights.json": json.dumps(self.weights).encode()}
        for name, member in self._members.items():
            files |= in_folder(name, member.dump_state())
        return files

    def load_state(self, files: Mapping[str, bytes]) -> None:
        self.weights = json.loads(files["weights.json"])
        self._members = {name: create_forecaster(name, self.settings) for name in self.weights}
        for name, member in self._members.items():
            member.load_state(from_folder(name, files))
