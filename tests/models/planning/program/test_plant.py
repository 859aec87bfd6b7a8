"""Plant beyond the paper's, each in a case that is solved by hand."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from gridmorrow.models.scheduling import check_plan, settle
from support.scheduling import bare_site, battery, column, day_inputs, generator, solve

GRID = {"import_limit_kw": 100}
OUTAGE = [{"start": "2019-06-12 01:00", "end": "2019-06-12 02:00"}]
PUMP = {"name": "F", "max_kw": 10, "energy_kwh": 15, "start": "00:00", "end": "04:00"}


def priced(net_load_kw, prices, **more):
    return day_inputs(net_load_kw, price_per_kwh=np.array(prices, float), **more)


@pytest.mark.parametrize(
    ("curve", "output_kw", "cost"),
    [
        ([(0, 2), (50, 12), (100, 42)], 50, 12 + 30 * 0.4),
        ([(0, 2), (50, 27), (100, 32)], 80, 30),
    ],
    ids=["dearer at the top", "cheaper at the top"],
)
def test_a_fuel_curve_is_followed_in_order(curve, output_kw, cost):
    site = bare_site(generator(fuel_per_kwh=0, fuel_curve=curve), grid=GRID)
    plan = solve(site, priced([80], [0.4]))
    assert (column(plan, "G.output_kw"), plan.cost) == ([output_kw], pytest.approx(cost))


@pytest.mark.parametrize(("hours_off", "first_cost"), [(1, 1), (2, 50)])
def test_a_generator_is_kept_from_cooling(hours_off, first_cost):
    cold = [{"after_hours_off": 2, "cost": 50}]
    site = bare_site(generator(running_per_hour=5, start_cost=1, cold_starts=cold))
    start = {"generators": {"G": {"is_on": False, "hours_in_status": hours_off}}}
    plan = solve(site, day_inputs([10, 0, 0, 0, 10]), start)
    assert plan.steps["G.is_on"].to_list() == [True, False, True, False, True]
    assert plan.cost_by_part["starts"] == first_cost + 2


def test_a_start_and_a_stop_have_their_own_ramps():
    unit = generator(fuel_per_kwh=0.1, running_per_hour=1, min_kw=10, startup_kw=20, shutdown_kw=30)
    site = bare_site(unit, grid=GRID, dump_load_kw=0)
    plan = solve(site, priced([90, 90, 90, 0], [1] * 4))
    assert column(plan, "G.output_kw") == [20, 90, 30, 0]


def test_a_unit_that_must_run_stops_only_for_an_outage():
    site = bare_site(generator(min_kw=10, must_run=True, outages=OUTAGE), grid=GRID)
    assert column(solve(site, priced([30] * 3, [0.1] * 3)), "G.output_kw") == [10, 0, 10]


def test_the_days_fuel_is_counted_across_plans_and_returns_at_midnight():
    site = bare_site(generator(fuel_per_kwh=0.1, max_kwh_per_day=100), grid=GRID)
    inputs = priced([60] * 26, np.linspace(2, 1, 26))
    first = solve(site, inputs.select(slice(1)))
    rest = solve(site, inputs.select(slice(1, None)), first.end_state.model_dump())
    assert column(rest, "G.output_kw") == [40] + [0] * 22 + [60, 40]
    assert settle(rest, np.full(25, 90.0)).steps["G.output_kw"][:23].sum() == pytest.approx(40)


def test_a_negative_price_curtails_the_pv_and_feeds_a_dump_load_but_no_more():
    inputs = priced([10], [-0.1], pv_kw=np.array([25.0]))
    assert column(solve(bare_site(grid=GRID), inputs), "import_kw") == [35]
    assert column(solve(bare_site(grid=GRID, dump_load_kw=7), inputs), "import_kw") == [42]


def test_pv_above_a_shared_inverter_is_stored_or_clipped():
    unit = battery(inverter_kw=60, max_charge_kw=15, initial_kwh=0)
    site = bare_site(batteries=[unit], grid=GRID | {"export_limit_kw": 100})
    plan = solve(site, priced([-80, 0], [1, 0.5], pv_kw=np.array([80.0, 0])))
    assert (column(plan, "export_kw"), column(plan, "dumped_kw")) == ([60, 15], [5, 0])


def test_pv_that_a_plan_clips_is_clipped_in_its_settlement_too():
    unit = battery(inverter_kw=60, wear_per_kwh=1)
    site = bare_site(batteries=[unit], grid=GRID | {"export_limit_kw": 100})
    inputs = priced([-80, 10], [0.1, 0.1], pv_kw=np.array([80.0, 0]))
    run = settle(solve(site, inputs), inputs.net_load_kw)
    assert (column(run, "dumped_kw"), column(run, "B.charge_kw")) == ([20, 0], [0, 0])
    assert run.cost == pytest.approx(-5)


def test_a_battery_that_may_not_export_serves_only_the_load():
    site = bare_site(batteries=[battery(may_export=False)], grid=GRID | {"export_limit_kw": 100})
    assert column(solve(site, priced([10, 0], [1, 0.1])), "B.discharge_kw") == [10, 0]


def test_a_battery_loses_charge_and_stands_still_in_its_outage():
    unit = battery(self_discharge_pct_per_day=100 * (1 - 0.99**24), outages=OUTAGE, final_kwh=0)
    plan = solve(bare_site(batteries=[unit], grid=GRID), priced([0, 90, 90], [9, 2, 1]))
    assert column(plan, "B.discharge_kw") == pytest.approx([0, 0, 50 * 0.99**3], abs=1e-3)


def test_the_backup_is_kept_until_the_outage_that_it_is_for():
    backup = {"hours": 2, "critical_load_pct": 50}
    site = bare_site(
        batteries=[battery(final_kwh=30)], grid=GRID | {"outages": OUTAGE}, backup=backup
    )
    plan = solve(site, priced([20, 20, 40, 40], [3, 1, 2, 2.5], reserve_kw=0))
    assert column(plan, "backup_kwh") == [30, 0, 30, 20]
    assert column(plan, "B.energy_kwh")[:2] == [30, 10]


@pytest.mark.parametrize(
    ("may_pause", "powers_kw"), [(True, [5, 0, 10, 0, 0]), (False, [0, 0, 10, 5, 0])]
)
def test_a_flexible_load_takes_its_cheapest_hours(may_pause, powers_kw):
    site = bare_site(grid=GRID, flexible_loads=[PUMP | {"may_pause": may_pause}])
    plan = solve(site, priced([0] * 5, [2, 9, 1, 3, 0]))
    assert column(plan, "F.power_kw") == column(plan, "import_kw") == powers_kw


def test_a_run_goes_on_in_the_next_plan_and_what_cannot_be_delivered_is_declared():
    site = bare_site(grid=GRID, flexible_loads=[PUMP | {"may_pause": False}])
    later = priced([0] * 4, [0, 9, 1, 1]).select(slice(1, None))
    assert column(solve(site, later, {"delivered_kwh": {"F": 10}}), "F.power_kw") == [5, 0, 0]
    weak = bare_site(grid={"import_limit_kw": 3}, flexible_loads=[PUMP])
    (warning,) = solve(weak, later).warnings()
    assert warning == "After the step from 03:00, F's window ends short by 6 kWh."


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"batteries": [battery(may_charge_from_grid=False)]}, "charging from the grid"),
        ({"batteries": [battery(may_export=False)]}, "export from storage"),
        ({"batteries": [battery(inverter_kw=30)]}, "shared inverter's output"),
        ({"batteries": [battery(outages=OUTAGE)]}, "power in an outage"),
        ({"batteries": [battery(self_discharge_pct_per_day=5)]}, "error in B's stored energy"),
        ({"grid": GRID | {"export_limit_kw": 200, "outages": OUTAGE}}, "export with reserve"),
        ({"generators": [generator(max_kwh_per_day=50)]}, "max_kwh_per_day"),
        ({"generators": [generator(must_run=True)]}, "despite must_run"),
        ({"generators": [generator(startup_kw=50)]}, "G's rise"),
        ({"generators": [generator(shutdown_kw=50)]}, "before a stop"),
        ({"flexible_loads": [PUMP | {"energy_kwh": 20}]}, "undelivered energy"),
        ({"flexible_loads": [PUMP | {"may_pause": False}]}, "pause in F's run"),
        ({"flexible_loads": [PUMP | {"start": "01:00"}]}, "F's power"),
    ],
)
def test_the_checker_finds_each_broken_rule(changes, words):
    parts = {"batteries": [battery()], "grid": GRID | {"export_limit_kw": 200}}
    parts |= {"generators": [generator(running_per_hour=1)], "flexible_loads": [PUMP]}
    plan = solve(bare_site(*parts.pop("generators"), **parts), priced([0] * 4, [0.1, 2, 0.2, 0.5]))
    stricter = plan.site.model_validate(plan.site.model_dump() | changes)
    start = plan.start.complete(stricter, plan.local_times[0])
    assert any(words in fault for fault in check_plan(replace(plan, site=stricter, start=start)))


def test_the_checker_finds_a_battery_emptied_into_a_dump():
    plan = solve(bare_site(batteries=[battery(final_kwh=50)]), day_inputs([-10]))
    wasteful = {"B.discharge_kw": 5.0, "B.energy_kwh": 45.0, "dumped_kw": 15.0}
    steps = plan.steps.with_columns(pl.lit(value).alias(name) for name, value in wasteful.items())
    assert any("discharge into a dump" in fault for fault in check_plan(replace(plan, steps=steps)))


def test_kazarliss_ten_units_cost_the_published_optimum(real_data, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[4] / "benchmarks")
    cost, _ = importlib.import_module("unit_commitment").kazarlis(real_data / "unit_commitment")
    assert cost == pytest.approx(563_938, rel=1e-4)


def test_a_unit_that_is_free_to_stop_is_also_free_to_go_on():
    start = {"generators": {"G": {"is_on": True}}}
    plan = solve(bare_site(generator(min_down_hours=3)), day_inputs([10] * 3), start)
    assert column(plan, "G.output_kw") == [10] * 3
