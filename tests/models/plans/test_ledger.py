"""Bills of four steps of 15 minutes, added up by hand."""

import polars as pl
import pytest

from gridmorrow.models.plans.ledger import price_steps, total_emissions_kg
from gridmorrow.models.scheduling import PlantState
from support.scheduling import bare_site, battery, day_inputs, generator

INPUTS = day_inputs([0] * 4, step_minutes=15)


def table(flows):
    times = pl.Series(INPUTS.times_utc).dt.replace_time_zone("UTC")
    return pl.DataFrame({"time_utc": times, "interrupted_kw": [0] * 4} | flows)


def bill(site, flows, **start):
    """The parts that cost anything, by step."""
    state = PlantState(**start).complete(site, INPUTS.local_times[0])
    parts = price_steps(table(flows), site, state, INPUTS.time_grid)
    return {part.name: part.round(6).to_list() for part in parts if part.abs().sum()}


def test_the_grid_bills_energy_by_the_quarter_and_only_the_rise_of_the_peak():
    grid = {"import_limit_kw": 99, "demand_charge_per_kw": 10, "fixed_per_day": 9.6}
    flows = {"import_kw": [20, 36, 32, 0], "export_kw": [0, 0, 0, 8]}
    flows |= {"import_price_per_kwh": [0.2, 0.2, -0.1, 0.2], "export_price_per_kwh": [0.05] * 4}
    assert bill(bare_site(grid=grid), flows, peak_import_kw=30) == {
        "imports": [1, 1.8, -0.8, 0],
        "exports": [0, 0, 0, -0.1],
        "demand_charge": [0, 60, 0, 0],
        "fixed": [0.1] * 4,
    }


@pytest.mark.parametrize(("hours_off", "start_cost"), [(1.5, 3), (1.75, 9)], ids=["warm", "cold"])
def test_a_generator_pays_by_the_hour_for_running_and_once_for_switching(hours_off, start_cost):
    costs = {"running_per_hour": 4, "start_cost": 3, "stop_cost": 2, "reserve_per_kw": 0.1}
    unit = generator(cold_starts=[{"after_hours_off": 2, "cost": 9}], **costs)
    flows = {"G.is_on": [False, True, True, False], "G.output_kw": [0, 20, 40, 0]}
    flows["G.reserve_kw"] = [0, 8, 0, 0]
    before = {"G": {"is_on": False, "hours_in_status": hours_off}}
    assert bill(bare_site(unit), flows, generators=before) == {
        "fuel": [0, 5, 10, 0],
        "running": [0, 1, 1, 0],
        "starts": [0, start_cost, 0, 0],
        "stops": [0, 0, 0, 2],
        "reserve": [0, 0.2, 0, 0],
    }


def test_wear_interruption_and_carbon_go_by_the_kwh():
    unit = generator(fuel_per_kwh=0, emissions_kg_per_kwh=0.8)
    prices = {"interruption_per_kwh": 3, "carbon_per_kg": 0.5}
    site = bare_site(unit, batteries=[battery(wear_per_kwh=0.1)], **prices)
    flows = {"G.is_on": [True] * 4, "G.output_kw": [10, 0, 0, 0]}
    flows |= {"B.discharge_kw": [0, 20, 0, 0], "interrupted_kw": [0, 0, 4, 0]}
    assert bill(site, flows) == {
        "carbon": [1, 0, 0, 0],
        "battery_wear": [0, 0.5, 0, 0],
        "interruption": [0, 0, 3, 0],
    }
    assert total_emissions_kg(table(flows), site, INPUTS.time_grid) == 2
