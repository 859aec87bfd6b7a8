import numpy as np
import pytest

from gridmorrow.models.forecasting.scores import crps
from gridmorrow.models.uncertainty import ProbabilitySequence, estimate_target
from support.uncertainty import forecast_target, settings_with


def outlook_for(forecast, actual, test_days=40):
    target, record = forecast_target("wind", forecast, actual, capacity=100.0)
    return estimate_target(target, record, settings_with(), record.days[-test_days])


def test_errors_skew_away_from_zero_and_the_capacity_as_the_true_ones_do():
    random = np.random.default_rng(0)
    logits = random.uniform(-3, 3, (130, 24))

    def power(noise):
        return 100 / (1 + np.exp(-logits - noise))

    outlook = outlook_for(power(0), power(random.normal(size=logits.shape)))
    assert outlook.fits()["is_shaped"].all()
    for level_pct, score in ((5, -1.645), (50, 0), (95, 1.645)):
        assert np.abs(outlook.quantile(level_pct) - power(score)[-40:].ravel()).mean() < 4
    lower, upper = outlook.band(99.9)
    assert (lower.min() >= 0, upper.max() <= 100) == (True, True)


def test_errors_that_are_alike_at_any_output_keep_the_tls_fit():
    random = np.random.default_rng(0)
    forecast = random.uniform(30, 70, (130, 24))
    outlook = outlook_for(forecast, forecast + 3 * random.standard_t(5, forecast.shape))
    assert not outlook.fits()["is_shaped"].any()


def test_the_crps_of_normal_samples_is_the_closed_form():
    samples = np.random.default_rng(0).normal(size=40_000)
    assert crps(samples, 0.0) == pytest.approx((2**0.5 - 1) / np.pi**0.5, rel=0.02)
    assert crps(np.array([3.0]), 1.0) == 2


def test_a_doubt_moves_its_share_of_a_sequence():
    mixed = ProbabilitySequence(0, 2.0, np.ones(1)).or_shifted(-4, 0.1)
    assert (mixed.values.tolist(), mixed.probabilities.tolist()) == ([-4, -2, 0], [0.1, 0, 0.9])
