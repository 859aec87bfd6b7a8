"""Everything that is known about a site, ready for the models."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Literal

import numpy as np

from .marks import Doubt, Marks
from .time_grid import Floats, Times, to_datetime64
from .timeline import Timeline

TargetKind = Literal["load", "wind", "pv"]

NET_LOAD_SIGN: Mapping[TargetKind, int] = {"load": 1, "wind": -1, "pv": -1}


def _fingerprint(timelines: Iterable[Timeline]) -> str:
    parts = "".join(timeline.name + timeline.fingerprint() for timeline in timelines)
    return hashlib.sha256(parts.encode()).hexdigest()[:16]


def _read(line: Timeline, times: Times, known_at: datetime | None) -> Floats:
    return line.truth(times) if known_at is None else line.as_of(times, to_datetime64(known_at))


@dataclass(frozen=True, eq=False)
class Target:
    """A series to forecast, and what may help to forecast it."""

    kind: TargetKind
    history: Timeline
    """Hourly, for the per-hour forecasters, and as in ordinary operation: see `as_metered`."""
    capacity: float | None = None
    """The most that the series can be, in its own unit; forecasts are clipped to it."""
    weather: tuple[Timeline, ...] = ()
    """Any variables. The main ones have the names in `units.WEATHER_NAMES`."""
    operator_forecast: Timeline | None = None
    """Someone else's forecast of this series, in the series' unit."""
    within_hour: Timeline | None = None
    """The same series at the site's step, where that is shorter than an hour."""
    idle_draw: Timeline | None = None
    """At the site's step, what a standing wind or PV plant took; its output is then zero."""
    as_metered: Timeline | None = None
    """At the site's step, with the shutdowns, curtailment and changes of size that the other
    timelines are cleared of. Bills and scores go by this."""
    marks: Marks = field(default_factory=Marks)
    doubts: tuple[Doubt, ...] = ()

    @property
    def metered(self) -> Timeline:
        return self.as_metered or self.readings

    def questions(self, moment: datetime) -> list[str]:
        """What the readings known at `moment` leave open; of like questions, the newest."""
        raised = [doubt for doubt in self.doubts if doubt.covers(to_datetime64(moment))]
        return list({doubt.question.partition("?")[2]: doubt.question for doubt in raised}.values())

    @property
    def readings(self) -> Timeline:
        """The series at the site's step."""
        return self.within_hour or self.history

    def timelines(self) -> list[Timeline]:
        return [
            self.history,
            *self.weather,
            *filter(None, [self.operator_forecast, self.within_hour]),
        ]

    def until(self, moment: datetime) -> "Target":
        """Only what had been published by `moment`."""
        return replace(
            self,
            history=self.history.until(moment),
            weather=tuple(timeline.until(moment) for timeline in self.weather),
            operator_forecast=self.operator_forecast and self.operator_forecast.until(moment),
            within_hour=self.within_hour and self.within_hour.until(moment),
            idle_draw=self.idle_draw and self.idle_draw.until(moment),
            as_metered=self.as_metered and self.as_metered.until(moment),
        )

    def fingerprint(self) -> str:
        return _fingerprint(self.timelines())


@dataclass(frozen=True, eq=False)
class SiteData:
    """The site's targets in kW (load always, wind and PV if it has them) and its prices."""

    targets: Mapping[TargetKind, Target]
    price_per_kwh: Timeline | None = None

    def until(self, moment: datetime) -> "SiteData":
        """Only what had been published by `moment`."""
        return SiteData(
            {kind: target.until(moment) for kind, target in self.targets.items()},
            self.price_per_kwh and self.price_per_kwh.until(moment),
        )

    def net_load_kw(self, times: Times, known_at: datetime | None = None) -> Floats:
        """The metered net load of some steps, idle plant's draw included; NaN where unknown.

        With `known_at` it is as known then, short holes bridged. Without, it is the truth.
        """
        read = partial(_read, times=times, known_at=known_at)
        targets = self.targets.values()
        signed = [NET_LOAD_SIGN[target.kind] * read(target.metered) for target in targets]
        draws = [np.nan_to_num(read(target.idle_draw)) for target in targets if target.idle_draw]
        return np.sum(signed + draws, axis=0)

    def readings_kw(self, times: Times, known_at: datetime | None = None) -> dict[str, Floats]:
        """`net_load_kw`, and likewise `wind_kw` and `pv_kw` where the site has them."""
        generation_kw = {
            f"{kind}_kw": np.maximum(_read(target.metered, times, known_at), 0)
            for kind, target in self.targets.items()
            if kind != "load"
        }
        return {"net_load_kw": self.net_load_kw(times, known_at), **generation_kw}

    def fingerprint(self) -> str:
        timelines = [line for target in self.targets.values() for line in target.timelines()]
        prices = [] if self.price_per_kwh is None else [self.price_per_kwh]
        return _fingerprint(timelines + prices)
