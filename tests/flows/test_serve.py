"""`gridmorrow serve` as an operator meets it, in a real browser."""

import json
import re
import socket
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import httpx
import polars as pl
import pytest

from support.serving import own_environment, photograph, serving
from support.site import profiles, runs_of, start, write_site

ZONE = "Asia/Tokyo"
FLOWS = "backfill backtest demand-response ingest nightly power-flow replan sampler train"
PATIENCE_S = 300


def wait_for(find):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(1)
    return found


def meter_up_to_now():
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    meter = profiles().filter(pl.col("time_utc").dt.month() < 11)
    return meter.with_columns(pl.col("time_utc") + (now - meter["time_utc"].max()))


@pytest.fixture
def served(home):
    """Serves a site whose night is due every minute of this hour and the next, by its own clock."""
    now = datetime.now(ZoneInfo(ZONE))
    cron = f"* {now.hour},{(now + timedelta(hours=1)).hour} * * *"
    operations = {"nightly_cron": cron, "train_cron": "0 0 29 2 *"}
    write_site(
        home, meter_up_to_now(), ("load", "wind", "pv"), timezone=ZONE, operations=operations
    )
    with serving(home) as addresses:
        yield addresses


def await_scheduled_night(api):
    def started():
        begun = {"state": {"type": {"any_": ["PENDING", "RUNNING", "COMPLETED", "FAILED"]}}}
        runs = api.post("/flow_runs/filter", json={"flow_runs": begun}).json()
        return next((run for run in runs if run["auto_scheduled"]), None)

    run = wait_for(started)
    api.post(f"/deployments/{run['deployment_id']}/pause_deployment").raise_for_status()
    return await_end(api, run["id"])


def await_end(api, run_id):
    def ended():
        run = api.get(f"/flow_runs/{run_id}").json()
        return run["end_time"] and run

    run = wait_for(ended)
    assert run["state_type"] == "COMPLETED", run["state"]["message"]
    return run


def submit_run(page):
    """The new run's id. On a busy machine the server may refuse once, and a user clicks again."""
    refusals = []
    while len(refusals) < 3:
        with page.expect_response(re.compile("create_flow_run")) as created:
            page.get_by_role("button", name="Submit").click()
        if created.value.ok:
            return created.value.json()["id"]
        refusals.append((created.value.status, created.value.text()))
    raise AssertionError(refusals)


@pytest.mark.long
def test_a_scheduled_night_and_one_from_the_form_compare_in_mlflow(page, served, home):
    api = httpx.Client(base_url=f"{served['prefect_url']}/api", timeout=60, trust_env=False)
    deployments = api.post("/deployments/filter").json()
    flows = {flow["id"]: flow["name"] for flow in api.post("/flows/filter").json()}
    assert sorted(flows[each["flow_id"]] for each in deployments) == FLOWS.split()
    for deployment in deployments:
        form = deployment["parameter_openapi_schema"]
        assert not form.get("required")
        assert all(field.get("description") for field in form["properties"].values())
    scheduled = await_scheduled_night(api)
    instructions = f"{served['api_url']}/v1/sites/site/instructions"
    assert wait_for(lambda: httpx.get(instructions, trust_env=False).is_success)

    page.goto(f"{served['prefect_url']}/v2/deployments/deployment/{scheduled['deployment_id']}")
    page.get_by_role("button", name="Run").first.click()
    page.get_by_text("Custom run").click()
    page.get_by_role("tab", name="float").click()
    page.get_by_role("tabpanel", name="float").locator("input").fill("99")
    triggered = await_end(api, submit_run(page))
    page.goto(f"{served['prefect_url']}/v2/runs/flow-run/{triggered['id']}?tab=Artifacts")
    page.get_by_text("Completed").first.wait_for()
    page.get_by_text("site-nightly-summary").first.wait_for()
    photograph(page, "prefect-run")

    runs = {run.data.tags["prefect.flow_run_id"]: run for run in runs_of(home, "site.nightly")}
    usual, cautious = runs[scheduled["id"]], runs[triggered["id"]]
    assert cautious.data.metrics["mean_reserve_kw"] > usual.data.metrics["mean_reserve_kw"]
    ids = json.dumps([usual.info.run_id, cautious.info.run_id])
    experiment = json.dumps([usual.info.experiment_id])
    page.goto(f"{served['mlflow_url']}/#/compare-runs?runs={ids}&experiments={experiment}")
    confidence = page.get_by_role("row").filter(has_text="schedule.confidence_pct")
    assert confidence.inner_text().split() == ["schedule.confidence_pct", "95.0", "99.0"]
    for table in ("Parameters", "Metrics"):
        page.get_by_role("switch", name=f"{table} - Show diff only").click(force=True)
    page.get_by_role("link", name="mean_reserve_kw").wait_for()
    for fold in ("Visualizations", "Run details"):
        page.get_by_role("button", name=fold).click()
    photograph(page, "mlflow-compare")
    plot = (
        f"{served['mlflow_url']}/get-artifact?path=plots/dispatch.png&run_uuid={usual.info.run_id}"
    )
    assert page.request.get(plot).body().startswith(b"\x89PNG")


def test_a_busy_port_is_named(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        process = start("serve", "--home", home, "--prefect-port", port, env=own_environment())
        _, message = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 2
    assert f"Port {port}, meant for Prefect, is busy" in message
