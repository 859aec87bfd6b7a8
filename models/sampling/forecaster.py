"""What the hour-ahead forecasters have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..series.time_grid import Floats
from .meters import Hour


@dataclass(eq=False)
class MeterForecaster(ABC):
    """Two stages: the coming hour's angles from those read so far, and loads from those angles.

    Loads are seen only in fitting. A fitted forecaster stands at the first offline hour.
    """

    angle_deg: Floats
    """The forecast of the coming hour's angles."""
    load_kw: Floats
    """The forecast of the coming hour's net loads."""

    @abstractmethod
    def advance(self, readings_deg: Floats, hour: Hour, next_hour: Hour) -> Floats:
        """Take in `hour`'s readings (NaN where unread) and forecast `next_hour`.

        Returns `hour`'s angles as they are estimated after the readings.
        """

    @abstractmethod
    def first_stage_variance_kw2(self) -> Floats:
        """The variance of `load_kw` that comes from not knowing the angles."""

    @abstractmethod
    def second_stage_variance_kw2(self, angles_deg: Floats) -> Floats:
        """The variance that the map from angles to loads adds, for forecasts of many hours."""
