from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.pricing import PricingDay, propose_prices
from gridmorrow.models.demand_response.trial import run_trial
from gridmorrow.models.scheduling import DayInputs
from gridmorrow.models.series.time_grid import TimeGrid
from support.demand_response import settings_with, simulation, trained


def pricing_day(load_kw, usual=0.03, rebound=0.0, generation_kw=0.0):
    """Customers who give up 5 kW for each cent, of which a share returns an hour later."""
    hours = len(load_kw)
    usual_prices = np.resize(usual, hours + 1)

    def respond(prices):
        saved_kw = 500 * (prices - usual_prices)
        returned_kw = rebound * np.pad(saved_kw[:, :-1], ((0, 0), (1, 0)))
        return np.resize(load_kw, hours + 1) - saved_kw + returned_kw

    times = TimeGrid("UTC").hours([date(2020, 1, 1)])["time_utc"].to_numpy()[:hours]
    inputs = DayInputs(times, "UTC", np.array(load_kw) - generation_kw, np.zeros(hours))
    return PricingDay(respond, usual_prices, (0.02, 0.04), inputs)


def test_the_peak_hour_is_dear_and_others_pay_it_back():
    day = pricing_day([50.0] * 10 + [100.0] + [50.0] * 13)
    prices = propose_prices(day, Settings(), 0.3)
    assert prices[10] == pytest.approx(0.04)
    assert day.respond(prices[None]).max() == pytest.approx(95)
    assert prices[:24].sum() == pytest.approx(24 * 0.03 - 0.01)


def test_load_is_drawn_into_the_hour_of_surplus():
    day = pricing_day([40.0, 40.0], generation_kw=np.array([60.0, 0.0]))
    settings = Settings.model_validate(
        {"demand_response": {"objective": "cost"}, "site": {"batteries": []}}
    )
    assert propose_prices(day, settings, 0.3)[:2] == pytest.approx([0.02, 0.04])


@given(st.integers(0, 10**6), st.floats(0, 1), st.booleans())
def test_no_proposal_leaves_the_bounds_or_raises_the_mean_price(seed, rebound, is_flat):
    random = np.random.default_rng(seed)
    usual = 0.03 if is_flat else random.uniform(0.02, 0.04, 25)
    day = pricing_day(random.uniform(30, 100, 24), usual, rebound)
    tariffs = np.array([day.usual_prices, propose_prices(day, Settings(), 0.3)])
    prices, loads_kw = tariffs[:, :24], day.respond(tariffs)[:, :24]
    paid = np.average(prices, 1, loads_kw)
    assert 0.02 <= prices.min() <= prices.max() <= 0.04
    assert prices[1].mean() <= prices[0].mean() + 1e-9
    assert paid[1] <= paid[0] + 1e-9


def test_a_usual_tariff_outside_the_bounds_is_refused():
    with pytest.raises(InputError, match="price_bounds_per_kwh"):
        propose_prices(pricing_day([50.0] * 24, usual=0.3), Settings(), 0.3)


def test_proposals_lower_the_true_customers_peak():
    trial = run_trial(trained(), simulation(), settings_with(trial_days=3))
    flat, rule, proposed, oracle = trial.by_strategy().values()
    assert 0 < rule["peak_saving_pct"] < oracle["peak_saving_pct"]
    assert rule["paid_price_per_kwh"] <= 1.005 * flat["paid_price_per_kwh"]
    assert flat["highest_peak_kw"] == pytest.approx(110)
    assert 1 < proposed["peak_saving_pct"] < oracle["peak_saving_pct"] + 1
    assert proposed["paid_price_per_kwh"] < flat["paid_price_per_kwh"]
