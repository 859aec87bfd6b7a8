"""Tariffs and plant beyond the paper's, in the planner, the rules and the optimum alike."""

import numpy as np
import pytest
from hypothesis import given, settings

from gridmorrow.models.scheduling import check_plan
from support.forecasting import day
from support.operation import CHEAP_NIGHTS, EVENING_PEAK_KW, STORE, shop
from support.scheduling import generator, random_sites

STRATEGIES = ("rule", "tuned_rule", "nightly", "optimum")
CAR = {"name": "car", "max_kw": 10, "energy_kwh": 30, "start": "18:00", "end": "07:00"}


def test_only_the_hours_of_a_demand_charge_are_shaved():
    charge = {"name": "evening", "per_kw": 10, "windows": [{"start": "18:00", "end": "20:00"}]}
    grid = {"import_limit_kw": 100, "tariff_per_kwh": 0.2, "demand_charges": [charge]}
    site = shop(EVENING_PEAK_KW, grid=grid)
    for strategy, most_kw in (("tuned_rule", 12.1), ("nightly", 10.5), ("optimum", 10.1)):
        run = site.run(strategy, 100, 102).run
        assert 99 < run.demand_charge < 10 * most_kw, strategy
    assert "18:00 to 20:00: import at most 10" in " ".join(site.plan(100).plan.instructions())


@pytest.mark.parametrize("may_pause", [True, False])
def test_a_car_is_charged_after_midnight_by_all_but_the_plain_rule(may_pause):
    site = shop(
        10, grid=CHEAP_NIGHTS, batteries=[], flexible_loads=[CAR | {"may_pause": may_pause}]
    )
    for strategy in STRATEGIES:
        run = site.run(strategy, 100, 102).run
        by_day = run.steps["car.power_kw"].to_numpy().reshape(3, 24)
        assert by_day[1].sum() == pytest.approx(30)
        assert by_day[1, :6].sum() == pytest.approx(0 if strategy == "rule" else 30), strategy
        assert not run.is_degraded


def test_plans_fill_the_store_for_a_planned_outage():
    outage = {"start": f"{day(101)} 12:00", "end": f"{day(101)} 15:00"}
    site = shop(10, grid=CHEAP_NIGHTS | {"outages": [outage]})
    unserved_kwh = {s: site.run(s, 100, 101).run.steps["unserved_kw"].sum() for s in STRATEGIES}
    assert unserved_kwh["rule"] == pytest.approx(30, abs=0.1)
    assert unserved_kwh["nightly"] == unserved_kwh["optimum"] == 0


def test_the_backup_suffices_as_often_as_the_confidence_says():
    backup = {"hours": 3, "critical_load_pct": 50}
    site = shop(10, 3, 0.8, confidence_pct=90, grid=CHEAP_NIGHTS, backup=backup)
    run = site.run("nightly", 98, 117).run
    load_kw = run.steps["net_load_kw"].to_numpy()
    needed_kwh = 0.5 * np.convolve(load_kw, np.ones(3), "valid")[1:]
    assert np.mean(run.steps["backup_kwh"][:-3].to_numpy() >= needed_kwh) == pytest.approx(
        0.9, abs=0.05
    )
    assert (run.steps["B.energy_kwh"] >= run.steps["backup_kwh"] - 0.01).mean() > 0.97


def test_scarce_fuel_is_saved_for_the_dearest_hours():
    grid = {"import_limit_kw": 100, "tariff_per_kwh": [0.3] * 20 + [0.9] * 4}
    unit = generator(fuel_per_kwh=0.1, max_kwh_per_day=40)
    output_kw = (
        shop(10, grid=grid, batteries=[], generators=[unit])
        .run("nightly", 100, 100)
        .run.steps["G.output_kw"]
    )
    assert output_kw[20:].sum() == pytest.approx(40, abs=0.3)


def test_a_store_that_may_not_charge_from_the_grid_stays_empty():
    site = shop(10, grid=CHEAP_NIGHTS, batteries=[STORE | {"may_charge_from_grid": False}])
    for strategy in STRATEGIES:
        assert site.run(strategy, 100, 101).run.steps["B.charge_kw"].max() == 0


@settings(max_examples=6)
@given(random_sites(day(100)))
def test_on_any_site_every_strategy_passes_the_checker(site):
    values = site.model_dump()
    if site.grid:
        values["grid"]["tariff_per_kwh"] = [-0.05] * 2 + [0.1] * 4 + [0.3] * 18
    wave_kw = 15 + 30 * np.cos(np.arange(24) / 24 * 2 * np.pi)
    invented = shop(wave_kw, 3, **values)
    for strategy in ("rule", "nightly", "optimum"):
        assert check_plan(invented.run(strategy, 100, 100).run) == []
