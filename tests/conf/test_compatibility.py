"""Programs and files that use the first release's names."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.loading import load_settings
from gridmorrow.conf.settings import Settings
from gridmorrow.models.scheduling import DayInputs, Plan, check_plan, plan_day, settle
from support.scheduling import day_inputs

GENERATOR = {"name": "G", "max_kw": 100, "fuel_usd_per_kwh": 2, "start_usd": 5}
GRID = {"import_limit_kw": 10, "demand_charge_usd_per_kw": 0.5}
SITE = {"generators": [GENERATOR], "batteries": [], "grid": GRID, "interruptible_pct": 0}


def plan_in(currency):
    settings = Settings(site=SITE)
    inputs = day_inputs([30], price_usd_per_kwh=np.ones(1), currency=currency)
    return plan_day(inputs, settings.site, settings.schedule)


def test_settings_take_and_give_the_earlier_names():
    (unit,) = Settings(site=SITE).site.generators
    assert (unit.fuel_per_kwh, unit.fuel_usd_per_kwh, unit.start_cost, unit.start_usd) == (
        2,
        2,
        5,
        5,
    )
    assert unit.model_copy(update={"start_usd": 7}).start_cost == 7


def test_two_spellings_that_disagree_are_refused_and_a_fault_has_its_line(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text("site:\n  carbon_per_kg: 1\n  carbon_usd_per_kg: 2\n")
    with pytest.raises(InputError, match="keep only carbon_per_kg"):
        load_settings(path)
    path.write_text("site:\n  dump_limit_kw: 1\n  carbon_usd_per_kg: -2\n")
    with pytest.raises(InputError, match=r"line 3: site\.carbon_usd_per_kg"):
        load_settings(path)


def test_a_plan_in_dollars_has_both_spellings_everywhere():
    plan, cost = plan_in("USD"), 10 + 5 + 20 * 2 + 5
    document, settled = plan.to_json(), settle(plan, np.array([30.0]))
    found = [plan.cost, plan.cost_usd, settled.cost_usd, plan.hours["cost_usd"][0]]
    found += [document["cost"], document["cost_usd"], document["hours"][0]["cost_usd"]]
    found += [plan.table()["cost_usd"][0], plan.metrics()["cost_usd"], settled.hours["cost_usd"][0]]
    assert found == [cost] * 10
    assert plan.cost_by_part_usd["fuel"] == plan.metrics()["cost_fuel_usd"] == 40
    assert document["plant"]["generators"][0]["start_usd"] == 5
    assert Plan.from_json(document).to_json() == document


def test_a_plan_in_euros_writes_only_todays_names():
    plan = plan_in("EUR")
    assert "usd" not in str([plan.to_json(), plan.table().columns, plan.metrics()])
    assert Plan.from_json(plan.to_json()).currency == "EUR"


def test_a_change_under_an_earlier_name_counts():
    plan = plan_in("USD")
    assert check_plan(replace(plan, hours=plan.hours.with_columns(cost_usd=pl.lit(1.0))))
    inputs = replace(day_inputs([1], price_per_kwh=np.ones(1)), price_usd_per_kwh=np.zeros(1))
    assert isinstance(inputs, DayInputs)
    assert inputs.price_per_kwh == inputs.price_usd_per_kwh == 0


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"currency": "EURO"}, "no ISO currency code"),
        ({"step_minutes": 20}, "15, 30 or 60"),
        ({"site": {"generators": [], "batteries": []}}, "nothing to schedule"),
    ],
    ids=["currency", "step", "no plant"],
)
def test_bad_top_level_settings_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        Settings(**values)


def test_version_2_may_list_no_plant_until_it_plans():
    settings = Settings(format_version=2)
    with pytest.raises(InputError, match="nothing to schedule"):
        plan_day(day_inputs([1]), settings.site, settings.schedule)
