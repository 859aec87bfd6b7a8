"""Our forecaster: a Kalman filter on the customers' loads.

Each load is a daily profile plus an AR(2) deviation, and the customers' shocks are correlated.
Readings are nearly linear in loads, so one read corrects every customer. The profile, the shocks'
covariance and the AR terms differ by hour of day, and keep learning from the reads alone.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri  # pyright: ignore[reportAttributeAccessIssue]

from ....conf.sampling import SamplingSettings
from ...series.time_grid import Floats
from ..meters import Hour, MeterData
from .forecaster import MeterForecaster
from .reading_map import ReadingMap

# An hour enters the profile only when three later hours' reads have sharpened its estimate.
_LAGS = 4
_PROFILE_RATE = 0.15
_WEEKEND_RATE = 0.1
_SHOCK_RATE = 0.06
_DYNAMICS_RATE = 0.03
_SHOCK_TAIL_DEGREES = 4
_POOLED_SHARE = 0.1
_DIAGONAL_SHARE = 0.03
_TINY = 1e-10


def propagate(ar_terms: Floats, rows: Floats) -> Floats:
    """One hour of the AR(2) model, applied to a matrix whose rows are (this hour, last hour)."""
    meters = ar_terms.shape[1]
    now, last = rows[:meters], rows[meters:]
    return np.concatenate([ar_terms[0, :, None] * now + ar_terms[1, :, None] * last, now])


def whitener(covariance: Floats) -> Floats:
    """The inverse of the Cholesky factor; the ridge grows until redundant reads can be factored."""
    if not len(covariance):
        return covariance
    for ridge in (_TINY, 1e-7, 1e-4, 1e-1):
        padded = covariance.copy()
        padded.flat[:: len(padded) + 1] += ridge * (np.abs(covariance.diagonal()) + _TINY)
        factor, failure = dpotrf(padded, lower=1)
        if not failure:
            return dtrtri(factor, lower=1)[0]
    raise FloatingPointError("the covariance of the readings is not positive")


@dataclass(frozen=True, eq=False)
class Correction:
    """What an hour's reads did to the filter. Rows are the reads, made independent by `white`."""

    is_read: NDArray[np.bool_]
    white: Floats
    observed: Floats
    gain: Floats
    """Columns are the meters in this hour and the one before."""
    surprise: Floats


@dataclass(eq=False)
class KalmanForecaster(MeterForecaster):
    """See the module's description. Deviations and shocks are in standardised loads."""

    reading_map: ReadingMap
    profile: Floats
    """The weekday profile and what weekends add to it: 2 by 24 hours by meters."""
    ar_terms: Floats
    """24 hours by 2 lags by meters."""
    regressor_power: Floats
    """Mean squares of the deviation's level and slope, which scale the AR terms' steps."""
    shocks: Floats
    """The shocks' covariance in each of 24 hours, and last their mean."""
    deviations: Floats
    """The expected deviations in the coming hour and the hours before: lags by meters."""
    covariance: Floats
    """The covariance of the two newest lags (rows) with all lags (columns)."""
    lag_slots: NDArray[np.int64]
    """For each lag, its hour of day and whether it fell on a weekend."""
    correction: Correction | None = field(default=None, init=False)
    last_total_kw: float = field(default=np.nan, init=False)
    """All customers' load in the hour that was left, as estimated after its reads."""

    @classmethod
    def fit(cls, offline: MeterData, settings: SamplingSettings) -> Self:
        """`offline` has no gaps."""
        reading_map, loads = ReadingMap.fit(offline, offline.noise(settings))
        hours = offline.calendar()[:-1]
        slots = np.array([(hour.of_day, hour.is_weekend) for hour in hours])
        profile = _mean_profile(loads, slots)
        deviations = _track_profile(loads, slots, profile.copy())
        ar_terms, shocks = _fit_autoregression(deviations)
        by_hour = [shocks[slots[2:, 0] == hour] for hour in range(24)]
        covariances = np.array([rows.T @ rows / len(rows) for rows in by_hour])
        power = np.array([deviations.var(axis=0), np.diff(deviations, axis=0).var(axis=0)])
        meters = loads.shape[1]
        forecaster = cls(
            readings=reading_map.reading_mean,
            load_kw=reading_map.load_mean_kw,
            reading_map=reading_map,
            profile=profile,
            ar_terms=np.tile(ar_terms, (24, 1, 1)),
            regressor_power=np.tile(power, (24, 1, 1)),
            shocks=np.concatenate([covariances, covariances.mean(axis=0, keepdims=True)]),
            deviations=np.zeros((_LAGS, meters)),
            covariance=np.zeros((2 * meters, _LAGS * meters)),
            lag_slots=np.zeros((_LAGS, 2), np.int64),
        )
        forecaster._predict(hours[0])
        return forecaster

    def advance(self, readings: Floats, hour: Hour, next_hour: Hour) -> Floats:
        is_read = np.isfinite(readings)
        self.correction = self._correct(is_read, (readings - self.readings)[is_read], hour.of_day)
        loads = self._expect_loads()
        self.last_total_kw = float(self.reading_map.loads_kw(loads).sum())
        _update_profile(self.profile, self.lag_slots[-1], self.deviations[-1])
        self._predict(next_hour)
        return self._expect_readings(loads)

    def variance_kw2(self) -> Floats:
        variance = np.maximum(self.covariance.diagonal()[: len(self.load_kw)], 0)
        return variance * self.reading_map.load_scale_kw**2 + self.reading_map.residual_variance_kw2

    def total_error_kw(self, variances: Floats) -> Floats:
        """The sum of the customers' standard deviations, from their standardised variances."""
        return self.reading_map.load_scale_kw @ np.sqrt(np.maximum(variances, _TINY))

    def shock_covariance(self, of_day: int) -> Floats:
        """One hour's few samples, steadied by its neighbours, the whole day and the diagonal."""
        shocks = self.shocks
        local = 0.6 * shocks[of_day] + 0.2 * (shocks[(of_day - 1) % 24] + shocks[(of_day + 1) % 24])
        pooled = (1 - _POOLED_SHARE) * local + _POOLED_SHARE * shocks[24]
        variance = pooled.diagonal() + _TINY
        pooled *= 1 - _DIAGONAL_SHARE
        pooled.flat[:: len(pooled) + 1] = variance
        return pooled

    def _predict(self, hour: Hour) -> None:
        meters = len(self.load_kw)
        first, second = terms = self.ar_terms[hour.of_day]
        newest = first * self.deviations[0] + second * self.deviations[1]
        self.deviations = np.concatenate([newest[None], self.deviations[:-1]])
        self.lag_slots = np.concatenate([[(hour.of_day, hour.is_weekend)], self.lag_slots[:-1]])
        rows = propagate(terms, self.covariance[:, :-meters])
        column = first * rows[:, :meters] + second * rows[:, meters : 2 * meters]
        column[:meters] += self.shock_covariance(hour.of_day)
        self.covariance = np.concatenate([column, rows], axis=1)
        loads = self._expect_loads()
        self.readings, self.load_kw = self._expect_readings(loads), self.reading_map.loads_kw(loads)

    def _correct(self, is_read: NDArray[np.bool_], surprise: Floats, of_day: int) -> Correction:
        meters = len(is_read)
        observed = self.reading_map.to_readings[is_read]
        white = whitener(
            self.reading_map.reading_covariance(self.covariance[:meters, :meters], is_read)
        )
        surprise, observed = white @ surprise, white @ observed
        gain = observed @ self.covariance[:meters]
        if is_read.any():
            self._learn(observed, surprise, of_day)
            self.deviations += (surprise @ gain).reshape(_LAGS, meters)
            self.covariance -= gain[:, : 2 * meters].T @ gain
        return Correction(is_read, white, observed, gain[:, : 2 * meters], surprise)

    def _learn(self, observed: Floats, surprise: Floats, of_day: int) -> None:
        """A step of online EM. A Student weight keeps one wild hour from ruling the estimates."""
        prior = self.shock_covariance(of_day)
        gain = observed @ prior
        weight = (_SHOCK_TAIL_DEGREES + len(surprise)) / (_SHOCK_TAIL_DEGREES + surprise @ surprise)
        shock = np.sqrt(weight) * (surprise @ gain)
        expected = shock[:, None] * shock + prior - gain.T @ gain
        step = _SHOCK_RATE * (expected - self.shocks[of_day])
        self.shocks[of_day] += step
        self.shocks[24] += step / 24
        regressors = np.array([self.deviations[1], self.deviations[1] - self.deviations[2]])
        power = self.regressor_power[of_day]
        power += _SHOCK_RATE * (regressors**2 - power)
        level, slope = _DYNAMICS_RATE / len(shock) * ((regressors / (power + _TINY)) @ shock)
        self.ar_terms[of_day] = _limit(self.ar_terms[of_day] + [[level + slope], [-slope]])

    def _expect_loads(self) -> Floats:
        of_day, is_weekend = self.lag_slots[0]
        return self.profile[0, of_day] + is_weekend * self.profile[1, of_day] + self.deviations[0]

    def _expect_readings(self, loads: Floats) -> Floats:
        return self.reading_map.reading_mean + self.reading_map.to_readings @ loads


def _limit(ar_terms: Floats) -> Floats:
    """Keep the terms where an unread deviation cannot explode."""
    second = np.minimum(np.maximum(ar_terms[1], -0.95), 0.5)
    total = np.minimum(np.maximum(ar_terms[0] + ar_terms[1], 0.0), 1.0)
    return np.array([total - second, second])


def _mean_profile(loads: Floats, slots: NDArray[np.int64]) -> Floats:
    profile = np.zeros((2, 24, loads.shape[1]))
    for hour in range(24):
        weekday, weekend = (loads[(slots == (hour, kind)).all(axis=1)] for kind in (0, 1))
        profile[0, hour] = weekday.mean(axis=0) if len(weekday) else weekend.mean(axis=0)
        if len(weekend):
            profile[1, hour] = weekend.mean(axis=0) - profile[0, hour]
    return profile


def _update_profile(profile: Floats, slot: NDArray[np.int64], deviation: Floats) -> None:
    of_day, is_weekend = slot
    profile[0, of_day] += _PROFILE_RATE * deviation
    if is_weekend:
        profile[1, of_day] += _WEEKEND_RATE * deviation


def _track_profile(loads: Floats, slots: NDArray[np.int64], profile: Floats) -> Floats:
    deviations = np.empty_like(loads)
    for row, slot in enumerate(slots):
        deviations[row] = loads[row] - profile[0, slot[0]] - slot[1] * profile[1, slot[0]]
        _update_profile(profile, slot, deviations[row])
    return deviations


def _fit_autoregression(deviations: Floats) -> tuple[Floats, Floats]:
    """Each meter's AR(2) terms by least absolute error (reweighted squares), and its shocks."""
    lags, target = np.stack([deviations[1:-1], deviations[:-2]]), deviations[2:]
    weights, terms, shocks = np.ones_like(target), np.zeros((2, target.shape[1])), target
    for _ in range(6):
        gram = np.einsum("itm,jtm->mij", lags * weights, lags) + _TINY * np.eye(2)
        moment = np.einsum("itm,tm->mi", lags * weights, target)
        terms = _limit(np.linalg.solve(gram, moment[..., None])[..., 0].T)
        shocks = target - (terms[:, None] * lags).sum(axis=0)
        weights = 1 / np.maximum(np.abs(shocks), 0.02)
    return terms, shocks
