"""What the hour-ahead forecasters have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ...series.time_grid import Floats
from ..meters import Hour


@dataclass(eq=False)
class MeterForecaster(ABC):
    """Two stages: the coming hour's readings from those so far, and loads from those readings.

    A fitted forecaster stands at the first offline hour.
    """

    readings: Floats
    """The forecast of the coming hour's readings."""
    load_kw: Floats
    """The forecast of the coming hour's net loads."""

    @abstractmethod
    def advance(self, readings: Floats, hour: Hour, next_hour: Hour) -> Floats:
        """Take in `hour`'s readings (NaN where unread) and forecast `next_hour`.

        Returns `hour`'s readings as they are estimated afterwards.
        """

    @abstractmethod
    def variance_kw2(self) -> Floats:
        """The variance of `load_kw`'s error, by the forecaster's own account."""

    def learn_loads(self, load_kw: Floats) -> None:  # noqa: B027 - the filter needs none
        """Take in the loads of the hour that `advance` has just left; NaN where unknown."""
