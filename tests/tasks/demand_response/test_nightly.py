from datetime import date

import numpy as np
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.settings import Settings
from gridmorrow.models.scheduling import DayInputs, PlantState, plan_day
from gridmorrow.models.uncertainty import estimate_site
from gridmorrow.tasks.demand_response import registered
from gridmorrow.tasks.demand_response.nightly import apply_tariff, propose_tariff
from gridmorrow.tasks.runtime.files import write_csv
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.tracking.runs import tracked_run
from support.demand_response import simulation, trained
from support.uncertainty import forecast_site

DAY = date(2019, 11, 3)  # 25 hours
LOAD_KW = 80 + 12 * np.cos(2 * np.pi * (np.arange(24) - 18) / 24)


@pytest.fixture(scope="module")
def site(make_home):
    """Makes workspaces in one home that has a registered champion."""
    workspace = Workspace(Settings(), make_home())
    registry, files = registered.registry(workspace), trained().dump()
    with tracked_run(workspace, "demand-response") as run:
        registry.promote(registry.register(run, files, registered.__name__, {}))
    return lambda **options: workspace.with_settings(
        {"demand_response": {"usual_tariff_per_kwh": 0.035, **options}}
    )


@pytest.fixture(scope="module")
def night():
    actual = LOAD_KW + np.random.default_rng(0).normal(0, 1, (30, 24))
    data, records = forecast_site({"load": (LOAD_KW, actual)}, last_day=DAY)
    return data, estimate_site(data, records, Settings(), DAY)


def dear_at(hour, price=0.045):
    return [price if clock_hour == hour else 0.035 for clock_hour in range(24)]


def test_a_dear_hour_sheds_load_that_rebounds_and_raises_the_reserve(site, night):
    usual = night[1]
    shifted, findings = apply_tariff(site(tariff_per_kwh=dear_at(18)), *night)
    shift_kw = shifted.net_load_kw - usual.net_load_kw
    truth = simulation()
    saved_kw = 0.01 / 0.2 * truth.customers.peak_kw * 80 / truth.history.consumption.mean()
    assert shift_kw[19] == pytest.approx(-saved_kw.sum(), rel=0.1)
    assert shift_kw[20] == pytest.approx(saved_kw @ truth.customers.backlog_rate, rel=0.15)
    assert np.abs(shift_kw[:18]).max() < 0.3
    added_kw = shifted.reserve_kw(95) - usual.reserve_kw(95)
    assert added_kw[19:21].min() > 0
    assert added_kw[:18].sum() <= 0.5
    assert "simulated customers" in findings.warnings[0]


def test_last_nights_price_rebounds_into_the_morning(site, night, tmp_path):
    path = tmp_path / "tariff.csv"
    path.write_text("time,price_usd_per_mwh\n2019-11-02 22:00,35\n2019-11-02 23:00,50\n")
    shifted, findings = apply_tariff(site(tariff_file=path), *night)
    assert (shifted.net_load_kw - night[1].net_load_kw)[0] > 2
    assert "no price for 25 hours of 2019-11-03" in findings.warnings[-1]


@pytest.mark.parametrize("options", [{}, {"tariff_per_kwh": 0.035}])
def test_the_usual_tariff_changes_nothing(site, night, options):
    shifted, _ = apply_tariff(site(**options), *night)
    assert shifted.net_load_kw == pytest.approx(night[1].net_load_kw)
    assert shifted.reserve_kw(95) == pytest.approx(night[1].reserve_kw(95))


def test_prices_that_the_model_never_saw(site, night):
    _, findings = apply_tariff(site(tariff_per_kwh=dear_at(18, 0.07)), *night)
    assert "extrapolated" in findings.warnings[-1]
    with pytest.raises(InputError, match="Check their unit"):
        apply_tariff(site(tariff_per_kwh=35), *night)


def test_a_tariff_needs_a_model(site, night):
    with pytest.raises(InputError, match="Run `gridmorrow demand-response`"):
        apply_tariff(site(tariff_per_kwh=0.04).with_settings({"name": "other"}), *night)


def test_a_model_from_the_future_does_not_serve(site):
    day = date(2019, 3, 1)
    data, records = forecast_site({"load": (LOAD_KW, np.tile(LOAD_KW, (2, 1)))}, last_day=day)
    outlook = estimate_site(data, records, Settings(), day)
    with pytest.raises(InputError, match="--last-day 2019-02-27"):
        apply_tariff(site(tariff_per_kwh=0.04), data, outlook)


def test_a_proposal_can_be_adopted_as_the_tariff(site, night, tmp_path):
    usual = night[1]
    times = usual.steps["time_utc"].to_numpy()
    inputs = DayInputs(times, Settings().timezone, usual.net_load_kw, usual.reserve_kw(95))
    findings = propose_tariff(site(propose_prices=True), *night, inputs, PlantState())
    write_csv(tmp_path / "proposed.csv", findings.tables["proposed_prices"])
    shifted, effect = apply_tariff(site(tariff_file=tmp_path / "proposed.csv"), *night)
    peak_change_kw = shifted.net_load_kw.max() - usual.net_load_kw.max()
    assert peak_change_kw == pytest.approx(findings.metrics["proposal_peak_change_kw"], abs=0.01)
    assert peak_change_kw < -2

    adopted = DayInputs(times, inputs.timezone, shifted.net_load_kw, shifted.reserve_kw(95))
    before, after = (plan_day(x, Settings().site, Settings().schedule) for x in (inputs, adopted))
    rebound_cost = before.cost / inputs.net_load_kw.sum() * effect.metrics["tariff_deferred_kwh"]
    cost_change = after.cost - before.cost + rebound_cost
    assert cost_change == pytest.approx(findings.metrics["proposal_cost_change"], abs=0.1)
