import numpy as np
import pytest

from gridmorrow.models.demand_response.identification import measure_response, why_unidentified
from support.demand_response import simulation, trained


def answered(prices):
    truth = simulation()
    consumption, _ = truth.customers.consume(truth.new_demand_kw, prices, np.zeros(100))
    return truth.history.with_values(prices, consumption)


def column(name):
    return simulation().history.hours[name].to_numpy()


def jitter(size):
    return np.random.default_rng(5).normal(0, size, len(column("hour")))


def time_of_use():
    return np.where((column("hour") >= 16) & (column("weekday") < 5), 0.05, 0.02)


@pytest.mark.parametrize(
    ("prices", "reason"),
    [
        pytest.param(lambda: jitter(0), "barely vary", id="free"),
        pytest.param(lambda: 0.03 + jitter(1e-4), "barely vary", id="nearly flat"),
        pytest.param(time_of_use, "follow the clock", id="time of use"),
        pytest.param(lambda: 0.02 + 0.02 * (column("day_index") > 40), "clock", id="one rise"),
    ],
)
def test_prices_without_surprises(prices, reason):
    assert reason in why_unidentified(answered(prices()))


@pytest.mark.parametrize(
    ("lag", "noise", "reason"),
    [(0, 0, "follow"), (0, 0.003, "follow the load"), (1, 0, "follow"), (24, 0, "follow")],
)
def test_prices_that_follow_the_load(lag, noise, reason):
    history = simulation().history
    load = history.consumption
    prices = 0.03 * np.roll(load, lag) / load.mean() + jitter(noise)
    assert reason in why_unidentified(history.with_values(prices, load))


def test_customers_who_ignore_prices():
    history = simulation().history
    deaf = history.with_values(history.price, simulation().new_demand_kw.sum(1))
    assert "No effect" in why_unidentified(deaf)


def test_a_meter_that_mostly_exports_has_no_elasticity():
    history = simulation().history
    exports = history.with_values(history.price, history.consumption - 1e6)
    assert "not above zero" in why_unidentified(exports)


def test_surprises_on_top_of_a_tariff_identify_the_response():
    assert why_unidentified(simulation().history) is None
    assert why_unidentified(answered(time_of_use() + jitter(0.003))) is None


def test_the_response_is_the_customers_true_one():
    truth = simulation()
    peaks_kw = truth.customers.peak_kw
    elasticity = -peaks_kw.sum() / 0.2 * 0.035 / truth.history.consumption.mean()
    rebound_pct = 100 * np.average(truth.customers.backlog_rate, weights=peaks_kw)
    response = measure_response(trained().predictor, truth.history)
    assert response.elasticity == pytest.approx(elasticity, rel=0.05)
    assert response.rebound_pct == pytest.approx(rebound_pct, abs=7)
