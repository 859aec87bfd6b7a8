import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

SITE = """
site:
  generators:
    - {name: "G<b>", max_kw: 100, min_kw: 10, fuel_per_kwh: 1, start_cost: 5, min_up_hours: 3}
  batteries: []
  interruptible_pct: 0
"""
HEADER = "time,net_load_kw,reserve_kw"


@pytest.fixture
def schedule(cli, tmp_path):
    """Runs the command on a table with the given rows."""
    (tmp_path / "gridmorrow.yaml").write_text(SITE)

    def run(rows, *options, header=HEADER):
        (tmp_path / "day.csv").write_text("\n".join([header, *rows]))
        return cli("schedule", tmp_path / "day.csv", "--home", tmp_path, *options)

    return run


@pytest.mark.parametrize(
    ("case", "hours", "cost"), [("ordinary", 24, 285.4142), ("surplus", 23, 83.9999)]
)
def test_reference_days(cli, real_data, tmp_path, case, hours, cost):
    path = real_data.parent / "cases" / f"{case}_day.csv"
    if not path.exists():
        pytest.skip("the reference days are not beside GRIDMORROW_DATA")
    result = cli("schedule", path, "--json", "--home", tmp_path)
    plan = json.loads(result.stdout)
    assert (result.exit_code, len(plan["hours"])) == (0, hours)
    assert plan["cost"] == pytest.approx(cost, abs=1e-4)


def test_a_degraded_plan_is_written_marked_and_exits_3(schedule):
    result = schedule(["2019-06-12 18:00,50,0", "2019-06-12 19:00,115,0"], "--json")
    plan = json.loads(result.stdout)
    assert (result.exit_code, plan["is_degraded"]) == (3, True)
    assert "15 kW at 19:00" in result.stderr
    assert pl.read_csv(plan["plan_csv"])["is_degraded"].all()
    page = Path(plan["report_html"]).read_text()
    assert "Degraded plan" in page
    assert "15 kW at 19:00" in page
    assert "Start G&lt;b&gt; at 18:00" in page
    assert "G<b>" not in page


def test_tomorrow_starts_from_tonight_unless_a_measurement_says_otherwise(schedule, tmp_path):
    tonight = json.loads(schedule(["2019-06-12 23:00,50,0"], "--json").stdout)
    tomorrow = [f"2019-06-13 0{hour}:00,0,0" for hour in range(3)]
    options = ["--previous", tonight["plan_json"]]
    assert "Cost: 20.00 $" in schedule(tomorrow, *options).stdout
    (tmp_path / "state.yaml").write_text("generators: {G<b>: {is_on: false}}")
    assert "Cost: 0.00 $" in schedule(tomorrow, *options, "--state", tmp_path / "state.yaml").stdout


def test_a_replan_takes_the_rest_of_a_table_in_any_order(schedule):
    rows = ["2019-06-12 10:00;30,5;0", "2019-06-12 08:00;10;0", "2019-06-12 09:00;20;0"]
    result = schedule(rows, "--from", "9:00", "--json", header="Time;Net load (kW);Reserve (kW)")
    assert [hour["net_load_kw"] for hour in json.loads(result.stdout)["hours"]] == [20, 30.5]


def test_prices_are_converted_and_a_column_that_is_not_used_is_named(schedule, tmp_path):
    rows, header = ["2019-06-12 00:00,10,0,-250,1"], f"{HEADER},Price (USD/MWh),prize"
    assert "per_mwh is not used; the site has no grid" in schedule(rows, header=header).stderr
    (tmp_path / "gridmorrow.yaml").write_text(f"{SITE}  grid: {{import_limit_kw: 10}}")
    result = schedule(rows, header=header)
    assert "Cost: -2.50 $" in result.stdout
    assert result.stderr.count("is not used") == result.stderr.count("prize is not used") == 1


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (["2019-06-12 00:00,1,0", "2019-06-12 02:00,1,0"], [], "row 3: its time comes 2 hours"),
        (["2019-06-12 00:00,1,0", "2019-06-12 00:00,2,0"], [], "row 3: its time repeats"),
        (["2019-06-12 00:00,1,0", "2019-06-12 01:00,,0"], [], "row 3"),
        (["2019-06-12 00:00,1,-2"], [], "row 2: reserve_kw is -2"),
        (["2019-06-12 00:00,1e12,0"], [], "net_load_kw is 1e+12"),
        (["2019-06-12 00:00,1,0"], ["--from", "noon"], "is not a time"),
        (["2019-06-12 00:00,1,0"], ["--from", "14:00"], "No step begins at"),
        (["2019-06-12 00:00,1,0"], ["--previous", "none.json"], "none.json is no file"),
        (["2019-06-12 00:00,1,0"], ["--previous", __file__], "is not a plan.json"),
        (["2019-06-12 00:00,1,0"], ["--state", "none.yaml"], "none.yaml cannot be read"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(schedule, tmp_path, rows, options, words):
    result = schedule(rows, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert not (tmp_path / "output").exists()


def test_it_needs_neither_prefect_nor_torch(tmp_path):
    (tmp_path / "day.csv").write_text(f"{HEADER}\n2019-06-12 00:00,1,0")
    script = (
        "import sys; from gridmorrow.flows.cli.app import app;"
        "app(['schedule', 'day.csv'], standalone_mode=False);"
        "print({'prefect', 'torch', 'mlflow'} & set(sys.modules))"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.stdout.endswith("report.html\nset()\n"), ran.stderr
