"""A champion with all that a nightly run needs, and its stored form."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from ....conf.errors import InputError
from ....conf.forecast import DEFAULT_MODELS, WEEKDAYS
from ....conf.settings import Settings
from ...series.site_data import Target, TargetKind
from ..estimators.catalogue import create_forecaster
from ..features.history import actual_values
from ..features.input_profile import InputProfile, covariates_of
from ..forecaster import Forecaster, from_folder, in_folder
from .fallback import Fallback, FallbackLadder
from .forecasts import Forecasts

_FORMAT_VERSION = 1
_SETTINGS_THAT_MATTER = {"timezone", "issue_hour", "seed", "forecast", "per_autorl"}
_MOST_REVISION_SHARE = 0.1


def _settings_that_matter(settings: Settings) -> dict[str, Any]:
    values = settings.model_dump(mode="json", include=_SETTINGS_THAT_MATTER)
    weekend = settings.forecast.weekend(settings.timezone)
    values["forecast"]["weekend_days"] = [WEEKDAYS[day] for day in weekend]
    return values


def _stored_settings(values: dict[str, Any]) -> Settings:
    """A model from before weekends could differ learnt Saturday and Sunday. One that won among
    that time's default candidates goes on serving under today's."""
    forecast = values["forecast"]
    if "weekend_days" not in forecast:
        forecast = forecast | {"weekend_days": ["sat", "sun"]}
        if forecast["models"] == [name for name in DEFAULT_MODELS if name != "per_autorl_rich"]:
            forecast["models"] = DEFAULT_MODELS
    return Settings.model_validate(values | {"forecast": forecast})


@dataclass(frozen=True, eq=False)
class TrainedModel:
    """A forecaster, its fallbacks, and its forecasts of days that it had not yet learnt from."""

    kind: TargetKind
    unit: str
    forecaster: Forecaster
    ladder: FallbackLadder
    record: Forecasts
    trained_through: date
    """The last day of data at training, from which the model's age counts."""
    offered_covariates: tuple[str, ...]
    """Those that the target had at training, used or not."""

    @property
    def name(self) -> str:
        return self.forecaster.name

    @property
    def inputs(self) -> InputProfile:
        return self.ladder.inputs

    @property
    def last_seen_day(self) -> date:
        """The last day that the model learnt from, or was chosen on."""
        return self.record.days[-1]

    def mismatch(self, target: Target, settings: Settings) -> str | None:
        """Why this model cannot serve the target under these settings, or None if it can."""
        then, now = map(_settings_that_matter, (self.forecaster.settings, settings))
        if changed := [key for key in now if now[key] != then[key]]:
            return f"these settings have changed: {', '.join(changed)}"
        if (target.kind, target.history.unit) != (self.kind, self.unit):
            return f"it forecasts {self.kind} in {self.unit}"
        if added := sorted(covariates_of(target).keys() - set(self.offered_covariates)):
            return f"there are new inputs: {', '.join(added)}"
        actual = actual_values(target, self.forecaster.time_grid, self.record.days)
        change = np.nansum(np.abs(actual - self.record.actual))
        if change > _MOST_REVISION_SHARE * np.nansum(np.abs(self.record.actual)):
            return "the history that it learnt from has been replaced or rescaled"
        return None

    def dump(self) -> dict[str, bytes]:
        """The model as JSON, safetensors and LightGBM text, by file name."""
        description = {
            "format_version": _FORMAT_VERSION,
            "name": self.name,
            "kind": self.kind,
            "unit": self.unit,
            "trained_through": self.trained_through,
            "offered_covariates": self.offered_covariates,
            "settings": _settings_that_matter(self.forecaster.settings),
            "inputs": asdict(self.inputs),
            "record_days": self.record.days,
            "record_fallbacks": {str(d): asdict(f) for d, f in self.record.fallbacks.items()},
        }
        record = {"values": self.record.values, "actual": self.record.actual}
        if self.record.spread is not None:
            record["spread"] = self.record.spread
        return {
            "model.json": json.dumps(description, default=date.isoformat, indent=1).encode(),
            "record.safetensors": safetensors.numpy.save(
                {name: np.ascontiguousarray(grid) for name, grid in record.items()}
            ),
            **in_folder("forecaster", self.forecaster.dump_state()),
            **in_folder("fallbacks", self.ladder.dump()),
        }

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        """The inverse of `dump`."""
        try:
            description = json.loads(files["model.json"])
            if description["format_version"] != _FORMAT_VERSION:
                raise InputError(
                    f"The stored model has format {description['format_version']}, but this "
                    f"gridmorrow reads format {_FORMAT_VERSION}. Upgrade it, or train again."
                )
            return cls._from_description(description, files)
        except (KeyError, TypeError, ValueError, SafetensorError) as error:
            raise InputError(f"The stored model is damaged ({error!r}). Train again.") from error

    @classmethod
    def _from_description(cls, description: Mapping[str, Any], files: Mapping[str, bytes]) -> Self:
        settings = _stored_settings(description["settings"])
        forecaster = create_forecaster(description["name"], settings)
        forecaster.load_state(from_folder("forecaster", files))
        profile = description["inputs"]
        inputs = InputProfile(**profile | {"covariates": tuple(profile["covariates"])})
        grids = safetensors.numpy.load(files["record.safetensors"])
        fallbacks = description["record_fallbacks"].items()
        record = Forecasts(
            forecaster.name,
            [date.fromisoformat(day) for day in description["record_days"]],
            grids["values"],
            grids["actual"],
            {date.fromisoformat(day): Fallback(**fallback) for day, fallback in fallbacks},
            grids.get("spread"),
        )
        return cls(
            description["kind"],
            description["unit"],
            forecaster,
            FallbackLadder.load(from_folder("fallbacks", files), settings, inputs),
            record,
            date.fromisoformat(description["trained_through"]),
            tuple(description["offered_covariates"]),
        )
