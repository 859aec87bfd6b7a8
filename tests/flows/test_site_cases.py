"""Small invented sites whose right plan can be worked out by hand."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
import yaml

from support.site import night

pytestmark = pytest.mark.usefixtures("without_pictures")

CASES = Path(__file__).parents[1] / "fixtures" / "sites"


@pytest.fixture
def case(home):
    def open_case(name, more_settings=""):
        shutil.copytree(CASES / name, home, dirs_exist_ok=True)
        settings = home / "gridmorrow.yaml"
        settings.write_text(more_settings + settings.read_text())
        return home

    return open_case


def schedule(cli, home, *options):
    result = cli("schedule", home / "day.csv", "--home", home, *options)
    assert result.exit_code == 0, result.stderr
    return result


def test_a_half_hour_zone_plans_from_its_own_midnight(cli, case, prefect_server):
    summary = night(cli, case("half-hour-zone"), "2026-06-10")
    plan = pl.read_csv(summary["plan_csv"])
    assert plan["time"].to_list() == [f"2026-06-10T{hour:02}:00:00+09:30" for hour in range(24)]
    assert plan["import_kw"][16:21].max() < 1
    assert summary["cost"] == pytest.approx((500 / 0.81 + 380) * 0.10, rel=0.005)


def test_a_tariff_in_rupiah_has_no_cap_and_no_dollar_sign(cli, case):
    home = case("rupiah-tariff", "currency: IDR\n")
    text, summary = schedule(cli, home).stdout, json.loads(schedule(cli, home, "--json").stdout)
    assert (summary["cost"], summary["currency"]) == (300 * 1445, "IDR")
    assert "433,500" in text
    written = [Path(summary[key]).read_text() for key in ("plan_csv", "plan_json", "report_html")]
    assert not any("_usd" in each or " $" in each for each in [text, *written])


@pytest.mark.parametrize(
    ("name", "cost", "assumed_cost", "assumed"),
    [
        ("load-shed-by-default", 2400 * 0.35, 828, "site.interruptible_pct"),
        ("generators-left-out", 300 * 0.35, 92.45, "site.generators"),
    ],
)
def test_version_2_assumes_no_plant_and_version_1_says_what_it_assumes(
    cli, case, name, cost, assumed_cost, assumed
):
    listed = json.loads(schedule(cli, case(name, "format_version: 2\n"), "--json").stdout)
    assert (listed["cost"], listed["warnings"]) == (pytest.approx(cost), [])

    result = schedule(cli, case(name), "--json")
    summary = json.loads(result.stdout)
    assert summary["cost"] == summary["cost_usd"] == pytest.approx(assumed_cost)
    assert assumed in summary["warnings"][0]
    assert assumed in result.stderr


def plan_of(cli, home, exit_code=0, grid=None, battery=None):
    """The summary and the rows, once the case's settings have gained what it asks for."""
    path = home / "gridmorrow.yaml"
    settings = yaml.safe_load(path.read_text())
    settings["site"].get("grid", {}).update(grid or {})
    for unit in settings["site"]["batteries"]:
        unit.update(battery or {})
    path.write_text(yaml.safe_dump(settings))
    result = cli("schedule", home / "day.csv", "--home", home, "--json")
    assert result.exit_code == exit_code, result.stderr
    summary = json.loads(result.stdout)
    return summary, pl.read_csv(summary["plan_csv"])


@pytest.mark.parametrize(
    ("name", "changes", "cost"),
    [
        ("holiday-and-season-tariff", {"grid": {"holidays": {"country": "DE"}}}, 24),
        ("holiday-and-season-tariff", {}, 44),
        ("hourly-network-fee", {}, 0.30),
        ("negative-price-import", {}, -1.50),
        ("no-charging-from-grid", {"battery": {"may_charge_from_grid": False}}, 6),
        ("fuel-limit", {}, 80),
    ],
)
def test_a_case_costs_what_was_worked_out_by_hand(cli, case, name, changes, cost):
    summary, _ = plan_of(cli, case(name), **changes)
    assert (summary["cost"], summary["warnings"]) == (pytest.approx(cost), [])


def test_a_demand_charge_counts_only_its_window(cli, case):
    charge = {"name": "evening", "per_kw": 10, "windows": [{"start": "16:00", "end": "18:00"}]}
    grid = {"demand_charge_usd_per_kw": 0, "demand_charges": [charge]}
    summary, rows = plan_of(cli, case("demand-charge-window"), grid=grid)
    assert rows["import_kw"][4:].to_list() == [30, 30]
    assert summary["cost_by_part"]["demand_charge"] == 300


def test_exports_do_not_earn_a_delivery_charge(cli, case, prefect_server):
    summary = night(cli, case("adder-paid-on-exports"), "2026-06-10")
    rows = pl.read_csv(summary["plan_csv"])
    assert rows["export_price_per_kwh"].round(6).to_list() == [0.05] * 10 + [-0.05] * 5 + [0.05] * 9
    assert rows["export_kw"][10:15].max() == 0
    assert summary["cost"] == pytest.approx(83.03, rel=0.002)


def test_a_shared_inverter_leaves_the_battery_what_pv_does_not_take(cli, case):
    home = case("shared-inverter")
    summary, _ = plan_of(cli, home, battery={"inverter_kw": 60})
    assert "There is no pv_kw, so in all 2 steps" in summary["warnings"][0]
    pl.read_csv(home / "day.csv").with_columns(pv_kw=pl.Series([50, 0])).write_csv(home / "day.csv")
    summary, rows = plan_of(cli, home)
    assert (rows["b.discharge_kw"][0], rows["export_kw"][0], summary["warnings"]) == (10, 55, [])


def test_a_grid_outage_gives_neither_power_nor_reserve(cli, case):
    summary, rows = plan_of(cli, case("grid-outage"), exit_code=3)
    assert rows.select("import_kw", "grid_reserve_kw").row(0) == (0, 0)
    assert summary["warnings"][0].startswith("Demand is short by 1 kW")


def test_a_full_battery_is_not_emptied_into_a_surplus(cli, case):
    _, rows = plan_of(cli, case("discharge-into-surplus"), exit_code=3)
    assert rows["b.energy_kwh"].to_list() == [100] * 8
    assert rows["surplus_kw"].to_list() == pytest.approx([5] * 8)


def test_prices_left_out_are_named_or_held(cli):
    file = CASES / "repeated-prices-left-out" / "p.csv"
    assert "prices are left out after this row (7 intervals in all)" in cli("read", file).stderr
    held = json.loads(cli("read", file, "--hold-prices", "--json").stdout)
    assert [row["value"] for row in held["rows"]] == [100, 100, 109.5, 113.5, 117.5, 121.5]
    assert held["warnings"] == []


def test_a_tariff_that_stands_in_for_a_price_says_for_how_many_steps(cli, case):
    home = case("hourly-network-fee")
    with (home / "day.csv").open("a") as file:
        file.write("2026-06-10 01:00,1,0,\n")
    summary, _ = plan_of(cli, home)
    assert summary["cost"] == pytest.approx(0.3 + 0.2)
    assert "no day-ahead price for 1 of the 2 steps, the first at 01:00" in summary["warnings"][0]
