"""What every forecaster takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from polars.exceptions import PanicException

from ...conf.settings import Settings
from ..progress import Progress, ignore_progress
from ..series.site_data import Target
from ..series.time_grid import Floats, TimeGrid

if TYPE_CHECKING:
    from optuna.storages import BaseStorage

MODEL_FAULTS = (Exception, SystemExit, PanicException)
"""What a failing model or its libraries may raise. An interrupt is the user's, and passes."""


@dataclass(frozen=True)
class Training:
    """The days that a forecaster may learn from. Later days calibrate and test it."""

    train_days: Sequence[date]
    validation_days: Sequence[date]
    """Days after `train_days`, for tuning and early stopping."""
    study_storage: "BaseStorage | None" = None
    """Where Optuna keeps trials, so that tuning can resume; in memory if None."""
    progress: Progress = ignore_progress


class Forecaster(ABC):
    """Forecasts the 24 clock hours of a day from what was known at that day's issue time.

    A *day* is local to the site, and its *issue time* is `issue_hour` on the day before. Every
    forecaster keeps three promises:

    - It reads a `Target` only through `Timeline.as_of`, at each day's own issue time. So one call
      for many days gives what a call on each of those evenings would have given.
    - The same target, days and settings give the same result.
    - `load_state(dump_state())` restores it, and neither uses a pickle.

    Shorter steps and other issue times are built on its hours, by `within_hour` and `by_lead`.

    Example:
        forecaster = create_forecaster("ridge", settings)
        forecaster.fit(target, Training(train_days, validation_days))
        forecaster.predict(target, [tomorrow])  # shape (1, 24)
    """

    name: str

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.time_grid = TimeGrid.of(settings).hourly

    @abstractmethod
    def fit(self, target: Target, training: Training) -> None:
        """Learn from the training days; the validation days only tune and stop the learning."""

    def refit(self, target: Target, days: Sequence[date]) -> "Forecaster":
        """A new forecaster that has learnt from `days`, with the choices that `fit` made.

        This one is left as it is. A forecaster that cannot learn again returns itself.
        """
        return self

    @abstractmethod
    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        """Forecasts, days by 24 clock hours, in the target's unit; NaN where inputs are missing.

        Inputs come from `Timeline.as_of` at each day's own issue time.
        """

    def spread(self, target: Target, days: Sequence[date]) -> Floats | None:
        """How far its quantiles at `shaped.SPREAD_SCORES` lie above its median, if it has any.

        Days by 24 by scores, in the target's unit.
        """
        return None

    @abstractmethod
    def dump_state(self) -> dict[str, bytes]:
        """What `fit` learnt, by file name: safetensors, JSON or a library's text format."""

    @abstractmethod
    def load_state(self, files: Mapping[str, bytes]) -> None:
        """The inverse of `dump_state`."""


def in_folder(folder: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A forecaster's files, named so that they can lie beside another's."""
    return {f"{folder}/{name}": content for name, content in files.items()}


def from_folder(folder: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The inverse of `in_folder`, leaving other files out."""
    prefix = f"{folder}/"
    return {name[len(prefix) :]: data for name, data in files.items() if name.startswith(prefix)}
