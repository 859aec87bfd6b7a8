import numpy as np
import pytest

from gridmorrow.models.scheduling import PlantState, settle
from support.scheduling import bare_site, battery, column, day_inputs, generator, solve


@pytest.fixture(scope="module")
def plan():
    """G follows a flat 80 kW; the battery rests at 50 kWh and holds 20 kW of reserve."""
    unit = generator(min_kw=30, reserve_per_kw=0.1, start_cost=7)
    site = bare_site(unit, batteries=[battery(wear_per_kwh=0.5)], interruptible_pct=10)
    site = site.model_copy(update={"interruption_per_kwh": 3})
    return solve(site, day_inputs([80] * 4, 20))


def test_a_shortage_takes_headroom_then_the_battery_then_flexible_load(plan):
    settled = settle(plan, np.array([95, 130, 150, 60]))
    assert column(settled, "G.output_kw") == [95, 100, 100, 100]
    assert column(settled, "B.energy_kwh") == [50, 20, 0, 40]
    assert column(settled, "interrupted_kw") == [0, 0, 15, 0]
    assert column(settled, "unserved_kw") == [0, 0, 15, 0]
    assert settled.end_state.battery_kwh == {"B": 40}
    assert settled.metrics() == {
        **dict.fromkeys(["planned_cost", "planned_cost_usd"], 320 + 7),
        **dict.fromkeys(["realised_cost", "realised_cost_usd"], 395 + 7 + 0.5 * 50 + 3 * 15),
        "unserved_kwh": 15,
        "generated_kwh": 395,
        "emissions_kg": 0,
        "reserve_held_kwh": 80,
        "reserve_called_kwh": 15 + 20 + 20,
        "measured_hours": 4,
        "reserve_sufficed_hours": 2,
        "reserve_delivered_hours": 2,
        "unserved_hours": 1,
        "battery_drained_hours": 1,
    }


def test_a_surplus_saves_fuel_then_charges_then_is_dumped(plan):
    settled = settle(plan, np.array([50, -40, 80, 80]))
    assert column(settled, "G.output_kw") == [50, 30, 30, 80]
    assert column(settled, "B.energy_kwh") == [50, 100, 50, 50]
    assert column(settled, "dumped_kw") == [0, 20, 0, 0]


def test_it_starts_from_the_real_state_and_counts_only_measured_hours(plan):
    settled = settle(plan, np.array([80, np.nan, 80, 80]), PlantState(battery_kwh={"B": 20}))
    assert column(settled, "G.output_kw") == [100, 90, 80, 80]
    assert settled.metrics()["measured_hours"] == settled.metrics()["reserve_sufficed_hours"] == 3


def test_a_generator_that_the_plan_left_off_stays_off():
    idle = solve(bare_site(generator(running_per_hour=1)), day_inputs([0]))
    assert settle(idle, np.array([9.0])).unserved_kwh == 9


def test_the_battery_is_spent_before_the_months_peak_is_raised():
    grid = {"import_limit_kw": 99, "tariff_per_kwh": 0.1, "demand_charge_per_kw": 10}
    site = bare_site(grid=grid, batteries=[battery(max_discharge_kw=15)])
    settled = settle(solve(site, day_inputs([20]), {"peak_import_kw": 30}), np.array([50.0]))
    assert (column(settled, "import_kw"), column(settled, "B.discharge_kw")) == ([35], [15])
    assert settled.cost == 3.5 + 10 * 5


def test_set_points_hold_by_the_quarter_hour_and_the_battery_returns_to_its_own():
    grid = {"import_limit_kw": 40, "tariff_per_kwh": 0.2}
    site = bare_site(grid=grid, batteries=[battery(wear_per_kwh=1)])
    settled = settle(solve(site, day_inputs([30] * 3, step_minutes=15)), np.array([60.0, 30, 20]))
    assert column(settled, "import_kw") == [40, 40, 30]
    assert column(settled, "B.energy_kwh") == [45, 47.5, 50]
    assert settled.cost == pytest.approx(110 / 4 * 0.2 + 5)


def test_a_shortage_first_cuts_an_export_that_pays_less_than_fuel_costs():
    grid = {"import_limit_kw": 0, "export_limit_kw": 20, "export_per_kwh": 0.5, "tariff_per_kwh": 2}
    cheap = generator("cheap", max_kw=30, fuel_per_kwh=0.1)
    site = bare_site(cheap, generator(must_run=True), grid=grid)
    settled = settle(solve(site, day_inputs([15] * 3)), np.array([25.0, 40, 5]))
    assert column(settled, "export_kw") == [5, 0, 20]
    assert column(settled, "G.output_kw") == [0, 10, 0]
    assert column(settled, "cheap.output_kw") == [30, 30, 25]


def test_batteries_that_may_not_export_share_the_load_that_came():
    units = [battery(name=name, may_export=False, final_kwh=40) for name in "AB"]
    grid = {"import_limit_kw": 50, "export_limit_kw": 50, "tariff_per_kwh": 1}
    plan = solve(bare_site(grid=grid, batteries=units), day_inputs([20]))
    settled = settle(plan, np.array([14.0]))
    assert (column(settled, "A.discharge_kw"), column(settled, "B.discharge_kw")) == ([10], [4])
    assert column(settled, "export_kw") == [0]


def test_a_battery_above_its_set_point_is_not_emptied_into_the_dump():
    plan = solve(bare_site(generator(must_run=True), batteries=[battery()]), day_inputs([-10]))
    settled = settle(plan, np.array([-10.0]), PlantState(battery_kwh={"B": 70}))
    assert (column(settled, "B.discharge_kw"), column(settled, "dumped_kw")) == ([0], [10])
