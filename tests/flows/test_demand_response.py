import json
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import polars as pl
import pytest

from gridmorrow.tasks.demand_response.model_comparison import read_evidence
from gridmorrow.tasks.demand_response.registered import load_champion
from gridmorrow.tasks.runtime.files import write_csv
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.tracking.mlflow_store import mlflow_client
from support.demand_response import event_trial, history_table, load_profile, simulation

pytestmark = pytest.mark.usefixtures("prefect_server")


@pytest.fixture
def run(cli, home):
    (home / "gridmorrow.yaml").write_text("demand_response: {trial_days: 1}")

    def run_on(table, *options):
        write_csv(home / "input.csv", table)
        result = cli("demand-response", home / "input.csv", "--home", home, *options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout) if "--json" in options else result.stdout

    return run_on


def test_a_users_history_gives_a_champion_that_a_simulation_cannot_displace(run, home):
    table = history_table(simulation().history)
    summary = run(table, "--models", "linear_0,calendar", "--json")
    assert (summary["champion"], summary["pricing"]) == ("calendar", None)
    assert summary["models"]["calendar"]["test_mape_pct"] < 2
    assert -0.3 < summary["elasticity"] < -0.15

    workspace = Workspace.open(None, home)
    with mlflow_client(workspace) as client:
        entry = client.get_model_version_by_alias("site.demand_response", "champion")
        folder = client.download_artifacts(entry.run_id, "demand_response", str(home))
    is_past = pl.int_range(pl.len()) < len(table) - 5
    asked = table.with_columns(consumption_kw=pl.when(is_past).then("consumption_kw"))
    predicted_kw = mlflow.pyfunc.load_model(folder).predict(asked.to_pandas())
    assert np.allclose(predicted_kw, table["consumption_kw"][-5:], rtol=0.05)

    text = run(load_profile().rename({"value": "load_kw"}), "--simulate", "--models", "linear_2")
    assert "Proposed prices save" in text
    assert load_champion(workspace).card.name == "calendar"


def test_a_tariff_of_two_levels_is_reported_by_level_and_lowers_the_error(run):
    history = event_trial(0)
    table = history_table(history).with_columns(temperature_c=history.temperature_c)
    summary = run(table, "--models", "announced", "--timezone", "UTC", "--json")
    dear = summary["response_by_price"][1]
    assert [dear["change_pct"], dear["before"]["change_pct"]] == pytest.approx([-10, 4], abs=1)
    periods = summary["event_periods"]
    assert len(periods) == 4
    assert sum(each["mape_pct"] - each["mape_without_prices_pct"] for each in periods) < 0
    page = Path(summary["report_html"]).read_text()
    assert all(each["first_day"] in page for each in periods)


def test_flat_prices_give_no_elasticity_and_no_model_for_the_nights(run, home):
    table = history_table(simulation().history).with_columns(price_per_kwh=0.2)
    summary = run(table, "--models", "static_power,linear_1,calendar", "--json")
    assert (summary["is_identified"], summary["elasticity"]) == (False, None)
    assert "cannot be identified" in Path(summary["report_html"]).read_text()
    assert load_champion(Workspace.open(None, home)) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["absent.csv"], "no file absent.csv"),
        (["--models", "linear_9"], "demand_response.models"),
        ([], "--simulate"),
    ],
)
def test_bad_input_exits_2(cli, home, options, message):
    result = cli("demand-response", "--home", home, *options)
    assert result.exit_code == 2
    assert message in result.stderr


def test_utc_stamps_are_not_silently_laid_on_the_default_zone_s_days(home):
    table = history_table(simulation().history)
    hour = pl.col("time_utc").dt.hour()
    table = table.with_columns(consumption_kw=100 + (hour - 3).abs())
    naive = table.with_columns(pl.col("time_utc").dt.strftime("%F %R")).rename({"time_utc": "time"})
    write_csv(home / "utc.csv", table)
    write_csv(home / "naive.csv", naive.filter(~pl.col("time").str.contains(" 0[12]:")))

    def read(name, **settings):
        workspace = Workspace.open(None, home).with_settings(settings)
        evidence = read_evidence.fn(workspace, [home / name], None, None)
        return evidence.settings.timezone, ["--timezone" in text for text in evidence.warnings]

    assert read("utc.csv") == ("UTC", [True])
    assert read("utc.csv", timezone="America/New_York") == ("America/New_York", [])
    assert read("naive.csv") == ("America/New_York", [])
