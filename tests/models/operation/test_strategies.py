from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from gridmorrow.models.series.site_data import SiteData, Target
from support.forecasting import day, rewritten
from support.operation import CHEAP_NIGHTS, EVENING_PEAK_KW, shop
from support.scheduling import generator

DAY_COST = 0.1 * 60 + 0.3 * 180


@pytest.mark.parametrize(
    ("strategy", "cost"),
    [
        ("no_storage", 3 * DAY_COST),
        ("rule", 3 * DAY_COST - 0.1 * 20),
        *[
            (name, 3 * (DAY_COST - 0.2 * 40) - 0.1 * 20)
            for name in ("tuned_rule", "nightly", "intraday", "optimum")
        ],
    ],
)
def test_three_steady_days_from_half_full_cost_what_was_worked_out_by_hand(strategy, cost):
    run = shop(10, grid=CHEAP_NIGHTS).run(strategy, 100, 102).run
    assert run.cost == pytest.approx(cost, abs=0.5)


def test_the_optimum_pays_each_months_peak():
    grid = {"import_limit_kw": 100, "tariff_per_kwh": 0.2, "demand_charge_per_kw": 10}
    first = next(n for n in range(70, 110) if day(n + 1).day == 1)
    site = shop(EVENING_PEAK_KW, grid=grid)
    plain, best = (site.run(name, first, first + 1).run for name in ("no_storage", "optimum"))
    assert plain.cost_by_part["demand_charge"] == pytest.approx(2 * 300, abs=1)
    # 560 kWh less the 20 in store, evenly over 44 hours to the last peak and 4 after it at 10 kW.
    assert best.cost_by_part["demand_charge"] == pytest.approx(2 * 10 * 500 / 44, rel=0.01)


def test_an_islands_optimum_runs_its_generator_through_the_seams_of_its_windows():
    unit = generator(max_kw=12, start_cost=500)
    run = shop(10, generators=[unit]).run("optimum", 100, 104).run
    assert run.cost == pytest.approx(500 + 5 * 240 - 20, abs=1)


@pytest.mark.parametrize("strategy", ["tuned_rule", "nightly", "intraday"])
def test_other_data_after_a_moment_change_no_earlier_action(strategy):
    site = shop(EVENING_PEAK_KW, 3, 0.8, grid=CHEAP_NIGHTS | {"demand_charge_per_kw": 10})
    moment = site.time_grid.clock_time(day(101), 13)
    target, record = site.data.targets["load"], site.day_ahead["load"]
    later_kw = record.values.copy()
    later_kw[102:] *= 3
    changed = replace(
        site,
        data=SiteData({"load": Target("load", rewritten(target.readings, 55.0, moment))}),
        day_ahead={"load": replace(record, values=later_kw)},
    )
    ours, theirs = (each.run(strategy, 100, 102).run.steps for each in (site, changed))
    is_earlier = pl.col("time_utc") <= moment - timedelta(hours=1)
    assert ours.filter(is_earlier).equals(theirs.filter(is_earlier))
    assert theirs["import_kw"].max() > ours["import_kw"].max() + 10


def test_where_the_load_is_hard_to_foresee_generators_are_left_on_standby():
    """The program alone commits six hours here, and expects to lose 14 % against the rule."""
    turbine = generator(min_kw=15, max_kw=60, fuel_per_kwh=0.3, running_per_hour=1, start_cost=3)
    planned = shop(10, spread_kw=25, memory=0.9, generators=[turbine]).plan(100)
    expected = planned.expect()
    assert not planned.plan.steps["G.should_run"].any()
    assert expected.saving_against_rule > -0.02 * expected.expected_cost
