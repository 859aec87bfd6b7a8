"""Our forecaster: a Kalman filter on the loads that the angles imply.

Angles are nearly linear in loads, so a regression turns them into *implied loads*. Each of those
is a daily profile plus an AR(2) deviation, and the customers' shocks are correlated. One read
angle thus corrects every customer. The profile, the shocks' covariance and the AR terms differ by
hour of day, and keep learning from the reads alone.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri  # pyright: ignore[reportAttributeAccessIssue]

from ..series.time_grid import Floats
from .forecaster import MeterForecaster
from .meters import Hour, MeterData, spread

# An hour enters the profile only when three later hours' reads have sharpened its estimate.
_LAGS = 4
_PROFILE_RATE = 0.15
_WEEKEND_RATE = 0.1
_SHOCK_RATE = 0.06
_DYNAMICS_RATE = 0.03
_SHOCK_TAIL_DEGREES = 4
_POOLED_SHARE = 0.1
_DIAGONAL_SHARE = 0.03
_RIDGE = 1e-9
_WEAKEST_PATTERN = 1e-3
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
    raise FloatingPointError("the covariance of the read angles is not positive")


def _regress(loads: Floats, angles: Floats) -> Floats:
    """Least-squares weights from angles to loads, also where some customers moved in step.

    The angle pattern that would tell such customers apart has held only the network's slight
    curvature. Its fitted weight would be huge, and ruinous once they part, so it gets a usual one.
    """
    _, strengths, load_patterns = np.linalg.svd(loads.T @ loads, hermitian=True)
    seen = int(np.count_nonzero(strengths > _WEAKEST_PATTERN**2 * strengths[0]))
    angle_patterns = np.linalg.qr(angles.T @ loads @ load_patterns[:seen].T, "complete").Q.T
    scores = angles @ angle_patterns[:seen].T
    fitted = np.linalg.solve(
        scores.T @ scores + _RIDGE * len(scores) * np.eye(seen), scores.T @ loads
    )
    usual = np.median(np.linalg.svdvals(fitted)) if seen else 1.0
    return np.asarray(
        np.vstack([fitted, usual * load_patterns[seen:]]).T @ angle_patterns, np.float64
    )


@dataclass(frozen=True, eq=False)
class AngleMap:
    """A linear map between angles and standardised implied loads."""

    angle_mean_deg: Floats
    load_mean_kw: Floats
    load_scale_kw: Floats
    to_loads: Floats
    to_angles: Floats
    residual_variance_kw2: Floats

    @classmethod
    def fit(cls, data: MeterData) -> Self:
        angle_scale, load_scale = spread(data.angle_deg), spread(data.load_kw)
        angle_mean, load_mean = data.angle_deg.mean(axis=0), data.load_kw.mean(axis=0)
        angles = (data.angle_deg - angle_mean) / angle_scale
        loads = (data.load_kw - load_mean) / load_scale
        weights = _regress(loads, angles)
        return cls(
            angle_mean_deg=angle_mean,
            load_mean_kw=load_mean,
            load_scale_kw=load_scale,
            to_loads=weights / angle_scale,
            to_angles=angle_scale[:, None] * np.linalg.pinv(weights, rcond=1e-9),
            residual_variance_kw2=(loads - angles @ weights.T).var(axis=0) * load_scale**2,
        )


@dataclass(eq=False)
class KalmanForecaster(MeterForecaster):
    """See the module's description. Deviations and shocks are in standardised loads."""

    angle_map: AngleMap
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

    @classmethod
    def fit(cls, offline: MeterData) -> Self:
        """`offline` has no gaps."""
        angle_map, hours = AngleMap.fit(offline), offline.calendar()[:-1]
        loads = (offline.angle_deg - angle_map.angle_mean_deg) @ angle_map.to_loads.T
        slots = np.array([(hour.of_day, hour.is_weekend) for hour in hours])
        profile = _mean_profile(loads, slots)
        deviations = _track_profile(loads, slots, profile.copy())
        ar_terms, shocks = _fit_autoregression(deviations)
        by_hour = [shocks[slots[2:, 0] == hour] for hour in range(24)]
        covariances = np.array([rows.T @ rows / len(rows) for rows in by_hour])
        power = np.array([deviations.var(axis=0), np.diff(deviations, axis=0).var(axis=0)])
        meters = loads.shape[1]
        forecaster = cls(
            angle_deg=angle_map.angle_mean_deg,
            load_kw=angle_map.load_mean_kw,
            angle_map=angle_map,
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

    def advance(self, readings_deg: Floats, hour: Hour, next_hour: Hour) -> Floats:
        is_read = np.isfinite(readings_deg)
        if is_read.any():
            self._correct(is_read, readings_deg[is_read] - self.angle_deg[is_read], hour.of_day)
        revised_deg = self._expect_angles(self._expect_loads())
        _update_profile(self.profile, self.lag_slots[-1], self.deviations[-1])
        self._predict(next_hour)
        return revised_deg

    def first_stage_variance_kw2(self) -> Floats:
        variance = self.covariance.diagonal()[: len(self.load_kw)]
        return np.maximum(variance, 0) * self.angle_map.load_scale_kw**2

    def second_stage_variance_kw2(self, angles_deg: Floats) -> Floats:
        return np.broadcast_to(self.angle_map.residual_variance_kw2, angles_deg.shape)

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
        self.angle_deg = self._expect_angles(loads)
        self.load_kw = self.angle_map.load_mean_kw + self.angle_map.load_scale_kw * loads

    def _correct(self, is_read: NDArray[np.bool_], surprise_deg: Floats, of_day: int) -> None:
        meters = len(is_read)
        observed = self.angle_map.to_angles[is_read]
        white = whitener(observed @ self.covariance[:meters, :meters] @ observed.T)
        surprise, observed = white @ surprise_deg, white @ observed
        gain = observed @ self.covariance[:meters]
        self._learn(observed, surprise, of_day)
        self.deviations += (surprise @ gain).reshape(_LAGS, meters)
        self.covariance -= gain[:, : 2 * meters].T @ gain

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

    def _expect_angles(self, loads: Floats) -> Floats:
        return self.angle_map.angle_mean_deg + self.angle_map.to_angles @ loads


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
