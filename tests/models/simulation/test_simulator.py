"""Instructions followed over several steps of 15 minutes, solved by hand."""

from datetime import date

import numpy as np
import pytest

from gridmorrow.models.plant import instructions as names
from gridmorrow.models.scheduling import PlantState
from gridmorrow.models.simulation.outcomes import add_up
from support.scheduling import bare_site, battery, day_inputs, generator
from support.simulation import follow

GRID = {"import_limit_kw": 100, "demand_charge_per_kw": 10}


def around_midnight(net_load_kw, day):
    """From 23:30 on."""
    return day_inputs([0] * 94 + net_load_kw, day=day, step_minutes=15).select(slice(94, None))


def test_a_new_peak_lifts_the_cap_until_the_month_ends():
    site = bare_site(grid=GRID, batteries=[battery(max_discharge_kw=20)])
    inputs = around_midnight([50, 35, 25], date(2019, 6, 30))
    steps = follow(site, inputs, {}, {"keep_kwh": 100, "import_cap_kw": 10})
    assert steps["import_kw"].to_list() == [30, 30, 10]
    assert steps["B.energy_kwh"].to_list() == [45, 43.75, 40]
    assert steps["cost"].to_list() == [300 + 1.5, 1.5, 100 + 0.5]


def test_a_generator_runs_dry_and_is_refuelled_at_midnight():
    site = bare_site(generator(max_kwh_per_day=50))
    inputs = around_midnight([40, 40, 40], date(2019, 6, 12))
    steps = follow(site, inputs, {"generated_kwh": {"G": 35}}, {})
    assert steps["G.output_kw"].to_list() == [40, 20, 40]
    assert steps["unserved_kw"].to_list() == [0, 20, 0]


def test_many_cases_at_once_cost_what_each_costs_alone():
    unit = generator(min_kw=10, start_cost=3, stop_cost=2, running_per_hour=4)
    site = bare_site(unit, batteries=[battery(wear_per_kwh=0.5, initial_kwh=5)])
    cases_kw = [[20, 20, 20, 20, 20, 0], [4, 4, 4, 4, 4, 0]]
    inputs, order = day_inputs(cases_kw[0], step_minutes=15), names.self_consumption(site)
    start = PlantState().complete(site, inputs.local_times[0])
    loads_kw = np.transpose(cases_kw).astype(float)
    steps = [(time, order, kw) for time, kw in zip(inputs.local_times, loads_kw, strict=True)]
    together = add_up(site, inputs.time_grid, start, steps)
    alone = [follow(site, day_inputs(kw, step_minutes=15), {}, {})["cost"].sum() for kw in cases_kw]
    assert together.energy_cost.tolist() == alone == pytest.approx([2.5 + 3 + 4 + 20 + 2, 2.5])
    assert together.standby_starts.tolist() == [1, 0]
