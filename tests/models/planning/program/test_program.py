"""The program over scenarios at steps of 15 minutes, and from within an hour, solved by hand."""

import numpy as np
import pytest

from gridmorrow.conf.schedule import ScheduleSettings
from gridmorrow.models.planning.peaks import PeakTerms
from gridmorrow.models.planning.program.penalties import minimise_with_penalties
from gridmorrow.models.planning.program.problem import Problem
from gridmorrow.models.planning.program.program import Program
from gridmorrow.models.planning.scenario_set import ScenarioSet
from gridmorrow.models.plant.conditions import Conditions
from gridmorrow.models.scheduling import PlantState
from support.scheduling import bare_site, battery, day_inputs, generator

GRID = {"import_limit_kw": 100, "demand_charge_per_kw": 10}


def problem(site, loads_kw, start=None, step_minutes=15, prices=0.2, per_kw=0.0, **more):
    """Equally likely scenarios from midnight, whose steps all count towards one peak."""
    loads_kw = np.array(loads_kw, float)
    inputs = day_inputs(loads_kw[0], step_minutes=step_minutes)
    times, time_grid = inputs.times_utc, inputs.time_grid
    buying, conditions = 0 * loads_kw + prices, Conditions.of(site, times, time_grid, {})
    scenarios = ScenarioSet(time_grid, times, loads_kw, buying, 0 * buying, loads_kw, conditions)
    peaks = PeakTerms(np.array([per_kw]), np.zeros(1), np.ones((1, len(times)), bool))
    state = PlantState(**start or {}).complete(site, inputs.local_times[0])
    return Problem(site, state, scenarios, peaks, [1 / len(loads_kw)] * len(loads_kw), **more)


def by_hour(site, loads_kw, quarters_over, **more):
    return problem(
        site, [loads_kw], step_minutes=60, steps_at_once=4, steps_over=quarters_over, **more
    )


def solved(program):
    """With its expected cost."""
    minimise_with_penalties(program, ScheduleSettings(), gap_pct=0)
    return program, program.solver.total(program.costs)


def test_all_scenarios_stay_under_one_peak():
    site = bare_site(grid=GRID, batteries=[battery(initial_kwh=5)])
    program, cost = solved(Program(problem(site, [[60, 20], [20, 50]], per_kw=10)))
    # 5 kWh are 20 kW for a quarter of an hour.
    assert program.solver.read(program.model.grid.billed) == pytest.approx([40])
    assert cost == pytest.approx(40 * 10 + 0.2 * (60 + 50) / 2 / 4)


@pytest.mark.parametrize(("standby_per_kwh", "is_on", "cost"), [(2, False, 5), (5, True, 6.5)])
def test_a_generator_is_committed_only_where_standing_by_is_dearer(standby_per_kwh, is_on, cost):
    site, loads_kw = bare_site(generator(running_per_hour=4)), [[20, 0, 0, 0], [0, 0, 0, 0]]
    program, found = solved(
        Program(problem(site, loads_kw, standby_per_kwh={"G": standby_per_kwh}))
    )
    assert (program.commitments()["G"].tolist(), found) == ([is_on] * 4, pytest.approx(cost))


@pytest.mark.parametrize(("quarters_over", "peak_kw"), [(0, 25), (1, 70 / 3), (2, 20), (3, 10)])
def test_the_peak_is_shaved_only_over_what_is_left_of_the_hour(quarters_over, peak_kw):
    site = bare_site(grid=GRID, batteries=[battery(initial_kwh=5)])
    program, _ = solved(Program(by_hour(site, [30, 10], quarters_over, per_kw=10)))
    assert program.flows()["import_kw"].max() == pytest.approx(peak_kw)


def test_no_load_is_shed_in_a_last_quarter_to_spare_the_peak():
    program, _ = solved(Program(by_hour(bare_site(grid=GRID), [30, 10], 3, per_kw=10)))
    assert program.flows()["import_kw"].tolist() == [30, 10]


def test_a_start_in_the_last_quarter_owes_the_next_hour_too():
    site = bare_site(generator(min_kw=10, running_per_hour=4))
    program, cost = solved(Program(by_hour(site, [20, 0, 0], quarters_over=3)))
    assert program.flows()["G.output_kw"].tolist() == [20, 10, 0]
    assert cost == pytest.approx((20 + 4) / 4 + 10 + 4)


def test_a_flexible_load_gets_only_the_quarters_to_come():
    pump = {"name": "F", "max_kw": 8, "energy_kwh": 6, "start": "00:00", "end": "02:00"}
    site = bare_site(grid=GRID, flexible_loads=[pump])
    program, cost = solved(Program(by_hour(site, [0, 0], 2, prices=np.array([0.1, 0.3]))))
    assert program.deliveries()["F.power_kw"].tolist() == [0, 0, 8, 8, 2, 2, 2, 2]
    assert cost == pytest.approx(4 * 0.1 + 2 * 0.3)


def test_a_program_that_is_loaded_again_forgets_its_first_problem():
    unit = generator(min_kw=10, start_cost=5, ramp_up_kw_per_hour=40, fuel_per_kwh=0.1)
    site = bare_site(unit, grid=GRID, batteries=[battery(wear_per_kwh=0.01)])
    first = problem(site, [[5, 5, 5, 5]], prices=1.0)
    running = {"generators": {"G": {"is_on": True, "output_kw": 20}}, "battery_kwh": {"B": 0}}
    second = problem(site, [[60, 60, 60, 60]], running, prices=1.0)
    assert first.shape == second.shape
    program, _ = solved(Program(first, keeps_basis=True))
    program.load(second)
    assert solved(program)[1] == pytest.approx((0.1 * 180 + 60) / 4)
    assert program.flows()["G.output_kw"].tolist() == [30, 40, 50, 60]


def test_an_outage_or_a_cooling_generator_needs_a_program_of_its_own():
    def shape(hours_off, **more):
        unit = generator(cold_starts=[{"after_hours_off": 2, "cost": 9}], **more)
        start = {"generators": {"G": {"is_on": False, "hours_in_status": hours_off}}}
        return problem(bare_site(unit), [[5, 5]], start).shape[1:]

    outage = {"start": "2019-06-12 00:15", "end": "2019-06-12 01:00"}
    assert shape(1) != shape(3) == shape(4) != shape(4, outages=[outage])
