"""Cases small enough to solve by hand, one for each rule of the program."""

import shutil
from datetime import date

import numpy as np
import pytest
from scipy.stats import t as student

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.scheduling import Chance, check_plan
from gridmorrow.models.uncertainty import ProbabilitySequence
from support.scheduling import bare_site, battery, column, day_inputs, generator, solve

DEAR = generator("dear", fuel_per_kwh=2)


def running(hours=None, output_kw=None, is_on=True):
    return {"generators": {"G": {"is_on": is_on, "hours_in_status": hours, "output_kw": output_kw}}}


def test_the_cheap_unit_starts_only_where_it_earns_its_start():
    site = bare_site(generator(min_kw=20, start_cost=15, running_per_hour=2), DEAR)
    plan = solve(site, day_inputs([5, 60, 120, 5]))
    assert column(plan, "G.output_kw") == [0, 60, 100, 0]
    assert column(plan, "dear.output_kw") == [5, 0, 20, 5]
    assert {part: cost for part, cost in plan.cost_by_part.items() if cost} == {
        "fuel": 160 + 2 * 30,
        "running": 4,
        "starts": 15,
    }
    assert column(plan, "cost") == [10, 77, 142, 10]


@pytest.mark.parametrize(
    ("settings", "start", "net_load_kw", "output_kw"),
    [
        pytest.param({"min_up_hours": 3}, None, [50, 0, 0, 0], [50, 10, 10, 0], id="min up"),
        pytest.param({"min_up_hours": 3}, running(1), [0, 0, 0], [10, 10, 0], id="min up owed"),
        pytest.param({"min_down_hours": 2}, None, [50, 0, 50], [50, 10, 50], id="min down"),
        pytest.param(
            {"min_down_hours": 3}, running(1, is_on=False), [50] * 3, [0, 0, 50], id="min down owed"
        ),
        pytest.param({"stop_cost": 25}, running(), [0, 0], [10, 10], id="stop dearer than idling"),
        pytest.param({"stop_cost": 15}, running(), [0, 0], [0, 0], id="stop cheaper than idling"),
        pytest.param({"ramp_up_kw_per_hour": 30}, None, [80] * 3, [30, 60, 80], id="ramp up"),
        pytest.param({"ramp_up_kw_per_hour": 4}, None, [80] * 2, [10, 14], id="start below ramp"),
        pytest.param(
            {"ramp_up_kw_per_hour": 4}, running(), [80] * 2, [80, 80], id="output unknown"
        ),
        pytest.param(
            {"ramp_down_kw_per_hour": 30}, running(5, 90), [0] * 3, [60, 30, 0], id="ramp down"
        ),
        pytest.param(
            {
                "outages": [{"start": "2019-06-12 01:30", "end": "2019-06-12 03:00"}],
                "min_up_hours": 8,
                "ramp_down_kw_per_hour": 5,
            },
            running(1, 50),
            [50, 50, 50, 0, 50],
            [50, 0, 0, 0, 50],
            id="an outage overrides min up and the ramp",
        ),
    ],
)
def test_generator_limits(settings, start, net_load_kw, output_kw):
    plan = solve(bare_site(generator(min_kw=10, **settings), DEAR), day_inputs(net_load_kw), start)
    assert column(plan, "G.output_kw") == output_kw
    assert not plan.is_degraded


def test_a_carbon_price_changes_the_merit_order():
    site = bare_site(generator(emissions_kg_per_kwh=0.8), DEAR, carbon_per_kg=1)
    cheap = solve(site, day_inputs([10]))
    assert (cheap.cost, cheap.emissions_kg) == (18, 8)
    dear = solve(site.model_copy(update={"carbon_per_kg": 2}), day_inputs([10]))
    assert (dear.cost, dear.emissions_kg) == (20, 0)


def test_a_battery_moves_surplus_to_the_evening_less_its_losses():
    unit = battery(charge_efficiency=0.8, discharge_efficiency=0.5, wear_per_kwh=0.25)
    plan = solve(bare_site(generator(), batteries=[unit]), day_inputs([-70, 30]))
    assert column(plan, "B.charge_kw") == [50, 0]
    assert column(plan, "B.discharge_kw") == [0, 20]
    assert column(plan, "B.energy_kwh") == [90, 50]
    assert column(plan, "dumped_kw") == [20, 0]
    assert plan.cost == 10 + 0.25 * 20


@pytest.mark.parametrize(("may_end_higher", "last_kwh"), [(False, 60), (True, 80)])
def test_final_charge(may_end_higher, last_kwh):
    unit = battery(initial_kwh=50, final_kwh=60, may_end_higher=may_end_higher)
    plan = solve(bare_site(batteries=[unit]), day_inputs([-30]))
    assert column(plan, "B.energy_kwh") == [last_kwh]


def test_a_battery_does_not_spend_its_energy_twice():
    unit = battery(initial_kwh=30, final_kwh=10)
    site = bare_site(generator(reserve_per_kw=0.1), batteries=[unit])
    plan = solve(site, day_inputs([20], 25))
    assert (column(plan, "B.reserve_kw"), column(plan, "G.reserve_kw")) == ([10], [15])


def test_lasting_reserve_leaves_to_a_generator_what_the_battery_cannot_keep_up():
    unit = battery(reserve_hours=3, wear_per_kwh=1)
    site = bare_site(generator(reserve_per_kw=0.1), batteries=[unit])
    assert solve(site, day_inputs([10] * 3, 20)).hours["G.reserve_kw"].sum() == pytest.approx(10)
    assert solve(site, day_inputs([10] * 2, 20)).hours["G.reserve_kw"].sum() == 0


def test_of_two_like_generators_the_one_already_running_goes_on():
    site = bare_site(*(generator(name, start_cost=5, running_per_hour=1) for name in "FG"))
    plan = solve(site, day_inputs([50, 150, 50]), running())
    assert (column(plan, "cost"), plan.steps["G.is_on"].all()) == ([51, 157, 51], True)


def test_a_limited_dump_is_not_dodged_by_charging_while_discharging():
    unit = battery(charge_efficiency=0.5, discharge_efficiency=0.5, final_kwh=50)
    plan = solve(bare_site(batteries=[unit], dump_limit_kw=4), day_inputs([-10]))
    assert column(plan, "B.charge_kw") == [6]
    assert [shortfall.limit for shortfall in plan.shortfalls] == ["final_charge"]


def test_a_default_final_charge_gives_way_to_what_would_be_wasted():
    start = {"battery_kwh": {"B": 80}}
    plan = solve(bare_site(batteries=[battery()]), day_inputs([10, -10]), start)
    assert (column(plan, "B.energy_kwh"), plan.is_degraded) == ([70, 80], False)
    plan = solve(bare_site(batteries=[battery(final_kwh=50)]), day_inputs([10, -10]), start)
    assert (column(plan, "B.energy_kwh"), plan.is_degraded) == ([70, 70], True)


def test_downward_reserve_keeps_a_unit_above_its_minimum():
    site = bare_site(generator(min_kw=10, reserve_per_kw=0.1))
    inputs = day_inputs([12], down_reserve_kw=np.array([8.0]))
    assert column(solve(site, inputs), "G.output_kw") == [12]
    plan = solve(site, inputs, has_down_reserve=True)
    assert (column(plan, "G.output_kw"), plan.cost) == ([18], 18.8)


def test_negative_prices_fill_the_battery_and_high_ones_empty_it():
    grid = {"import_limit_kw": 40, "export_limit_kw": 25, "import_fee_per_kwh": 0.05}
    site = bare_site(grid=grid, batteries=[battery()], dump_limit_kw=0)
    plan = solve(site, day_inputs([10, 5], price_per_kwh=np.array([-0.15, 0.4])))
    assert (column(plan, "import_kw"), column(plan, "export_kw")) == ([40, 0], [0, 25])
    assert plan.cost == pytest.approx(-0.1 * 40 - 0.4 * 25)


def test_a_generous_export_tariff_is_not_milked_by_buying_and_selling_at_once():
    grid = {"import_limit_kw": 50, "export_limit_kw": 50}
    grid |= {"tariff_per_kwh": 0.1, "export_per_kwh": 0.5}
    assert solve(bare_site(grid=grid), day_inputs([10, -10])).cost == 1 - 5


def test_the_tariff_follows_the_local_clock_and_fills_missing_prices():
    grid = {
        "import_limit_kw": 9,
        "tariff_per_kwh": 9,
        "weekend_tariff_per_kwh": [*range(24)],
    }
    prices = np.array([np.nan, np.nan, np.nan, np.nan, 0.5])
    sunday = day_inputs([1] * 5, day=date(2019, 11, 3), price_per_kwh=prices)
    assert column(solve(bare_site(grid=grid), sunday), "cost") == [0, 1, 1, 2, 0.5]
    with pytest.raises(InputError, match=r"no price .*T00:00.*tariff_per_kwh"):
        solve(bare_site(grid={"import_limit_kw": 9}), sunday)


@pytest.mark.parametrize(
    ("month", "import_kw"), [("2019-06", [20, 45]), ("2019-05", [20, 20])], ids=["this", "last"]
)
def test_the_demand_charge_remembers_only_this_months_peak(month, import_kw):
    grid = {"import_limit_kw": 100, "tariff_per_kwh": 0.1, "demand_charge_per_kw": 1.5}
    start = {"peak_import_kw": 45, "peak_month": month}
    plan = solve(bare_site(generator(), grid=grid), day_inputs([20, 60]), start)
    assert column(plan, "import_kw") == import_kw
    assert plan.cost_by_part["demand_charge"] == (0 if month == "2019-06" else 30)
    assert (plan.end_state.peak_import_kw, plan.end_state.peak_month) == (import_kw[1], "2019-06")


@pytest.mark.parametrize("confidence_pct", [90, 99])
def test_both_forms_of_the_chance_constraint_have_one_optimum(confidence_pct):
    errors = [
        ProbabilitySequence.discretise(student(4, 0, scale).cdf, -60, 60, 4)
        for scale in (4, 9, 24, 28, 6, 15)
    ]
    inputs = day_inputs(
        [30, 55, 80, 70, 10, 45],
        [sequence.quantile(confidence_pct / 100) for sequence in errors],
        chances=[Chance(s.values, s.probabilities, confidence_pct) for s in errors],
    )
    site = SiteSettings()
    quantile, binary = (solve(site, inputs, chance_constraint=f) for f in ("quantile", "binary"))
    assert binary.cost == pytest.approx(quantile.cost, rel=1e-6)
    assert quantile.cost > solve(site, day_inputs(inputs.net_load_kw)).cost + 0.1


def test_a_time_limit_gives_a_checked_plan_whose_gap_holds():
    inputs = day_inputs(40 + 45 * np.sin(np.arange(24) / 2), 20)
    hurried = solve(SiteSettings(), inputs, time_limit_seconds=1e-6)
    best = solve(SiteSettings(), inputs)
    assert (hurried.is_time_limited, best.is_time_limited) == (True, False)
    assert check_plan(hurried) == []
    assert "ran out of time" in hurried.warnings()[0]
    if hurried.gap_pct is not None:
        assert hurried.cost * (1 - hurried.gap_pct / 100) <= best.cost + 1e-4


@pytest.mark.parametrize("solver", ["appsi_highs", "cbc", "glpk"])
@pytest.mark.parametrize("peak_kw", [90, 200], ids=["sound", "degraded"])
def test_another_solver_is_one_setting_away(solver, peak_kw):
    program = {"cbc": "cbc", "glpk": "glpsol"}.get(solver)
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    inputs = day_inputs([30, -20, peak_kw, 40], 15)
    ours, theirs = solve(SiteSettings(), inputs), solve(SiteSettings(), inputs, solver=solver)
    assert theirs.cost == pytest.approx(ours.cost, rel=1e-5)
    assert theirs.warnings() == ours.warnings()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver": "nonesuch"}, "no solver named nonesuch"),
        ({"solver_options": {"speed": 11}}, "HiGHS refuses speed"),
    ],
)
def test_bad_solver_settings_are_named(options, words):
    with pytest.raises(InputError, match=words):
        solve(bare_site(generator()), day_inputs([1]), **options)
