"""What tuning found, as plain data."""

from dataclasses import dataclass
from typing import Any, Literal

Metric = Literal["mape_pct", "mae"]
Params = dict[str, Any]


@dataclass(frozen=True)
class TrialRecord:
    """One set of hyperparameters and how it did on the validation days."""

    number: int
    state: Literal["complete", "pruned", "failed"]
    score: float | None
    params: Params
    curve: list[float]
    """The score at each check that the trial reached."""


@dataclass(frozen=True)
class HourRecord:
    """The study of one clock hour."""

    hour: int
    study_name: str
    metric: Metric
    best_score: float
    best_params: Params
    trials: list[TrialRecord]


def rank_trials(trials: list[TrialRecord]) -> list[TrialRecord]:
    """The complete trials, best first; of equals, the earliest."""
    complete = [trial for trial in trials if trial.state == "complete"]
    return sorted(complete, key=lambda trial: (trial.curve[-1], trial.number))
