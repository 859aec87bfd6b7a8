"""The checker must find each kind of fault that is put into a sound plan."""

from dataclasses import replace

import polars as pl
import pytest

from gridmorrow.conf.errors import GridmorrowError
from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.planning.program import generator as generator_block
from gridmorrow.models.scheduling import check_plan
from support.scheduling import bare_site, battery, day_inputs, generator, solve

GRID = {"import_limit_kw": 10, "export_limit_kw": 5, "tariff_per_kwh": 0.5}
UNIT = generator(min_kw=20, running_per_hour=1)
STORE = battery(max_charge_kw=10, max_discharge_kw=10, wear_per_kwh=5)


@pytest.fixture(scope="module")
def plan():
    """G makes 0, 40, 80, 0 and 40 kW beside 10 kW from the grid; the battery rests."""
    site = bare_site(UNIT, batteries=[STORE], grid=GRID, dump_limit_kw=0)
    return solve(site, day_inputs([10, 50, 90, 10, 50], 8), has_down_reserve=True)


def test_the_plan_is_sound_to_begin_with(plan):
    assert plan.steps["G.output_kw"].to_list() == [0, 40, 80, 0, 40]
    assert check_plan(plan) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"net_load_kw": 51}, "imbalance"),
        ({"net_load_kw": float("nan")}, "imbalance"),
        ({"interrupted_kw": 1}, "interrupted load"),
        ({"dumped_kw": 1}, "dumped power"),
        ({"dumped_kw": -1}, "negative of dumped_kw"),
        ({"unserved_kw": 1}, "unserved load"),
        ({"surplus_kw": 1}, "surplus"),
        ({"reserve_required_kw": 9}, "missing reserve"),
        ({"down_reserve_required_kw": 9}, "missing down_reserve"),
        ({"reserve_kw": 9}, "error in reserve_kw"),
        ({"G.is_on": False}, "G's output with reserve"),
        ({"G.reserve_kw": 61}, "G's output with reserve"),
        ({"G.down_reserve_kw": 21}, "G's min_kw"),
        ({"B.energy_kwh": 51}, "error in B's stored energy"),
        ({"B.charge_kw": 2, "B.discharge_kw": 2}, "B's flow in both directions"),
        ({"B.reserve_kw": 11}, "B's discharge with reserve"),
        ({"B.down_reserve_kw": 11}, "B's charging with reserve"),
        ({"grid_reserve_kw": 1}, "import with reserve"),
        ({"grid_down_reserve_kw": 16}, "export with reserve"),
        ({"export_kw": 1}, "trade in both directions"),
        ({"cost": 0}, "step's cost"),
    ],
    ids=str,
)
def test_a_changed_figure_is_found_in_its_hour(plan, changes, words):
    is_second = pl.int_range(pl.len()) == 1
    hours = plan.steps.with_columns(
        pl.when(is_second).then(value).otherwise(name).alias(name)
        for name, value in changes.items()
    )
    faults = check_plan(replace(plan, hours=hours))
    assert any(words in fault and "T01:00" in fault for fault in faults), faults


@pytest.mark.parametrize(
    ("unit", "store", "words"),
    [
        ({"min_up_hours": 3}, {}, "min_up_hours at 2019-06-12T03:00"),
        ({"min_down_hours": 2}, {}, "min_down_hours at 2019-06-12T04:00"),
        ({"ramp_up_kw_per_hour": 39}, {}, "G's rise at 2019-06-12T02:00"),
        ({"ramp_down_kw_per_hour": 79}, {}, "G's fall at 2019-06-12T03:00"),
        ({"outages": [{"start": "2019-06-12 04:59", "end": "2019-06-13"}]}, {}, "outage"),
        ({"start_cost": 1}, {}, "total for starts"),
        ({}, {"final_kwh": 49}, "miss of final_kwh"),
        ({}, {"reserve_hours": 5, "min_kwh": 35}, "B's discharge with reserve"),
        ({}, {"min_kwh": 55}, "excursion"),
    ],
    ids=str,
)
def test_a_plan_does_not_pass_for_a_stricter_site(plan, unit, store, words):
    site = bare_site(UNIT | unit, batteries=[STORE | store], grid=GRID)
    assert any(words in fault for fault in check_plan(replace(plan, site=site)))


def test_an_undeclared_shortfall_is_a_fault():
    degraded = solve(SiteSettings(), day_inputs([200]))
    assert check_plan(degraded) == []
    assert "unserved load" in check_plan(replace(degraded, shortfalls=()))[0]


def test_a_plan_from_a_faulty_program_is_withheld(monkeypatch):
    monkeypatch.setattr(generator_block, "_limit_ramps", lambda *_: None)
    with pytest.raises(GridmorrowError, match="withheld: G's rise"):
        solve(bare_site(generator(ramp_up_kw_per_hour=5)), day_inputs([5, 50]))
