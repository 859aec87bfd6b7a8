from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gridmorrow.models.uncertainty import estimate_site
from support.uncertainty import forecast_site, forecast_target, settings_with


def site(days=100, shared=0.0):
    """Load, wind and PV. `shared` is a part of the error that load and wind have in common."""
    load, wind, pv, common = np.random.default_rng(0).standard_t(5, (4, days, 24))
    return forecast_site(
        {
            "load": (150, 152 + 3 * load + shared * common),
            "wind": (60, 59 + 4 * wind + shared * common),
            "pv": (40, 40 + 2 * pv),
        }
    )


def night(data, records, **uncertainty):
    return estimate_site(data, records, settings_with(**uncertainty), records["load"].days[-1])


@cache
def usual_night():
    return night(*site())


@pytest.mark.parametrize("confidence_pct", [90, 95, 99])
def test_the_reserve_is_the_monte_carlo_quantile_within_a_step(confidence_pct):
    outlook = night(*site(), net_load_error="independent", conformal_rate=0, step_kw=1)
    fits = outlook.fits().filter(hour=12).select("degrees_of_freedom", "scale").rows()
    load, wind, pv = (
        stats.t.rvs(degrees, scale=scale, size=200_000, random_state=seed)
        for seed, (degrees, scale) in enumerate(fits)
    )
    down, up = np.percentile(load - wind - pv, [100 - confidence_pct, confidence_pct])
    assert outlook.reserve_kw(confidence_pct)[12] == pytest.approx(up, abs=1)
    assert outlook.down_reserve_kw(confidence_pct)[12] == pytest.approx(-down, abs=1)


def test_the_net_load_is_revised():
    assert usual_night().net_load_kw.mean() == pytest.approx(152 - 59 - 40, abs=0.5)


def test_only_the_joint_fit_sees_errors_cancel():
    joint, independent = (
        night(*site(shared=8), net_load_error=form, conformal_rate=0).reserve_kw(95).mean()
        for form in ("joint", "independent")
    )
    assert joint == pytest.approx(usual_night().reserve_kw(95).mean(), rel=0.1)
    assert independent > 2 * joint


@pytest.mark.parametrize("form", ["joint", "independent"])
def test_the_reserve_suffices_as_often_as_promised(form):
    data, records = site(days=250, shared=3)
    settings = settings_with(net_load_error=form, window_days=30, step_kw=0.5)
    outlook = estimate_site(data, records, settings, records["load"].days[100])
    load, wind, pv = (record.actual[100:].ravel() for record in records.values())
    held = load - wind - pv <= outlook.net_load_kw + outlook.reserve_kw(95)
    assert 100 * held.mean() == pytest.approx(95, abs=1)


@given(st.floats(1, 99.99), st.floats(1, 99.99))
def test_more_confidence_never_takes_less_reserve(one, other):
    low, high = sorted([one, other])
    outlook = usual_night()
    assert (outlook.reserve_kw(low) <= outlook.reserve_kw(high)).all()
    assert (outlook.down_reserve_kw(low) <= outlook.down_reserve_kw(high)).all()
    assert (outlook.targets["pv"].quantile(low) <= outlook.targets["pv"].quantile(high)).all()


def test_a_load_shift_moves_the_net_load_and_adds_its_variance():
    before = usual_night()
    after = before.shift_load(np.full(24, -5.0), np.full(24, 6.0))

    def variance(sequence):
        return sequence.values**2 @ sequence.probabilities - sequence.mean() ** 2

    assert after.net_load_kw == pytest.approx(before.net_load_kw - 5)
    added = variance(after.shortfalls[0]) - variance(before.shortfalls[0])
    assert added == pytest.approx(36, abs=0.3)


def test_one_target_on_fallback_raises_the_reserve():
    data, records = site()
    records["wind"] = replace(records["wind"], band_scale=np.r_[np.ones(99), 2.0])
    assert (night(data, records).reserve_kw(95) > 1.2 * usual_night().reserve_kw(95)).all()


def test_a_target_without_a_record_gets_an_assumed_error():
    data, records = site()
    _, records["wind"] = forecast_target("wind", 60, np.full((1, 24), 60.0))
    assert (night(data, records).reserve_kw(95) > usual_night().reserve_kw(95)).all()


def test_a_missing_forecast_leaves_only_its_hour_empty():
    data, records = site(days=20)
    records["pv"].values[-1, 3] = np.nan
    assert night(data, records).table()["net_load_upper_kw"].is_null().arg_true().to_list() == [3]


@pytest.mark.parametrize("size", [1e-3, 1e6])
def test_the_step_follows_the_size_of_the_site(size):
    actual = 150 + 5 * np.random.default_rng(0).standard_t(5, (40, 24))
    unit, scaled = (night(*forecast_site({"load": (150 * s, actual * s)})) for s in (1, size))
    assert scaled.reserve_kw(95) == pytest.approx(size * unit.reserve_kw(95))


@given(st.integers(0, 10**6), st.integers(1, 15), st.sampled_from(["joint", "independent"]))
def test_gaps_spikes_and_idle_plant_still_give_a_reserve(seed, days, form):
    random = np.random.default_rng(seed)

    def series():
        level_kw = random.choice([0, 1e-4, 50])
        actual = level_kw * (1 + random.choice([0, 0.2]) * random.standard_cauchy((days, 24)))
        actual[random.random(actual.shape) < random.choice([0, 0.5, 1])] = np.nan
        return level_kw, actual

    data, records = forecast_site({kind: series() for kind in ("load", "wind", "pv")})
    outlook = night(data, records, net_load_error=form, window_days=10)
    assert np.isfinite(outlook.reserve_kw(99)).all()
    assert np.isfinite(outlook.table().select(pl.col(pl.Float64)).to_numpy()).all()
