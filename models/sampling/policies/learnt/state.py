"""What `rl` knows of each meter before an hour's reads."""

import numpy as np

from ....series.time_grid import Floats
from ...forecasters.kalman import KalmanForecaster, whitener
from ...meters import Hour

FEATURES = 15

_LONGEST_STALENESS_HOURS = 12
_LEAST_GAIN = 0.03
_TINY = 1e-12


def expect_gains(kalman: KalmanForecaster, hour: Hour) -> tuple[Floats, Floats, float, float]:
    """By the filter's covariance, in shares of the next hour's error without any read.

    Returns what each read would save alone, what it would add to all the others, what all would
    save, and this hour's error.
    """
    meters, reading_map = len(kalman.load_kw), kalman.reading_map
    next_of_day, covariance = (hour.of_day + 1) % 24, kalman.covariance[:, : 2 * meters]
    first, second = kalman.ar_terms[next_of_day]
    ahead = first[:, None] * covariance[:meters] + second[:, None] * covariance[meters:]
    unread = first * ahead.diagonal() + second * ahead[:, meters:].diagonal()
    unread = unread + kalman.shock_covariance(next_of_day).diagonal()
    with_readings = ahead[:, :meters] @ reading_map.to_readings.T
    readings = reading_map.reading_covariance(covariance[:meters, :meters], np.ones(meters, bool))
    white = whitener(readings)
    explained = with_readings @ white.T
    all_read = unread - (explained**2).sum(axis=1)

    def error(variances: Floats) -> Floats:
        return kalman.total_error_kw(variances) / kalman.total_error_kw(unread)

    one_read = unread[:, None] - with_readings**2 / (readings.diagonal() + _TINY**2)
    one_unread = all_read[:, None] + (explained @ white) ** 2 / (white**2).sum(axis=0)
    return (
        1 - error(one_read),
        error(one_unread) - error(all_read),
        float(1 - error(all_read)),
        float(error(covariance.diagonal()[:meters])),
    )


def describe_meters(
    gains: tuple[Floats, Floats, float, float],
    usual_gain: float,
    staleness_hours: Floats,
    budget: float,
    hour: Hour,
) -> Floats:
    """Meters by `FEATURES`, each of about unit size. `usual_gain` is that of an average read."""
    alone, added, together, error_now = gains
    alone, added, each = (
        np.log(np.maximum(gain, 0) / (usual_gain + _TINY) + _LEAST_GAIN)
        for gain in (alone, added, together / len(alone))
    )
    staleness = 2 * np.log1p(budget * np.minimum(staleness_hours, _LONGEST_STALENESS_HOURS)) - 1
    is_fresh, angle = staleness_hours == 0, 2 * np.pi * hour.of_day / 24
    own = [alone - alone.mean(), added - added.mean(), staleness, is_fresh]
    shared = [alone.mean() / 2, added.mean() / 2, 2 * each, staleness.mean(), is_fresh.mean()]
    shared += [3 * np.log(error_now), 2 * np.log(1 - together + _TINY)]
    shared += [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]
    return np.column_stack([*own, np.tile(shared, (len(alone), 1))]).clip(-8, 8)
