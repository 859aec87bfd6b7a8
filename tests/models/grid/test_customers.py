from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.grid.customers import Profiles, lay_customers
from support.meters import meter_data
from support.networks import feeder, load

case14 = cache(lambda: load("case14"))
SETTINGS = SamplingSettings(offline_days=30)


def profiles(count=1, days=40):
    data = meter_data(40, [1.0] * count).part(0, 24 * days)
    return Profiles(data.time_grid, data.times, data.meters, data.load_kw)


def test_offline_peaks_add_up_to_the_nominal_load_and_an_empty_bus_gets_the_smallest():
    demand, table = lay_customers(feeder(), profiles(3), SETTINGS, seed=0)
    assert demand.load_kw[:720].max(axis=0) == pytest.approx([0, 300, 150, 150])
    assert demand.load_kvar[:, 1] == pytest.approx(demand.load_kw[:, 1] / 4)
    assert sorted(table["profile"]) == ["m0", "m1", "m2"]
    assert table["delay_hours"].to_list() == [0, 0, 0]


@given(st.integers(0, 2**31 - 1))
def test_one_profile_gives_distinct_customers_that_later_hours_cannot_change(seed):
    demand, table = lay_customers(feeder(), profiles(), SETTINGS, seed)
    shorter, _ = lay_customers(feeder(), profiles(days=31), SETTINGS, seed)
    assert table["delay_hours"].n_unique() == 3
    assert np.array_equal(shorter.load_kw, demand.load_kw[: 24 * 31])


@given(st.integers(0, 2**31 - 1))
def test_no_two_customers_are_twins_in_a_short_training(seed):
    settings = SamplingSettings(offline_days=4)
    demand, _ = lay_customers(case14(), profiles(), settings, seed)
    assert np.linalg.matrix_rank(demand.load_kw[:96]) == 13


def test_pv_lowers_the_active_power_alone():
    plain, _ = lay_customers(feeder(), profiles(), SETTINGS, seed=0)
    sunny = replace(profiles(), pv_share_of_peak=np.full(960, 0.5))
    demand, table = lay_customers(feeder(), sunny, SETTINGS, seed=0)
    assert (plain.load_kw - demand.load_kw)[7, 1:] == pytest.approx(table["pv_peak_kw"] / 2)
    assert np.array_equal(plain.load_kvar, demand.load_kvar)


def test_an_idle_profile_is_named():
    with pytest.raises(InputError, match="m0: zero or missing"):
        lay_customers(feeder(), replace(profiles(), load=np.zeros((960, 1))), SETTINGS, seed=0)
