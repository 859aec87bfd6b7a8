"""A fitted model with all that a nightly run needs to know about it, and its stored form."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from pydantic import BaseModel
from safetensors import SafetensorError
from safetensors.numpy import load, save

from ...conf.compatibility import with_current_names
from ...conf.demand_response import ResponseModelName
from ...conf.errors import InputError
from ...conf.settings import Settings
from .catalogue import create_predictor
from .history import History
from .model_selection import ResponseCandidate
from .predictor import Predictor

_FORMAT_VERSION = 1
_CARD, _WEIGHTS = "model.json", "weights.safetensors"


class ModelCard(BaseModel, frozen=True):
    """What a model was learnt from, and how wrong it is."""

    format_version: int = _FORMAT_VERSION
    name: ResponseModelName
    is_simulated: bool
    data_end_utc: datetime
    """When the last hour ended that the model, its choice or its error rests on."""
    timezone: str
    holiday_country: str | None
    holiday_subdivision: str | None
    mean_consumption_kw: float
    mean_price_per_kwh: float
    price_range_per_kwh: tuple[float, float]
    rollout_rmse_kw: list[float]
    """On the test days, for each of the 24 hours after midnight."""

    def calendar_settings(self) -> Settings:
        holidays = self.model_dump(include={"holiday_country", "holiday_subdivision"})
        return Settings.model_validate({"timezone": self.timezone, "forecast": holidays})


@dataclass(frozen=True, eq=False)
class ResponseModel:
    card: ModelCard
    predictor: Predictor

    @classmethod
    def from_candidate(
        cls, candidate: ResponseCandidate, history: History, settings: Settings, is_simulated: bool
    ) -> "ResponseModel":
        split, rollout = history.split(), candidate.test_rollout
        rows, last_row = split.train, int(split.test[-1])
        squares = np.ma.masked_invalid((rollout.predicted_kw - rollout.actual_kw) ** 2)
        card = ModelCard.model_validate(
            {
                "name": candidate.name,
                "is_simulated": is_simulated,
                "data_end_utc": history.hours["time_utc"][last_row] + timedelta(hours=1),
                "timezone": settings.timezone,
                **settings.forecast.model_dump(include={"holiday_country", "holiday_subdivision"}),
                "mean_consumption_kw": history.consumption[rows].mean(),
                "mean_price_per_kwh": history.price[rows].mean(),
                # A stray spike says nothing of how customers would take such a price every day.
                "price_range_per_kwh": np.quantile(history.price[rows], [0.002, 0.998]),
                "rollout_rmse_kw": np.sqrt(squares.mean(0).filled(squares.mean())),
            }
        )
        return cls(card, candidate.predictor)

    def dump(self) -> dict[str, bytes]:
        weights = {name: np.ascontiguousarray(x) for name, x in self.predictor.weights.items()}
        return {_CARD: self.card.model_dump_json(indent=2).encode(), _WEIGHTS: save(weights)}

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> "ResponseModel":
        fix = "Run `gridmorrow demand-response` to make a new one."
        try:
            fields = json.loads(files[_CARD])
            if (version := fields["format_version"]) != _FORMAT_VERSION:
                raise InputError(f"The demand-response model has unknown format {version}. {fix}")
            card = ModelCard.model_validate(with_current_names(fields))
            weights = load(files[_WEIGHTS])
        except (KeyError, ValueError, SafetensorError) as error:
            raise InputError(f"The demand-response model is damaged. {fix}") from error
        predictor = create_predictor(card.name)
        predictor.weights = weights
        return cls(card, predictor)
