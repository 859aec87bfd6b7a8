"""What a comparison of demand-response models found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .history import History
from .identification import Response
from .levels import LevelResponse
from .model_selection import ResponseCandidate
from .trained_model import ResponseModel


@dataclass(frozen=True, eq=False)
class ModelRanking:
    history: History
    candidates: Sequence[ResponseCandidate]
    champion: ResponseCandidate
    orders: Mapping[str, int]
    """The order chosen for `linear` and for `fnn`."""
    model: ResponseModel
    """The champion, as it is stored."""
    response: Response | None
    doubt: str | None
    """Why there is no `response`."""
    levels: Sequence[LevelResponse] | None = None
    event_hours: Mapping[str, float] | None = None
    event_periods: Sequence[Mapping[str, Any]] | None = None
    """These three are of a tariff with a few levels."""

    def to_json(self) -> dict[str, Any]:
        split = self.history.split()
        return {
            "champion": self.champion.name,
            "orders": dict(self.orders),
            "is_simulated": self.model.card.is_simulated,
            "is_identified": self.response is not None,
            "unidentified_reason": self.doubt,
            "elasticity": self.response and self.response.elasticity,
            "rebound_pct": self.response and self.response.rebound_pct,
            "response_by_price": self.levels and [level.to_json() for level in self.levels],
            "event_hours": self.event_hours,
            "event_periods": self.event_periods,
            "train_hours": len(split.train),
            "test_hours": len(split.test),
            "models": {candidate.name: candidate.scores for candidate in self.candidates},
        }
