"""Plans at steps shorter than an hour, solved by hand."""

import numpy as np
import pytest

from gridmorrow.models.scheduling import settle
from support.scheduling import bare_site, battery, column, day_inputs, generator, solve


def quarters(net_load_kw, **more):
    return day_inputs(net_load_kw, step_minutes=15, **more)


def test_a_battery_shaves_a_peak_that_hourly_means_would_hide():
    grid = {"import_limit_kw": 100, "tariff_per_kwh": 0.2, "demand_charge_per_kw": 10}
    site = bare_site(batteries=[battery(max_kwh=10, initial_kwh=5)], grid=grid)
    plan = solve(site, quarters([60, 20, 20, 20]))
    # 5 kWh are 20 kW for a quarter of an hour.
    assert (max(column(plan, "import_kw")), column(plan, "B.energy_kwh")[0]) == (40, 0)
    assert plan.cost == pytest.approx(40 * 10 + 30 * 0.2)


def test_a_generators_hours_and_ramps_are_in_hours_whatever_the_step():
    unit = generator(min_kw=10, running_per_hour=4, start_cost=3, ramp_up_kw_per_hour=40)
    plan = solve(bare_site(unit), quarters([10, 30, 0, 0, 0, 0]))
    assert column(plan, "G.output_kw") == [10, 20, 10, 10, 0, 0]
    assert column(plan, "unserved_kw") == [0, 10, 0, 0, 0, 0]
    assert plan.cost == pytest.approx(3 + 4 + 50 / 4)
    assert plan.end_state.generators["G"].hours_in_status == 0.5
    assert settle(plan, np.array([10, 40, 0, 0, 0, 0.0])).unserved_kwh == 5


@pytest.mark.parametrize("scale", [1e-3, 1e5])
def test_the_plan_is_the_same_in_any_money(scale):
    def plan_at(unit):
        prices = unit * np.array([0.1, 0.1, 0.14, 0.14])
        site = bare_site(batteries=[battery(charge_efficiency=0.9)], grid={"import_limit_kw": 80})
        return solve(site, quarters([20] * 4, price_per_kwh=prices))

    assert plan_at(scale).cost == pytest.approx(scale * plan_at(1).cost, rel=1e-3)
    assert column(plan_at(scale), "B.discharge_kw") == [0, 0, 20, 20]
