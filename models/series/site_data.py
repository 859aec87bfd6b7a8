"""Everything that is known about a site, ready for the models."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from .timeline import Timeline

TargetKind = Literal["load", "wind", "pv"]

NET_LOAD_SIGN: Mapping[TargetKind, int] = {"load": 1, "wind": -1, "pv": -1}


def _fingerprint(timelines: Iterable[Timeline]) -> str:
    parts = "".join(timeline.name + timeline.fingerprint() for timeline in timelines)
    return hashlib.sha256(parts.encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Target:
    """A series to forecast, and what may help to forecast it."""

    kind: TargetKind
    history: Timeline
    capacity: float | None = None
    """The most that the series can be, in its own unit; forecasts are clipped to it."""
    weather: tuple[Timeline, ...] = ()
    """Any of `temperature_c`, `irradiance_w_per_m2` and `wind_speed_m_per_s`."""
    operator_forecast: Timeline | None = None
    """Someone else's forecast of this series, in the series' unit."""

    def timelines(self) -> list[Timeline]:
        operator = [] if self.operator_forecast is None else [self.operator_forecast]
        return [self.history, *self.weather, *operator]

    def until(self, moment: datetime) -> "Target":
        """Only what had been published by `moment`."""
        return replace(
            self,
            history=self.history.until(moment),
            weather=tuple(timeline.until(moment) for timeline in self.weather),
            operator_forecast=self.operator_forecast and self.operator_forecast.until(moment),
        )

    def fingerprint(self) -> str:
        return _fingerprint(self.timelines())


@dataclass(frozen=True, eq=False)
class SiteData:
    """The site's targets in kW (load always, wind and PV if it has them) and its prices."""

    targets: Mapping[TargetKind, Target]
    price_usd_per_kwh: Timeline | None = None

    def until(self, moment: datetime) -> "SiteData":
        """Only what had been published by `moment`."""
        return SiteData(
            {kind: target.until(moment) for kind, target in self.targets.items()},
            self.price_usd_per_kwh and self.price_usd_per_kwh.until(moment),
        )

    def fingerprint(self) -> str:
        timelines = [line for target in self.targets.values() for line in target.timelines()]
        prices = [] if self.price_usd_per_kwh is None else [self.price_usd_per_kwh]
        return _fingerprint(timelines + prices)
