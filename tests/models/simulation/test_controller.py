import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.models.plant import instructions as names
from gridmorrow.models.plant.conditions import Conditions, find_outages
from gridmorrow.models.plant.flexible_loads import find_jobs, timer_columns
from gridmorrow.models.series.time_grid import TimeGrid
from support.scheduling import bare_site, battery, day_inputs, generator, random_problems
from support.simulation import follow

BATTERY = battery(name="B", min_kwh=0, max_kwh=100, max_charge_kw=40, max_discharge_kw=40)
SHOP = bare_site(
    batteries=[BATTERY],
    grid={"import_limit_kw": 60, "export_limit_kw": 10, "demand_charge_per_kw": 1},
)


@pytest.mark.parametrize(
    ("instructions", "net_load_kw", "import_kw", "energy_kwh"),
    [
        ({}, 30, 0, 20),
        ({}, -55, -10, 90),
        ({"keep_kwh": 40}, 30, 20, 40),
        ({"keep_kwh": 100, "import_cap_kw": 12}, 30, 12, 32),
        ({"keep_kwh": 100, "import_cap_kw": 12}, 70, 30, 10),
        ({"keep_kwh": 80, "B.reach_kwh": 80, "import_cap_kw": 25}, 5, 25, 70),
        ({"export_above_kwh": 45}, 0, -5, 45),
        ({"export_above_kwh": 45}, -30, -10, 70),
        ({"export_price_per_kwh": -0.1}, -55, 0, 90),
    ],
)
def test_one_hour_from_half_full_goes_as_worked_out_by_hand(
    instructions, net_load_kw, import_kw, energy_kwh
):
    start = {"battery_kwh": {"B": 50}}
    step = follow(SHOP, day_inputs([net_load_kw]), start, instructions).row(0, named=True)
    assert (step["import_kw"] - step["export_kw"], step["B.energy_kwh"]) == (import_kw, energy_kwh)


@pytest.mark.parametrize(
    ("instructions", "net_load_kw", "import_kw", "energy_kwh"),
    [
        pytest.param({}, 30, 0, 42.5, id="a deficit"),
        pytest.param({}, -55, -10, 60, id="a surplus beyond its power"),
        pytest.param({"keep_kwh": 45}, 30, 10, 45, id="5 kWh above the reserve are 20 kW"),
        pytest.param({"keep_kwh": 100, "import_cap_kw": 12}, 32, 12, 45, id="a cap"),
        pytest.param({"keep_kwh": 53, "B.reach_kwh": 53}, 5, 17, 53, id="a charge target"),
        pytest.param({"export_above_kwh": 48}, 0, -8, 48, id="an export"),
    ],
)
def test_a_quarter_of_an_hour_from_half_full_goes_as_worked_out_by_hand(
    instructions, net_load_kw, import_kw, energy_kwh
):
    inputs = day_inputs([net_load_kw], step_minutes=15)
    step = follow(SHOP, inputs, {"battery_kwh": {"B": 50}}, instructions).row(0, named=True)
    assert (step["import_kw"] - step["export_kw"], step["B.energy_kwh"]) == (import_kw, energy_kwh)


def test_a_standby_generator_ramps_by_the_quarter_and_runs_its_whole_hour():
    island = bare_site(generator(min_kw=10, ramp_up_kw_per_hour=40))
    steps = follow(island, day_inputs([10, 30, 30, 0, 0], step_minutes=15), {}, {})
    assert steps["G.output_kw"].to_list() == [10, 20, 30, 10, 0]
    assert steps["unserved_kw"].to_list() == [0, 10, 0, 0, 0]


def test_a_peak_that_is_paid_for_lifts_the_cap():
    start = {"battery_kwh": {"B": 50}, "peak_import_kw": 20}
    steps = follow(SHOP, day_inputs([30]), start, {"keep_kwh": 100, "import_cap_kw": 12})
    assert steps["import_kw"].to_list() == [20]


def test_a_standby_generator_starts_before_the_battery_falls_below_its_reserve():
    island = bare_site(generator(min_kw=10), batteries=[BATTERY])
    start, loads = {"battery_kwh": {"B": 50}}, day_inputs([15, 15, 15, 0])
    steps = follow(island, loads, start, {"standby_below_kwh": 15, "G.keep_kwh": 20})
    assert steps["G.output_kw"].to_list() == [0, 0, 15, 0]
    assert steps["unserved_kw"].sum() == 0


@given(random_problems(), st.integers(0, 999))
def test_any_instructions_and_loads_keep_every_limit_and_the_balance(problem, seed):
    site, inputs, start = problem
    random, count = np.random.default_rng(seed), len(inputs.times_utc)
    time_grid = TimeGrid(inputs.timezone, step_minutes=inputs.step_minutes)
    instructions = {
        name: random.random(count) < 0.5 if value is False else random.uniform(0, 300, count)
        for name, value in names.self_consumption(site).items()
    }
    for unit in site.generators:
        instructions[names.is_available(unit)] = ~find_outages(
            unit.outages, inputs.times_utc, time_grid
        )
    if site.grid:
        instructions |= {
            name: random.uniform(-0.2, 0.6, count)
            for name in (names.IMPORT_PRICE, names.EXPORT_PRICE)
        }
    jobs = find_jobs(site, time_grid, inputs.local_times[0], count, {})
    instructions |= timer_columns(site, jobs, "cheapest", random.random(count))
    load_kw = inputs.net_load_kw[None]
    conditions = Conditions.of(site, inputs.times_utc, time_grid, inputs.generation_kw, load_kw)
    instructions |= conditions.columns(site)
    inputs.net_load_kw[:] += random.normal(0, 80, count)
    steps = follow(site, inputs, start, instructions)
    supplies = r"^(.*output|.*discharge|import|interrupted|unserved)_kw$"
    uses = r"^(.*\.charge|.*power|export|dumped|surplus)_kw$"
    balance_kw = steps.select(pl.sum_horizontal(supplies) - pl.sum_horizontal(uses)).to_series()
    np.testing.assert_allclose(balance_kw, inputs.net_load_kw, atol=1e-4)
