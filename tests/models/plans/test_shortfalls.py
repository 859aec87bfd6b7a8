from datetime import date

import pytest

from gridmorrow.conf.site import SiteSettings
from support.scheduling import bare_site, battery, column, day_inputs, generator, solve


def shortfalls(plan):
    return [(s.time[11:16], s.limit, s.amount) for s in plan.shortfalls]


def test_demand_beyond_every_source_is_named_with_its_hour():
    plan = solve(SiteSettings(), day_inputs([30, 200, 30]))
    assert shortfalls(plan) == [("01:00", "demand", 200 - 125 - 40 - 20)]
    assert plan.warnings()[0].startswith("Demand is short by 15 kW at 01:00")
    assert plan.table()["is_degraded"].all()


def test_load_is_not_shed_to_hold_reserve():
    plan = solve(bare_site(generator()), day_inputs([50, 90], 25))
    assert shortfalls(plan) == [("01:00", "reserve", 15)]
    assert plan.cost == 140


def test_load_is_served_before_the_final_charge_is_kept():
    plan = solve(bare_site(batteries=[battery()]), day_inputs([20]))
    assert shortfalls(plan) == [("00:00", "final_charge", 20)]
    assert "ends 20 kWh below its final_kwh of 50" in plan.warnings()[0]


def test_surplus_and_downward_reserve():
    site = bare_site(generator(), dump_limit_kw=5)
    plan = solve(site, day_inputs([-12, 3], [0, 4]), has_down_reserve=True)
    assert shortfalls(plan) == [("00:00", "surplus", 7)]
    plan = solve(site, day_inputs([3], 10), has_down_reserve=True)
    assert shortfalls(plan) == [("00:00", "down_reserve", 2)]


@pytest.mark.parametrize(
    ("start_kwh", "energy_kwh", "words"),
    [
        (5, [25, 40, 50], "35 kWh below its min_kwh"),
        (115, [95, 75, 55], "35 kWh above its max_kwh"),
    ],
    ids=["too empty", "too full"],
)
def test_a_battery_outside_its_limits_returns_as_fast_as_it_can(start_kwh, energy_kwh, words):
    sizes = {"min_kwh": 40, "max_kwh": 80, "max_charge_kw": 20, "max_discharge_kw": 20}
    site = bare_site(generator(), batteries=[battery(**sizes, final_kwh=energy_kwh[-1])])
    plan = solve(site, day_inputs([20, 20, 20], 5), {"battery_kwh": {"B": start_kwh}})
    assert shortfalls(plan) == [("00:00", "battery_limits", 35), ("01:00", "battery_limits", 15)]
    assert column(plan, "B.energy_kwh")[::2] == energy_kwh[::2]
    assert words in plan.warnings()[0]


def test_the_repeated_autumn_hour_is_told_apart():
    plan = solve(bare_site(generator()), day_inputs([0, 101, 102], day=date(2019, 11, 3)))
    assert "1 kW at 01:00 EDT" in plan.warnings()[0]
    assert "2 kW at 01:00 EST" in plan.warnings()[1]
