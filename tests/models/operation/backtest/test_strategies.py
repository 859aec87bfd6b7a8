from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.strategies import OPERATION_STRATEGIES
from gridmorrow.models.operation.backtest.bills import Bills
from gridmorrow.models.operation.backtest.strategies import run_strategies
from gridmorrow.models.operation.forecasters import site_forecaster
from gridmorrow.models.series.site_data import SiteData, Target
from gridmorrow.models.series.timeline import Timeline
from support.forecasting import day, days, rewritten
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


def with_gap(site, first, hours):
    """The readings lack so many hours from 10:00 on the day of that number."""
    start, line = site.time_grid.clock_time(day(first), 10), site.data.targets["load"].readings
    is_lost = pl.col("time_utc").is_between(start, start + timedelta(hours=hours), "left")
    target = Target("load", replace(line, frame=line.frame.filter(~is_lost)))
    return replace(site, data=SiteData({"load": target}))


@pytest.mark.parametrize("strategy", OPERATION_STRATEGIES)
def test_days_with_a_long_gap_are_left_out_and_the_rest_cost_the_same(strategy):
    site = shop(10, grid=CHEAP_NIGHTS)
    whole, gappy = site.run(strategy, 100, 101), with_gap(site, 101, 30).run(strategy, 100, 103)
    assert {time.date() for time in gappy.run.local_times} == {day(100), day(103)}
    assert gappy.run.cost == pytest.approx(whole.run.cost, abs=0.5)


def test_a_gap_is_bridged_up_to_the_stated_length_and_the_warnings_count_both_kinds():
    grid = CHEAP_NIGHTS | {"demand_charge_per_kw": 10}
    site = with_gap(with_gap(shop(10, grid=grid), 100, 3), 102, 4)
    past = site.past(100, 103)
    assert (past.left_out_days, past.bridged_steps, len(past.days)) == ([day(102)], 3, 3)
    left_out, bridged, part = Bills(past, {}, []).warnings()
    assert left_out.startswith("1 of the test's 4 days is left out")
    assert str(day(102)) in left_out
    assert "3 of the 72 billed steps" in bridged
    assert "(3 of 3" in part
    assert "whole month's demand charge" in part
    with pytest.raises(InputError, match="max_gap_hours"):
        site.past(102, 102)


def test_a_month_with_a_gap_pays_one_peak_and_no_strategy_beats_the_optimum():
    charger = {"name": "car", "max_kw": 5, "energy_kwh": 20, "start": "20:00", "end": "06:00"}
    grid = CHEAP_NIGHTS | {"demand_charge_per_kw": 10}
    site = with_gap(shop(EVENING_PEAK_KW, 2, 0.5, grid=grid, flexible_loads=[charger]), 101, 6)
    runs = {name: site.run(name, 100, 102).run for name in ("rule", "nightly", "optimum")}
    for run in runs.values():
        assert run.demand_charge == pytest.approx(10 * run.steps["import_kw"].max(), abs=0.01)
        assert run.shortfalls == ()
    assert runs["optimum"].cost < runs["nightly"].cost < runs["rule"].cost


@pytest.mark.parametrize("strategy", ["tuned_rule", "nightly"])
def test_prices_that_are_missing_weeks_before_the_test_do_not_stop_it(strategy):
    site = shop(10, grid={"import_limit_kw": 100})
    steps = site.time_grid.steps([*days(0, 75), *days(93, 119)])
    prices = steps.with_columns(value=0.1 + 0.2 * (pl.col("hour") >= 6))
    market = Timeline.measured("price", "USD/kWh", prices, -timedelta(hours=48))
    site = replace(site, data=replace(site.data, price_per_kwh=market))
    assert site.run(strategy, 100, 100).run.cost == pytest.approx(DAY_COST - 8 - 2, abs=0.5)
    with pytest.raises(InputError, match="no price for imports"):
        site.past(90, 100)


def test_the_backtests_plans_follow_the_method_of_the_settings():
    site = shop(10, grid=CHEAP_NIGHTS)
    schedule = site.settings.schedule.model_copy(update={"method": "paper"})
    by_paper = replace(site, settings=site.settings.model_copy(update={"schedule": schedule}))
    # The paper's plans must end each day as full as they began, so 20 kWh are bought back dear.
    assert by_paper.run("nightly", 100, 101).run.cost == pytest.approx(2 * (DAY_COST - 4), abs=0.5)


def test_cases_side_by_side_share_each_forecast_and_cost_what_they_do_alone():
    tariffs = CHEAP_NIGHTS, CHEAP_NIGHTS | {"demand_charge_per_kw": 10}
    sites = [shop(EVENING_PEAK_KW, 3, 0.8, grid=grid) for grid in tariffs]
    forecaster = site_forecaster(sites[0].data, sites[0].day_ahead, sites[0].settings)
    runs = run_strategies([("nightly", each.past(100, 102)) for each in sites], forecaster)
    assert forecaster.cache_info().misses == 3
    assert [run.run.cost for run in runs] == [s.run("nightly", 100, 102).run.cost for s in sites]
