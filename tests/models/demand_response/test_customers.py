import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.customers import (
    AnticipatingCustomers,
    Customers,
    simulate_customers,
)
from support.demand_response import load_profile


def one_customer(backlog_rate):
    return Customers(np.array([1000.0]), np.array([backlog_rate]), 0.2)


def test_two_hours_by_hand():
    # 40 $/MWh saves 200 kW, of which 100 return; then 250 kW is more than half of 300.
    demand_kw, prices = np.array([[900.0], [200.0]]), np.array([0.04, 0.05])
    consumption_kw, backlog_kw = one_customer(0.5).consume(demand_kw, prices, np.zeros(1))
    assert consumption_kw == pytest.approx([700, 150])
    assert backlog_kw == pytest.approx([75])


@given(st.floats(0.05, 2), st.floats(20, 50))
def test_the_closed_form_maximises_the_papers_utility(demand_mw, price_usd_per_mwh):
    best = minimize_scalar(
        lambda used_mw: 100 * (demand_mw - used_mw) ** 2 + price_usd_per_mwh * used_mw,
        bounds=(demand_mw / 2, 5),
    )
    demand_kw, prices = np.array([[1000 * demand_mw]]), np.array([price_usd_per_mwh / 1000])
    consumption_kw, _ = one_customer(0).consume(demand_kw, prices, np.zeros(1))
    assert consumption_kw[0] == pytest.approx(1000 * best.x, abs=0.05)


def test_the_seed_decides_the_history():
    a, b, c = (simulate_customers(load_profile(3), Settings(seed=s)).history for s in (1, 1, 2))
    assert a.fingerprint() == b.fingerprint() != c.fingerprint()


def test_a_gap_in_the_profile_is_not_recorded():
    load = load_profile(3).filter(pl.int_range(pl.len()) != 30)
    consumption = simulate_customers(load, Settings()).history.consumption
    assert np.flatnonzero(np.isnan(consumption)).tolist() == [30]


def test_a_profile_of_zeros_is_refused():
    with pytest.raises(InputError, match="no value above zero"):
        simulate_customers(load_profile(3).with_columns(value=0.0), Settings())


def test_anticipating_customers_move_energy_both_ways_and_keep_it_in_its_day():
    customers = AnticipatingCustomers(np.ones(1), np.full(1, 0.3), 0.015)
    demand_kw, flat, days = np.ones((48, 1)), np.full(48, 0.03), np.arange(48) // 24
    dear = np.where(np.arange(48) == 22, 0.05, flat)
    usual_kw, answer_kw = customers.consume(demand_kw, np.array([flat, dear]), np.zeros(1), days)[0]
    assert np.sign(answer_kw - usual_kw)[21:25].tolist() == [1, -1, 1, 0]
    assert answer_kw[:24].sum() == pytest.approx(24)
