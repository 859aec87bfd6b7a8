"""From a plan's situation to its instructions: each peak's cap, and the thresholds under them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...plant.instructions import IMPORT_CAP, Columns
from ...series.time_grid import Floats
from ..scenario_set import ScenarioSet
from .candidates import Later, cheapest, rules
from .situation import Situation
from .thresholds import choose_instructions
from .valuation.backward_pass import Valuation
from .valuation.hours import Hours
from .valuation.merit_order import Decisions
from .valuation.peak_value import Ladder

_RUNGS = 8
_MOST_LADDERS = 3
_SCENARIOS = 45
_LASTING_HOURS, _FORESEEN_SHARE = 12, 0.4
"""Hourly plans foresee this share of an error's mean over so many hours, that far ahead."""


@dataclass(frozen=True, eq=False)
class Instructor:
    """For a plan that is in force for `hold_hours` clock hours, after which a new one is due every
    `every_hours`."""

    situation: Situation
    decided: Decisions
    confidence_pct: float
    hold_hours: int
    every_hours: int

    def instructions(self) -> Columns:
        """The caps are chosen one peak at a time."""
        situation, end_hour = self.situation, self.hold_hours
        # Instructions for the whole horizon only stand by, and are not worth the time.
        is_simulated = 1 < end_hour < self._hour_count and not situation.site.generators
        find_rungs = self._all_rungs if is_simulated else self._best_rung
        end_step = end_hour * situation.scenarios.time_grid.steps_per_hour
        peaks_kw, best, later = [peak.value.expected_kw for peak in situation.peaks], {}, None
        for number, peak in enumerate(situation.peaks):
            ladder, costs, rungs = find_rungs(number, peaks_kw)
            before, after = peaks_kw[:number], peaks_kw[number + 1 :]
            caps_kw = {n: [*before, float(ladder.peaks_kw[n]), *after] for n in rungs}
            tried = [self._under(costs[:, n], caps_kw[n], best) for n in rungs]
            later = Later(end_step, costs[end_hour], peak, ladder.peaks_kw)
            chosen = cheapest(situation, tried, later, self.confidence_pct)
            best, peaks_kw = tried[chosen], caps_kw[rungs[chosen]]
        if later is None:
            costs = self._valuation.costs(Ladder.none(situation.end_costs, self._hour_count))
            best, later = self._under(costs[:, 0], [], {}), Later(end_step, costs[end_hour])
        tried = [best, *rules(situation, best)] if is_simulated else [best]
        return tried[cheapest(situation, tried, later, self.confidence_pct)]

    def _all_rungs(self, number: int, peaks_kw: list[float]) -> tuple[Ladder, Floats, range]:
        """A cap costs nothing unless an import reaches it. Over many hours that matters, and only
        the controller can show it."""
        foot_kw = self.situation.peaks[number].value.free_kw
        ladder = self._ladder(number, peaks_kw, foot_kw, 2 * _RUNGS)
        return ladder, self._valuation.costs(ladder), range(2 * _RUNGS)

    def _best_rung(self, number: int, peaks_kw: list[float]) -> tuple[Ladder, Floats, range]:
        """By the backward pass alone. The ladder moves up until the best rung is near its foot."""
        storage, foot_kw = self.situation.storage, self.situation.peaks[number].value.free_kw
        tries = 0
        while True:
            ladder, tries = self._ladder(number, peaks_kw, foot_kw, _RUNGS), tries + 1
            costs = self._valuation.costs(ladder)
            now = [np.interp(storage.stored_kwh, storage.levels_kwh, row) for row in costs[0]]
            best = int(np.argmin(now))
            if best <= 1 or tries == _MOST_LADDERS:
                return ladder, costs, range(best, best + 1)
            foot_kw = float(ladder.peaks_kw[best - 1])

    def _ladder(self, number: int, peaks_kw: list[float], foot_kw: float, count: int) -> Ladder:
        """Up to the highest net load, with the rungs closest at the foot."""
        peaks = self.situation.peaks
        by_hour = [peak.is_counted.reshape(self._hour_count, -1).max(1) for peak in peaks]
        others = [
            (peak.value, max(kw, peak.value.expected_kw), by_hour[n])
            for n, (peak, kw) in enumerate(zip(peaks, peaks_kw, strict=True))
            if n != number
        ]
        top_kw = self._valuation.hours.means.highest_kw[:, by_hour[number]].max(initial=0)
        # A cap above every load may still pay, for faster charging.
        charge_kw, above = self.situation.storage.max_charge_kw, count // 5
        span_kw = max(top_kw - foot_kw, charge_kw / 8)
        rises_kw = span_kw * np.linspace(0, 1, count - above) ** 2
        rungs_kw = foot_kw + np.append(rises_kw, span_kw + charge_kw / np.arange(above, 0, -1))
        return Ladder(peaks[number].value, rungs_kw, by_hour[number], others)

    def _under(self, costs: Floats, peaks_kw: list[float], earlier: Columns) -> Columns:
        """No threshold is lower than an earlier peak asked for."""
        situation, caps_kw = self.situation, self.situation.caps_kw(peaks_kw)
        own = choose_instructions(self._valuation, situation.scenarios, costs[1:], caps_kw)
        shared = (own.keys() & earlier.keys()) - {IMPORT_CAP}
        return (
            own | {name: np.maximum(own[name], earlier[name]) for name in shared} | situation.given
        )

    @property
    def _hour_count(self) -> int:
        return len(self.situation.scenarios.hourly.times_utc)

    @cached_property
    def _valuation(self) -> Valuation:
        situation, hour_count = self.situation, self._hour_count
        chosen, weights = _representatives(situation)
        scenarios = situation.scenarios.select(chosen)
        if situation.peaks and self.every_hours == 1 and self.hold_hours < hour_count:
            scenarios = _less_what_will_be_foreseen(scenarios, weights)
        steps_kw = scenarios.net_load_kw.reshape(len(chosen), hour_count, -1)
        lengths = np.ones(hour_count)
        lengths[0] -= situation.horizon.first_step / steps_kw.shape[-1]
        since = np.arange(hour_count) - self.hold_hours
        return Valuation(
            situation.site,
            Hours(scenarios.hourly, steps_kw, lengths, weights),
            situation.storage,
            self.decided,
            (since >= 0) & (since % self.every_hours == 0),
            np.zeros(len(chosen), np.intp),
            self.confidence_pct,
        )


def _representatives(situation: Situation) -> tuple[np.ndarray, Floats]:
    """The scenarios for the backward pass, and the share of all that each stands for.

    With a demand charge, only some fit into the time. A reserve is held for those that draw most
    above the cap, in the next hours or in all, so the worst are all kept and the mild are thinned.
    """
    hourly = situation.scenarios.hourly
    count = len(hourly.net_load_kw)
    if count <= _SCENARIOS or not situation.peaks:
        return np.arange(count), np.full(count, 1 / count)
    caps_kw = situation.caps_kw([peak.value.free_kw for peak in situation.peaks])
    above_kw = hourly.highest_kw - caps_kw[:: situation.scenarios.time_grid.steps_per_hour]
    drawn_kwh = np.maximum(above_kw, 0).cumsum(1) + 1e-6 * above_kw.cumsum(1)
    ranks = (-drawn_kwh[:, [1, 7, -1]]).argsort(0, kind="stable").argsort(0)
    worst_first = (ranks.min(1) + ranks.mean(1) / count).argsort(kind="stable")
    places = np.arange(_SCENARIOS + 1)
    edges = places + (count - _SCENARIOS) * places**3 // _SCENARIOS**3
    return worst_first[(edges[:-1] + edges[1:]) // 2], np.diff(edges) / count


def _less_what_will_be_foreseen(scenarios: ScenarioSet, weights: Floats) -> ScenarioSet:
    """An error that lasts for many hours shows early, and later plans will adjust to it. The
    backward pass learns nothing, and would hold a reserve for all of it. Short ones stay whole."""
    count = scenarios.time_grid.steps_per_hour
    errors_kw = scenarios.net_load_kw - weights @ scenarios.net_load_kw
    lasting_kw = uniform_filter1d(errors_kw, _LASTING_HOURS * count, axis=1)
    leads = np.arange(errors_kw.shape[1]) / count
    shares = np.interp(leads, [1, _LASTING_HOURS], [0, _FORESEEN_SHARE])
    return scenarios.with_more_load(-shares * lasting_kw)
