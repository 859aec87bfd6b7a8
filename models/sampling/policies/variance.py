"""`variance`, our policy: plan each day's reads against the Kalman filter's predicted error.

The filter's covariance depends on which meters are read, not on what they say, so a whole day can
be rehearsed in advance. Every meter and hour has a score. A rehearsal draws a day's reads from the
scores, works out what each single read is worth given all the others, and moves the scores towards
the reads that beat the marginal one. This is a policy gradient with an exact baseline for each
read, and it paces itself: a plan holds just the day's budget.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...series.time_grid import Floats
from ..forecasters.kalman import KalmanForecaster, propagate, whitener
from ..forecasters.reading_map import ReadingMap
from ..mdp import Mdp, Reads, pick_highest
from ..meters import Hour
from .policy import Policy

# Plans take turns by day: under a single one, the hours it skips drop out of the daily profile.
_PLANS = 3
# A search exploits the errors of estimated correlations, so it trusts them less than the filter.
_DOUBT = 0.1
_FIRST_REHEARSALS = 20
_DAILY_REHEARSALS = 2
_LOOK_AHEAD_HOURS = 3
# A read in kW tells little of other meters, so a meter may go unread for long.
_KW_LOOK_AHEAD_HOURS = 8
_SCORE_LIMIT = 5.0
_BURST_SCORE = 3.0


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The part of the filter that its predicted error depends on, for a day that repeats."""

    reading_map: ReadingMap
    ar_terms: Floats
    shocks: list[Floats]

    @classmethod
    def of(cls, kalman: KalmanForecaster) -> Self:
        shocks = [kalman.shock_covariance(hour) for hour in range(24)]
        shocks = [(1 - _DOUBT) * full + _DOUBT * np.diag(full.diagonal()) for full in shocks]
        return cls(kalman.reading_map, kalman.ar_terms, shocks)

    def value_reads(self, plan: Reads, look_ahead_hours: int) -> Floats:
        """For each hour and meter, the relative error that this one read saves in the hours after.

        Adding or dropping one read changes the covariance by `weight * direction * direction'`,
        and the filter keeps that change of rank one. So all are followed at once, and exactly.
        """
        meters = plan.shape[1]
        covariance = np.zeros((2 * meters, 2 * meters))
        directions = np.zeros((2 * meters, look_ahead_hours * meters))
        weights, changes = np.zeros((2, look_ahead_hours * meters))
        values = np.zeros((24, meters))
        warm_up_hours = 3 * look_ahead_hours // 2
        for step in range(-warm_up_hours, 24 + look_ahead_hours):
            terms, is_read = self.ar_terms[step % 24], plan[step % 24]
            covariance = propagate(terms, propagate(terms, covariance).T)
            covariance[:meters, :meters] += self.shocks[step % 24]
            variance = covariance.diagonal()[:meters, None].copy()
            white = whitener(
                self.reading_map.reading_covariance(covariance[:meters, :meters], is_read)
            )
            observed = white @ self.reading_map.to_readings[is_read]
            gain = observed @ covariance[:meters]
            covariance -= gain.T @ gain
            if step < 0:
                continue
            directions = propagate(terms, directions)
            changed = variance + weights * directions[:meters] ** 2
            changes += self._total_error_kw(changed) / self._total_error_kw(variance) - 1
            seen = observed @ directions[:meters]
            weights /= np.maximum(1 + weights * (seen * seen).sum(axis=0), 1e-9)
            directions -= gain.T @ seen
            slot = slice(step % look_ahead_hours * meters, (step % look_ahead_hours + 1) * meters)
            if step >= look_ahead_hours:
                values[step - look_ahead_hours] = np.abs(changes[slot])
            directions[:, slot], weights[slot] = self._flip(covariance, is_read, gain, white)
            changes[slot] = 0
        return values

    def _total_error_kw(self, variances: Floats) -> Floats:
        return self.reading_map.load_scale_kw @ np.sqrt(np.maximum(variances, 0))

    def _flip(
        self, posterior: Floats, is_read: Reads, gain: Floats, white: Floats
    ) -> tuple[Floats, Floats]:
        """The change of the covariance from adding each unread meter, or dropping each read one."""
        by_load = self.reading_map.to_readings.T
        directions = posterior[:, : len(is_read)] @ by_load
        unexplained = (directions[: len(is_read)] * by_load).sum(axis=0)
        weights = -1 / np.maximum(unexplained + self.reading_map.noise_variance, 1e-30)
        directions[:, is_read] = gain.T @ white
        weights[is_read] = 1 / (white * white).sum(axis=0)
        return directions, weights


@dataclass(eq=False)
class VariancePolicy(Policy):
    """Needs the Kalman forecaster. Its reads can then serve any other."""

    scores: Floats
    """Plans by 24 clock hours by meters."""
    today: Reads
    """Real hours by meters."""
    days_seen: int = 0
    reads_kw: bool = False

    @classmethod
    def start(cls, meters: int, budget: float, reads_kw: bool) -> Self:
        """A load is a difference of neighbours' angles, so plans start as bursts of all meters."""
        phases = (np.arange(24) + np.arange(_PLANS)[:, None]) * budget % 1
        bursts = np.where(phases < budget - 1e-9, _BURST_SCORE, -_BURST_SCORE)
        scores = np.repeat(bursts[..., None], meters, axis=2)
        return cls(scores, np.zeros((25, meters), bool), reads_kw=reads_kw)

    def decide(self, mdp: Mdp, hour: Hour, rng: np.random.Generator) -> Reads:
        if hour.elapsed == 0:
            self._plan_day(mdp, hour.left, rng)
        return self.today[hour.elapsed]

    def _plan_day(self, mdp: Mdp, hours: int, rng: np.random.Generator) -> None:
        model, scores = ErrorModel.of(mdp.kalman()), self.scores[self.days_seen % _PLANS]
        look_ahead_hours = _KW_LOOK_AHEAD_HOURS if self.reads_kw else _LOOK_AHEAD_HOURS
        if 0 < mdp.reads_per_day < scores.size:
            for _ in range(_FIRST_REHEARSALS if self.days_seen < _PLANS else _DAILY_REHEARSALS):
                _rehearse(model, scores, mdp.reads_per_day, look_ahead_hours, rng)
        self.days_seen += 1
        # Clocks change at night: a short day skips a small hour, and a long one repeats one.
        clock_hours = np.concatenate([np.arange(2), np.arange(26 - hours, 24)])
        lots = 1e-6 * rng.random((hours, mdp.meters))
        self.today = pick_highest(scores[clock_hours] + lots, mdp.reads_per_day)
        if self.reads_kw:
            ranks = scores[clock_hours] + lots + 3 * _SCORE_LIMIT * self._sweep(mdp.reads_per_day)
            self.today = pick_highest(ranks, mdp.reads_per_day)

    def _sweep(self, reads_per_day: int) -> Reads:
        """Reads for the meters that the plan neglects, at hours that move from day to day.

        The plan counts on the daily profile, which goes stale in hours that are never read.
        """
        hours, meters = self.today.shape
        every_hours = 12 * max(round(8 * meters / max(reads_per_day, 1)), 1) - 1
        turns = 24 * self.days_seen + np.arange(hours)[:, None] + np.arange(meters)
        return (turns % every_hours == 0) & (self.today.sum(axis=0) < 24 / every_hours)


def _rehearse(
    model: ErrorModel, scores: Floats, reads: int, look_ahead_hours: int, rng: np.random.Generator
) -> None:
    plan = pick_highest(scores + rng.logistic(size=scores.shape), reads)
    values = model.value_reads(plan, look_ahead_hours)
    marginal = np.sort(values, axis=None)[-reads] + 1e-30
    scores += np.clip(values / marginal - 1, -1, 3)
    scores -= np.sort(scores, axis=None)[-reads - 1 :][:2].mean()
    np.clip(scores, -_SCORE_LIMIT, _SCORE_LIMIT, out=scores)
