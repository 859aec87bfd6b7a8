"""The month's peak as a state with a value, at 15 minutes, on loads that can be solved by hand."""

from datetime import timedelta

import numpy as np
import pytest

from gridmorrow.models.planning.scenarios.valuation.terminal_value import TerminalValue
from gridmorrow.models.scheduling import check_plan
from support.forecasting import day
from support.operation import EVENING_PEAK_KW, shop
from support.scheduling import battery

TARIFF = {"import_limit_kw": 100, "tariff_per_kwh": 0.2, "demand_charge_per_kw": 10}
MEAN_KW = EVENING_PEAK_KW.mean()
"""The lowest cap that can be held day after day: 11.67 kW."""
LAST_DAY = next(number for number in range(90, 119) if day(number + 1).day == 1)


def quarters(daily_kw=EVENING_PEAK_KW, grid=TARIFF, **site):
    return shop(daily_kw, step_minutes=15, grid=grid, **site)


@pytest.mark.parametrize("minute", [0, 15, 30, 45])
def test_a_replan_within_the_hour_plans_only_the_steps_to_come(minute):
    """From 19:00 on, a cap of 13 kW leaves 17 kW to the battery. It holds just that, and 1 kWh."""
    site = quarters().with_schedule(replan_minutes=15)
    stored_kwh = 17 * (60 - minute) / 60 + 1
    plan = site.replan(LAST_DAY - 3, 19, minute, battery_kwh={"B": stored_kwh}, peak_import_kw=13)
    assert plan.local_times[0].minute == minute
    assert plan.steps["import_cap_kw"][0] == pytest.approx(13, abs=0.4)
    assert plan.span_utc[1] - plan.span_utc[0] >= timedelta(hours=36)
    assert check_plan(plan) == []


def test_a_battery_that_is_too_low_is_spread_evenly_over_the_rest_of_the_peak():
    """20 kWh over two hours of 30 kW leave 20 kW, whereas holding 13 kW would end at 30."""
    plan = quarters().replan(100, 18, battery_kwh={"B": 20}, peak_import_kw=13)
    assert plan.steps["import_kw"][:8].to_list() == pytest.approx([20] * 8, abs=1)


def test_a_spike_in_the_hours_last_quarter_finds_the_battery_ready():
    """Energy is dear in that hour and nothing comes after, so the rest is used up before it."""
    load_kw = np.where(np.arange(96) == 79, 28.0, 10.0)
    grid = TARIFF | {"tariff_per_kwh": [0.1] * 19 + [0.5] + [0.1] * 4}
    plan = quarters(load_kw, grid).replan(100, 19, battery_kwh={"B": 8}, peak_import_kw=12)
    assert plan.steps["import_kw"][:4].max() <= 12.01
    assert plan.steps["B.energy_kwh"][3] < 0.5


def test_more_frequent_replans_cost_no_more_on_a_load_that_repeats():
    site = quarters()
    plain, best = (site.run(name, 100, 101).run.cost for name in ("no_storage", "optimum"))
    hourly, quarterly = (
        site.with_schedule(replan_minutes=minutes).run("intraday", 100, 101).run.cost
        for minutes in (60, 15)
    )
    assert quarterly <= hourly + 0.01 * (plain - best)
    assert hourly <= best + 0.05 * (plain - best)


def test_a_peak_costs_nothing_up_to_what_the_month_will_reach_and_then_the_whole_rate():
    site = quarters()
    terminal = TerminalValue(site.data, site.settings, day(100), 1)
    (early,) = terminal.peaks(site.time_grid.local(site.time_grid.clock_time(day(100))))
    assert early.free_kw == pytest.approx(MEAN_KW, rel=0.05)
    assert early.cost(MEAN_KW - 1) - early.cost(0) == pytest.approx(0, abs=0.5)
    assert early.cost(25) - early.cost(15) == pytest.approx(100, rel=0.01)
    # After the month's last peak, a full battery could carry the three hours that are left.
    (late,) = terminal.peaks(site.time_grid.local(site.time_grid.clock_time(day(LAST_DAY), 21)))
    assert late.free_kw == 0


def test_a_new_month_does_not_inherit_the_old_ones_peak():
    plan = quarters().replan(LAST_DAY, 21, battery_kwh={"B": 0}, peak_import_kw=28)
    caps_kw = plan.steps["import_cap_kw"]
    assert caps_kw[0] == pytest.approx(28)
    assert caps_kw[12:].max() == pytest.approx(MEAN_KW, rel=0.08)
    assert plan.steps["import_kw"][12:].max() <= caps_kw[12:].max()


def test_a_window_and_the_whole_day_each_get_their_own_cap():
    """The evening's 60 kWh less the battery's 40 leave 10 kW. Refilling takes 11.8 kW all day."""
    window = {"name": "evening", "per_kw": 30, "windows": [{"start": "18:00", "end": "20:00"}]}
    steps = quarters(grid=TARIFF | {"demand_charges": [window]}).plan(100).plan.steps
    assert steps["import_kw"][72:80].max() == pytest.approx(10, abs=1.2)
    assert steps["import_kw"].max() == pytest.approx(10 + 40 / 22, abs=1)


@pytest.mark.parametrize(("ratchet_pct", "lowest_kw", "highest_kw"), [(0, 28, 31), (100, 0, 20)])
def test_a_ratchet_makes_a_peak_dear_that_one_day_would_not(ratchet_pct, lowest_kw, highest_kw):
    """A kW more in the one cheap hour earns 1 a day, against a charge of 0.5 a month."""
    charge = {"name": "all", "per_kw": 0.5, "ratchet_pct": ratchet_pct}
    grid = {
        "import_limit_kw": 100,
        "tariff_per_kwh": [0.1] + [1.1] * 23,
        "demand_charges": [charge],
    }
    site = quarters(10, grid)
    peak_kw = site.plan(LAST_DAY, battery_kwh={"B": 0}).plan.steps["import_kw"].max()
    assert lowest_kw <= peak_kw <= highest_kw


def test_a_larger_battery_never_raises_the_bill():
    sizes = [battery(name="B", min_kwh=0, max_kwh=kwh, initial_kwh=0, max_charge_kw=kwh / 2,
                     max_discharge_kw=kwh / 2) for kwh in (5, 20, 60)]  # fmt: skip
    costs = [
        shop(EVENING_PEAK_KW, 2, 0.7, grid=TARIFF, batteries=[size]).run("nightly", 100, 103)
        for size in sizes
    ]
    assert costs[0].run.cost > costs[1].run.cost > costs[2].run.cost


def test_a_replans_cap_outlasts_one_missed_replan_and_then_turns_careful():
    site = shop(EVENING_PEAK_KW, 5, 0.8, grid=TARIFF)
    plan = site.replan(LAST_DAY - 2, 6, battery_kwh={"B": 40}, peak_import_kw=8)
    caps_kw = plan.steps["import_cap_kw"]
    assert caps_kw[0] == caps_kw[1] < caps_kw[2] - 1
