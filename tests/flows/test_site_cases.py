"""Small invented sites whose right plan can be worked out by hand."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from support.site import night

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
