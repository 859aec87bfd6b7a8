import json
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from uuid import UUID

import mlflow
import polars as pl
import pytest
from prefect import get_client
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.filters import ArtifactFilter

from gridmorrow.flows.servers.processes import free_port
from gridmorrow.models.scheduling import check_plan
from gridmorrow.tasks.scheduling import read_plan
from support.site import ISLAND, WITH_AGENTS, mlflow_of, night, profiles, runs_of, write_site

pytestmark = pytest.mark.usefixtures("prefect_server", "without_pictures")

LONG_DAY = "2016-10-30"
ISSUED = datetime(2016, 10, 29, 20, tzinfo=UTC)
FULL_SITE = {"targets": ("load", "pv"), **WITH_AGENTS}


def scaled(since, factor):
    is_changed = pl.col("time_utc") >= since
    return profiles().with_columns(pl.exclude("time_utc") * (1 + (factor - 1) * is_changed))


def text_of(summary, name):
    return Path(summary["plan_csv"]).with_name(name).read_text()


def metrics_of(home, summary):
    return mlflow_of(home).get_run(summary["run_id"]).data.metrics


@pytest.fixture(scope="module")
def first_night(cli, make_home, prefect_server):
    home = write_site(make_home(), **FULL_SITE)
    return home, night(cli, home, LONG_DAY)


def test_a_day_of_25_hours_gets_a_checked_plan_and_its_page(first_night):
    _, summary = first_night
    plan, table = read_plan(Path(summary["plan_json"])), pl.read_csv(summary["plan_csv"])
    assert check_plan(plan) == []
    assert table["time"][2:4].to_list() == [
        "2016-10-30T02:00:00+02:00",
        "2016-10-30T02:00:00+01:00",
    ]
    assert len(table) == 25
    assert table["cost"].sum() == pytest.approx(summary["cost"], abs=1e-3)
    page = text_of(summary, "report.html")
    headings = ["What to do", "What to worry about", "Yesterday against", "Forecasts"]
    assert sorted(headings, key=page.index) == headings
    assert 'src="http' not in page


def test_the_horizon_is_the_days_plan_carried_on_for_36_hours(first_night):
    _, summary = first_night
    day, horizon = (pl.read_csv(summary[key]) for key in ("plan_csv", "horizon_csv"))
    assert len(horizon) >= 36
    assert horizon.head(25).equals(day)
    assert check_plan(read_plan(Path(summary["horizon_json"]))) == []


def test_the_papers_method_is_there_by_name_and_its_plans_roll_too(cli, home):
    write_site(home, **ISLAND)
    summary = night(cli, home, "2016-11-01", "--method", "paper")
    day, horizon = (read_plan(Path(summary[key])) for key in ("plan_json", "horizon_json"))
    assert (summary["method"], day.has_instructions, check_plan(horizon)) == ("paper", False, [])
    assert (len(day.steps), len(horizon.steps)) == (24, 37)
    assert horizon.steps.head(24).equals(day.steps)
    assert day.end_state.battery_kwh == pytest.approx(day.start.battery_kwh)


def test_data_after_the_issue_time_cannot_change_the_plan(cli, home, first_night):
    _, original = first_night
    changed = night(cli, write_site(home, scaled(ISSUED, 1.5), **FULL_SITE), LONG_DAY)
    for name in ("plan.csv", "plan.json", "forecast.csv"):
        assert text_of(changed, name) == text_of(original, name)

    write_site(home, scaled(ISSUED.replace(hour=19), 1.5), **FULL_SITE)
    assert text_of(night(cli, home, LONG_DAY), "plan.csv") != text_of(original, "plan.csv")


def test_mlflow_has_a_run_for_each_target_and_hour(first_night):
    home, summary = first_night
    runs = {run.info.run_name: run for run in runs_of(home, "site.train")}
    assert len(runs) == 1 + 2 + 2 * 24
    hour = runs["pv 13:00 per_autorl"]
    assert hour.data.tags["mlflow.parentRunId"] == runs["pv"].info.run_id
    assert "reward" in hour.data.params
    trials = mlflow_of(home).get_metric_history(hour.info.run_id, "trial_mae")
    assert hour.data.metrics["validation_mae"] in [trial.value for trial in trials]
    assert metrics_of(home, summary)["cost"] == summary["cost"]


def test_the_prefect_and_mlflow_runs_link_to_each_other(first_night):
    home, summary = first_night
    tags = mlflow_of(home).get_run(summary["run_id"]).data.tags
    flow_run_id = UUID(tags["prefect.flow_run_id"])
    assert tags["prefect.flow_run_url"].endswith(f"/runs/flow-run/{flow_run_id}")
    with get_client(sync_client=True) as client:
        own = ArtifactFilter(flow_run_id={"any_": [flow_run_id]})
        artifacts = {each.key: each.data for each in client.read_artifacts(artifact_filter=own)}
    assert summary["run_id"] in artifacts["mlflow-run"]
    assert f"{summary['expectation']['expected_cost']:,.2f}" in artifacts["site-nightly-summary"]


def test_the_registered_model_gives_the_day_ahead_forecast_through_mlflow(cli, first_night):
    home, _ = first_night
    summary = night(cli, home, "2016-10-31", "--method", "paper")  # which does not revise it
    version = mlflow_of(home).get_model_version_by_alias("site.load", "champion")
    is_known = pl.col("time_utc") < datetime(2016, 10, 30, 21, tzinfo=UTC)
    history = profiles().filter(is_known).select("time_utc", value_kw="load_kw")
    predicted = mlflow.pyfunc.load_model(version.source).predict(history.to_pandas())
    expected = pl.read_csv(text_of(summary, "forecast.csv").encode())["load_forecast_kw"]
    assert predicted["value_kw"].tolist() == pytest.approx(expected.to_list(), abs=1e-3)


def test_later_nights_reuse_the_model_carry_the_state_and_score_the_earlier(cli, home):
    write_site(home, **ISLAND)
    first, second, third = (night(cli, home, f"2016-11-0{day}") for day in (1, 2, 3))
    assert [metrics_of(home, each)["trained_targets"] for each in (first, second, third)] == [
        1,
        0,
        0,
    ]
    plans = [json.loads(text_of(each, "plan.json")) for each in (first, second)]
    assert any(unit["is_on"] for unit in plans[0]["end_state"]["generators"].values())
    ended, started = plans[0]["end_state"]["generators"], plans[1]["start_state"]["generators"]
    assert all(started[name]["is_on"] for name, unit in ended.items() if unit["is_on"])

    forecast = pl.read_csv(text_of(first, "forecast.csv").encode(), try_parse_dates=True)
    joined = forecast.join(profiles(), on="time_utc", suffix="_actual")
    mae_kw = (joined["load_kw"] - joined["load_kw_actual"]).abs().mean()
    assert metrics_of(home, first)["actual.load.mae_kw"] == pytest.approx(mae_kw, abs=1e-3)
    assert "actual.load.mae_kw" not in metrics_of(home, second), "its last hours are not known yet"

    (home / "state.yaml").write_text("battery_kwh: {battery: 50}")
    rest = night(cli, home, "2016-11-03", "--from-hour", 15, "--state", home / "state.yaml")
    plan = read_plan(Path(rest["plan_json"]))
    assert (len(plan.steps), plan.start.battery_kwh) == (9, {"battery": 50})


def test_old_models_are_retrained_and_a_past_day_gets_the_model_of_its_time(cli, home):
    write_site(home, operations={"max_model_age_days": 10})
    days = ["2016-11-01", "2016-12-01", "2016-11-05", "2016-10-20"]
    nights = [night(cli, home, day) for day in days]
    assert [metrics_of(home, each)["trained_targets"] for each in nights] == [1, 1, 0, 1]
    assert [each["models"]["load"]["version"] for each in nights[2:]] == ["1", "3"]
    champion = mlflow_of(home).get_model_version_by_alias("site.load", "champion")
    assert str(champion.version) == nights[1]["models"]["load"]["version"]


def test_drift_is_reported_and_brings_a_training(cli, home):
    jump = scaled(datetime(2016, 10, 31, 23, tzinfo=UTC), 4 / 3)
    write_site(home, jump, operations={"drift_window_days": 3})
    night(cli, home, "2016-11-01")
    second = night(cli, home, "2016-11-05")
    assert any("Was the meter rescaled" in warning for warning in second["warnings"])
    assert metrics_of(home, second)["trained_targets"] == 1


@pytest.fixture
def inbox():
    """What the notification block `custom-webhook/inbox` has sent to a loopback server."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        CustomWebhookNotificationBlock(
            name="inbox",
            url=f"http://127.0.0.1:{server.server_port}",
            json_data={"subject": "{{subject}}", "body": "{{body}}"},
        ).save("inbox", overwrite=True)
        yield messages
        server.shutdown()


def test_degraded_and_failed_nights_say_so_everywhere(cli, home, inbox):
    plant = {"generators": [{"name": "small", "max_kw": 20, "fuel_per_kwh": 0.3}]}
    write_site(home, site=plant, operations={"notification_block": "custom-webhook/inbox"})
    summary = night(cli, home, "2016-11-01", exit_code=3)
    assert "Degraded plan" in text_of(summary, "report.html")
    assert metrics_of(home, summary)["is_degraded"] == 1

    failed = cli("nightly", "--home", home, "--date", "2061-11-01")
    assert (failed.exit_code, failed.stdout) == (2, "")
    assert "runs from 2016-07-01 to 2016-12-31" in failed.stderr
    assert [message["subject"] for message in inbox] == [
        "gridmorrow, site: the plan for 2016-11-01 is degraded",
        "gridmorrow, site: the run for 2061-11-01 failed",
    ]
    assert summary["warnings"][0] in inbox[0]["body"]


def test_a_night_without_mlflow_still_writes_its_plan(cli, home, monkeypatch):
    write_site(home, operations={"max_model_age_days": 1})
    night(cli, home, "2016-11-01")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    result = cli("nightly", "--home", home, "--date", "2016-11-04")
    assert result.exit_code == 1
    assert "Check MLFLOW_TRACKING_URI" in result.stderr.splitlines()[-1]
    folder = home / "output/site/2016-11-04"
    assert check_plan(read_plan(folder / "plan.json")) == []
    assert "Retraining failed" in (folder / "report.html").read_text()


def test_init_gives_a_site_that_plans_and_never_overwrites(cli, home):
    assert cli("nightly", "--home", home).exit_code == 2
    assert cli("init", home).exit_code == 0
    settings = home / "gridmorrow.yaml"
    settings.write_text(settings.read_text() + "forecast: {models: [seasonal_naive]}\n")
    assert night(cli, home, "2016-12-14")["site"] == "my_site"
    assert cli("init", home).exit_code == 2
    assert "seasonal_naive" in settings.read_text()


def test_sites_share_a_home_and_a_failed_night_stops_no_other(cli, home):
    late_start = profiles().filter(pl.col("time_utc") >= datetime(2016, 10, 25, tzinfo=UTC))
    for name, meter in (("young", late_start), ("old", None)):
        (home / name).mkdir()
        write_site(home / name, meter, name=name)
    configs = [
        word for name in ("young", "old") for word in ("--config", home / name / "gridmorrow.yaml")
    ]
    result = cli("backfill", "--home", home, "--from", "2016-11-01", "--to", "2016-11-02", *configs)
    assert result.exit_code == 2
    assert "2 of 4 runs failed" in result.stderr
    assert read_plan(home / "output/old/latest/plan.json").local_times[0].day == 2
