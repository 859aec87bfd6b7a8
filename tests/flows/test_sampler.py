import json
from pathlib import Path
from typing import get_args

import mlflow
import polars as pl
import pytest
import yaml

from gridmorrow.conf.sampling import PolicyName
from gridmorrow.tasks.runtime.files import write_csv
from support.meters import QUICK, measurement_table, meter_data
from support.networks import write_script
from support.site import mlflow_of, runs_of

pytestmark = pytest.mark.usefixtures("prefect_server")


@pytest.fixture
def profiles(home):
    sampling = {**QUICK, "curve_budgets": ["1/3"], "checked_hours": 2}
    (home / "gridmorrow.yaml").write_text(yaml.safe_dump({"sampling": sampling}))
    wide = measurement_table(meter_data(12)).pivot("meter", index="time_utc", values="load_kw")
    write_csv(home / "loads.csv", wide.select("time_utc", shop_kw="m0", farm_kw="m1"))
    return [home / "loads.csv", "--network", write_script(home), "--home", home]


def test_policies_are_compared_on_a_page_and_in_mlflow(cli, home, profiles):
    result = cli("sampler", *profiles, "--budget", "0.667", "--days", 3, "--json")
    summary = json.loads(result.stdout)
    assert (summary["budget_reads_per_day"], summary["online_days"]) == (48, 3)
    for policies in summary["forecasters"].values():
        assert list(policies) == list(get_args(PolicyName))
        assert policies.pop("unlimited")["max_reads_per_day"] == 72
        assert max(scores["max_reads_per_day"] for scores in policies.values()) == 48
    forecasts = pl.read_parquet(summary["forecasts_parquet"])
    error_kw = (pl.col("forecast_kw") - pl.col("load_kw")).abs().mean()
    median_kw = forecasts.group_by("time_utc").agg(error_kw)["forecast_kw"].median()
    assert summary["policies"][summary["best_policy"]]["median_mae"] == pytest.approx(median_kw)
    assert "How small a data plan will do" in Path(summary["report_html"]).read_text()
    logged = {run.info.run_name: run.data.metrics for run in runs_of(home, "site.sampler")}
    assert logged["rl on kalman"]["median_mase"] == summary["policies"]["rl"]["median_mase"]


def test_meter_exports_need_no_network_and_give_a_registered_policy(cli, home, profiles):
    choice = ["--policies", "even,rl", "--budget", "1/3", "--days", 3, "--json"]
    summary = json.loads(cli("sampler", profiles[0], "--home", home, *choice).stdout)
    assert (summary["reads"], summary["meters"]) == ("kw", 2)
    assert list(summary["forecasters"]) == ["kalman", "profile", "last_read"]
    assert summary["policies"]["rl"]["budget_used_pct"] == 100
    (run,) = [run for run in runs_of(home, "site.sampler") if run.info.run_name == "rl on kalman"]
    for curve, length in (("episode_reward", QUICK["rl_episodes"]), ("online_reward", 3)):
        assert len(mlflow_of(home).get_metric_history(run.info.run_id, curve)) == length

    entry = summary["registered_policy"]
    source = mlflow_of(home).get_model_version(entry["name"], entry["version"]).source
    since = pl.read_csv(profiles[0], try_parse_dates=True).rename(
        {"shop_kw": "shop", "farm_kw": "farm"}
    )
    reads = mlflow.pyfunc.load_model(source).predict(since.to_pandas())
    assert (len(reads), reads[["shop", "farm"]].sum().sum()) == (24, 16)
    refused = cli("sampler", profiles[0], "--home", home, "--forecasters", "gru_gp")
    assert (refused.exit_code, "These meters report kW" in refused.stderr) == (2, True)


def test_a_power_flows_output_serves_as_measurements(cli, home, profiles, without_pictures):
    flow = json.loads(cli("power-flow", *profiles, "--json").stdout)
    assert (flow["solver"], flow["hours"], flow["diverged_hours"]) == ("lightsim2grid", 289, [])
    assert flow["solver_disagreement_pu"] < 1e-6
    choice = ["--policies", "ip", "--forecasters", "kalman"]
    measured = cli("sampler", "--measurements", flow["buses_parquet"], "--home", home, *choice)
    simulated = cli("sampler", *profiles, *choice)
    assert measured.stdout.startswith("3 meters, 48 reads a day")
    assert measured.stdout.splitlines()[:4] == simulated.stdout.splitlines()[:4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--budget", "1.5"], "sampling.budget"),
        (["--budget", "2/0"], "no share"),
        (["--policies", "even,best"], "'variance'"),
        (["--network", "case_14"], "case14"),
        (["--series", "school"], "no series 'school'"),
        (["--pv", "absent.csv"], "no file absent.csv"),
    ],
    ids=["budget", "fraction", "policy", "network", "series", "file"],
)
def test_bad_input_exits_2_with_a_plain_message(cli, profiles, options, message):
    result = cli("sampler", *profiles, *options)
    assert result.exit_code == 2
    assert message in result.stderr
    assert "Traceback" not in result.stderr
