"""`gridmorrow serve` as an operator meets it, in a real browser."""

import json
import os
import re
import shutil
import signal
import socket
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import polars as pl
import pytest

from gridmorrow.flows.servers.processes import free_port, is_port_free
from support.site import profiles, runs_of, start, write_site

CHROMIUM = shutil.which("chromium")
ZONE = "Asia/Tokyo"
FLOWS = "backfill backtest demand-response ingest nightly power-flow replan sampler train"
PATIENCE_S = 300


def wait_for(find):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(1)
    return found


def own_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}


def meter_up_to_now():
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    meter = profiles().filter(pl.col("time_utc").dt.month() < 11)
    return meter.with_columns(pl.col("time_utc") + (now - meter["time_utc"].max()))


@pytest.fixture
def served(home):
    """Serves a site whose night is due every minute of this hour and the next, by its own clock."""
    now = datetime.now(ZoneInfo(ZONE))
    cron = f"* {now.hour},{(now + timedelta(hours=1)).hour} * * *"
    ports = {"prefect_port": free_port(), "mlflow_port": free_port()}
    operations = {"nightly_cron": cron, "train_cron": "0 0 29 2 *", **ports}
    write_site(
        home, meter_up_to_now(), ("load", "wind", "pv"), timezone=ZONE, operations=operations
    )
    with (home / "serve.log").open("w") as log:
        process = start("serve", "--home", home, "--json", env=own_environment(), stderr=log)
    try:
        lines = [*iter(lambda: process.stdout.readline() or "}\n", "}\n"), "}"]
        assert len(lines) > 1, (home / "serve.log").read_text()
        yield json.loads("".join(lines))
    finally:
        process.send_signal(signal.SIGTERM)
        rest, _ = process.communicate(timeout=120)
    assert (process.returncode, rest) == (0, "")
    assert "Traceback" not in (home / "serve.log").read_text()
    assert all(is_port_free(port) for port in ports.values())


@pytest.fixture
def page():
    if CHROMIUM is None:
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    offline = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=offline)
        page = browser.new_page(viewport={"width": 1280, "height": 860})
        page.set_default_timeout(90_000)
        yield page
        browser.close()


def photograph(page, name):
    """Set GRIDMORROW_SCREENSHOTS to a folder to keep the pictures."""
    if folder := os.environ.get("GRIDMORROW_SCREENSHOTS"):
        page.wait_for_timeout(3000)
        page.screenshot(path=Path(folder, f"{name}.png"))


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
