from dataclasses import replace

import numpy as np
import pytest

from gridmorrow.models.forecasting.selection.forecasts import Forecasts
from gridmorrow.models.planning.scenarios.reserve import needed_kwh
from gridmorrow.models.planning.scenarios.valuation.storage import Storage
from gridmorrow.models.scheduling import PlantState, check_plan
from gridmorrow.models.series.site_data import SiteData, Target
from gridmorrow.models.series.timeline import Timeline
from support.forecasting import day
from support.operation import CHEAP_NIGHTS, DAYS, EVENING_PEAK_KW, shop
from support.scheduling import generator

PEAK_TARIFF = {"import_limit_kw": 100, "tariff_per_kwh": 0.2, "demand_charge_per_kw": 10}
BASE_LOAD = generator("base", max_kw=13, fuel_per_kwh=0.5, must_run=True)
LAST_DAY = next(number for number in range(90, 119) if day(number + 1).day == 1)


def test_scenarios_have_the_spread_and_the_memory_of_the_real_errors():
    scenarios_kw = (
        shop(50, spread_kw=5, memory=0.9, grid=CHEAP_NIGHTS).forecast(110).net_load_scenarios_kw
    )
    later_kw = scenarios_kw[:, 20:44] - scenarios_kw[:, 20:44].mean(0)
    assert later_kw.std() == pytest.approx(5, rel=0.15)
    for lag in (1, 6):
        memory = np.mean(later_kw[:, lag:] * later_kw[:, :-lag]) / later_kw.var()
        assert memory == pytest.approx(0.9**lag, abs=0.1)


def test_the_reserve_holds_what_the_worst_run_of_hours_takes():
    site = shop(10, grid=CHEAP_NIGHTS).settings.site
    storage = Storage.of(site, PlantState(battery_kwh={"B": 0}))
    open_kw = np.array([5.0, -3, 10, -50, 25])  # the surplus of 50 kW charges at 20 kW
    assert needed_kwh(storage, open_kw, 1.0).tolist() == [17, 12, 15, 5, 25, 0]


def test_the_battery_fills_in_the_cheap_hours_and_the_cost_is_as_expected():
    planned = shop(10, grid=CHEAP_NIGHTS).plan(100, battery_kwh={"B": 0})
    cost = 0.1 * (60 + 40) + 0.3 * (180 - 40)
    assert check_plan(planned.plan) == []
    assert planned.plan.steps["B.energy_kwh"][5] == pytest.approx(40)
    assert planned.plan.cost == pytest.approx(cost, abs=0.3)
    expectation = planned.expect()
    assert expectation.cost_lower < expectation.expected_cost < expectation.cost_upper
    assert expectation.saving_against_rule == pytest.approx(0.2 * 40, abs=0.3)


def test_the_battery_is_filled_before_midnight_for_a_dear_morning():
    tariff = {"import_limit_kw": 100, "tariff_per_kwh": [0.3] * 21 + [0.1] * 3}
    assert shop(10, grid=tariff).plan(100).plan.end_state.battery_kwh["B"] == pytest.approx(40)


def test_a_daily_peak_is_shaved_and_its_charge_is_not_the_days_cost():
    planned = shop(EVENING_PEAK_KW, grid=PEAK_TARIFF).plan(100, battery_kwh={"B": 20})
    # The mean load is 11.7 kW, and no cap can lie below that for long.
    assert 11.6 < planned.plan.steps["import_kw"].max() < 13
    assert planned.expect().expected_cost < 0.2 * 24 * 13


@pytest.mark.parametrize(
    ("site", "spread_kw", "chance"),
    [
        ({"grid": PEAK_TARIFF}, 5, "new_peak_chance_pct"),
        (
            {"generators": [BASE_LOAD, generator(max_kw=40, running_per_hour=3, start_cost=1)]},
            3,
            "standby_start_chance_pct",
        ),
    ],
)
def test_a_higher_confidence_buys_a_lower_risk(site, spread_kw, chance):
    bold, careful = (
        shop(EVENING_PEAK_KW, spread_kw, 0.8, confidence_pct, **site).plan(LAST_DAY).expect()
        for confidence_pct in (60, 99)
    )
    assert getattr(careful, chance) < getattr(bold, chance) / 3


def test_no_scenario_has_more_pv_than_the_panels_have_made():
    site = shop(10, grid=CHEAP_NIGHTS)
    clear_kw = 100 * np.maximum(np.sin((np.arange(24) - 6) / 12 * np.pi), 0).round(6)
    made_kw = clear_kw * np.random.default_rng(3).beta(3, 0.5, (len(DAYS), 24))
    frame = site.time_grid.steps(DAYS).with_columns(value=site.time_grid.spread(DAYS, made_kw))
    targets = {**site.data.targets, "pv": Target("pv", Timeline.measured("pv", "kW", frame))}
    record = Forecasts("usual", DAYS, np.tile(0.85 * clear_kw, (len(DAYS), 1)), made_kw, {})
    sunny = replace(site, data=SiteData(targets), day_ahead=site.day_ahead | {"pv": record})
    drawn_kw = sunny.forecast(110).scenarios_kw["pv"]
    assert 0 <= drawn_kw.min() < 95 < drawn_kw.max() <= 100


def test_where_there_is_nothing_to_gain_a_plan_costs_no_more_than_the_rule():
    site = shop(10, spread_kw=15, memory=0.7, grid={"import_limit_kw": 200, "tariff_per_kwh": 0.2})
    ours, theirs = (site.run(name, 100, 104).run.cost for name in ("nightly", "rule"))
    assert ours == pytest.approx(theirs, abs=0.05)
