"""A shop with PV, a battery and a demand charge, run as its operator would."""

import json
from pathlib import Path

import polars as pl
import pytest

from gridmorrow.conf.strategies import OPERATION_STRATEGIES
from gridmorrow.models.scheduling import check_plan
from gridmorrow.tasks.scheduling import read_plan
from support.site import mlflow_of, night, profiles, write_site

pytestmark = pytest.mark.usefixtures("prefect_server", "without_pictures")

SHOP = {
    "format_version": 2,
    "step_minutes": 15,
    "currency": "CHF",
    "site": {
        "batteries": [{"name": "B", "max_kwh": 100, "max_charge_kw": 50, "max_discharge_kw": 50}],
        "grid": {
            "import_limit_kw": 200,
            "tariff_per_kwh": [0.1] * 6 + [0.3] * 18,
            "demand_charge_per_kw": 8,
        },
    },
    "schedule": {"replan_minutes": 360},
}


def run(cli, home, *words):
    result = cli(*words, "--home", home, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def planned(cli, make_home, prefect_server):
    home = write_site(make_home(), profiles(15), operations={"state_file": "now.yaml"}, **SHOP)
    (home / "now.yaml").write_text("time: 2016-11-14 21:45\nbattery_kwh: {B: 7}\n")
    return home, night(cli, home, "2016-11-15")


def test_a_plan_has_instructions_and_starts_from_the_sites_state_file(planned):
    summary = planned[1]
    plan, expectation = read_plan(Path(summary["plan_json"])), summary["expectation"]
    assert (len(plan.steps), check_plan(plan), plan.start.battery_kwh) == (96, [], {"B": 7})
    assert {"import_cap_kw", "keep_kwh", "B.reach_kwh"} < {
        *pl.read_csv(summary["plan_csv"]).columns
    }
    assert expectation["cost_lower"] < expectation["expected_cost"] < expectation["cost_upper"]
    assert expectation["cost_upper"] < summary["demand_charge"]
    assert "Chance of a new peak" in Path(summary["report_html"]).read_text()


def test_a_replan_keeps_the_earlier_plan_and_the_next_night_scores_both(cli, planned):
    home, first = planned
    again = run(cli, home, "replan", "--now", "2016-11-15T13:00")
    table = pl.read_csv(again["plan_csv"])
    assert (table["time"][0], len(table)) == ("2016-11-15T13:00:00+01:00", 44)
    assert len(list((home / "output/site/issued/2016-11-15").iterdir())) == 2

    failed = cli("replan", "--now", "2017-06-01T13:00", "--home", home)
    assert failed.exit_code == 2
    assert pl.read_csv(home / "output/site/latest/plan.csv").equals(table)

    later = night(cli, home, "2016-11-17")
    assert any("now.yaml" in warning for warning in later["warnings"])  # stale by now
    assert "actual.realised_cost" in mlflow_of(home).get_run(first["run_id"]).data.metrics
    assert read_plan(Path(later["plan_json"])).start.peak_import_kw > 0


def test_a_backtest_writes_every_step_and_its_bills_add_up(cli, planned):
    days = ("--test-from", "2016-11-02", "--test-to", "2016-11-08")
    summary = run(cli, planned[0], "backtest", *days)
    figures = summary["operation"]["strategies"]
    assert list(figures) == list(OPERATION_STRATEGIES)
    for (name,), steps in pl.read_csv(summary["operation"]["steps_csv"]).group_by("strategy"):
        hours = steps["time_utc"].str.to_datetime(time_zone="Europe/Berlin").dt.hour()
        energy = (steps["import_kw"] * (0.1 + 0.2 * (hours >= 6))).sum() / 4
        assert len(steps) == 7 * 96
        assert figures[name]["cost"] == pytest.approx(
            energy + 8 * steps["import_kw"].max(), abs=0.05
        )
    assert figures["optimum"]["cost"] < figures["nightly"]["cost"] < figures["rule"]["cost"]
    page = Path(summary["report_html"]).read_text()
    assert page.index("Saved against the rule") < page.index("Forecasts of")
