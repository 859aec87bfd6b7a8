import base64
import json
from datetime import date, timedelta

import httpx
import numpy as np
import polars as pl
import pytest
from starlette.testclient import TestClient

from gridmorrow.flows.live.api import create_api
from gridmorrow.flows.live.credentials import find_token, token_path
from gridmorrow.flows.live.guard import Guard
from gridmorrow.flows.replan import replan
from gridmorrow.models.operation.clock import Clock
from gridmorrow.models.planning.scenarios.planner import ScenarioPlanner
from gridmorrow.models.scheduling import settle
from gridmorrow.models.series.time_grid import to_datetime64
from gridmorrow.tasks.data.site_series import load_site_series
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.operate.live.replanning import recent_data
from gridmorrow.tasks.operate.stored.folders import folders_in_force
from gridmorrow.tasks.operate.stored.month import MonthSoFar
from gridmorrow.tasks.runtime.files import locked
from gridmorrow.tasks.scheduling import read_plan
from support.live import HOUR, REAL, START, operator_of, powers, write_shop
from support.site import runs_of

pytestmark = pytest.mark.usefixtures("without_pictures")

SITE, TOKEN, DAY = "/v1/sites/site", "secret", date(2016, 9, 20)
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def client_of(operator, is_on_loopback=True, requests_per_minute=1000, plans=True):
    api = create_api({"site": operator}, operator.catch_up if plans else lambda: None)
    guarded = Guard(api, TOKEN, is_on_loopback, requests_per_minute)
    return TestClient(guarded, "http://127.0.0.1:8400")


def post(client, *readings):
    return client.post(f"{SITE}/readings", json=list(readings), headers=BEARER)


def load_at(operator, *times):
    line = load_site_data(operator.workspace).targets["load"].metered
    return line.truth(np.array([to_datetime64(time) for time in times])).tolist()


def test_instructions_are_the_plan_s_row_and_hold_to_the_step_s_end(shop):
    client = client_of(operator_of(shop, START + timedelta(minutes=100)))
    current, plan = (client.get(f"{SITE}/{what}").json() for what in ("instructions", "plan"))
    assert current["valid_from_utc"] == (START + HOUR).isoformat()
    assert current["valid_until_utc"] == (START + 2 * HOUR).isoformat()
    assert {"import_cap_kw", "keep_kwh", "battery.reach_kwh"} <= current["instructions"].keys()
    assert current["instructions"].items() <= plan["hours"][1].items()
    assert client.get("/v1/health").json()["status"] == "ok"
    assert client.get("/v1/sites/other/plan").status_code == 404


def test_a_plan_made_at_ten_to_midnight_holds_until_a_newer_one_comes(shop):
    late = START + 24 * HOUR - timedelta(minutes=10)
    client = client_of(operator_of(shop, late))
    assert client.post(f"{SITE}/replan", headers=BEARER).status_code == 200
    hours = client.get(f"{SITE}/plan").json()["hours"]
    assert (hours[0]["time"], len(hours)) == ("2016-09-20T23:00:00+02:00", 37)

    for count in (1, 25, 36):
        current = operator_of(shop, START + (23 + count) * HOUR).in_force()
        assert (current.issued_at, current.is_of_today) == (late, False)
        assert current.instructions().items() <= hours[count].items()
    assert operator_of(shop, START + 60 * HOUR).in_force() is None

    operator = operator_of(shop, now := START + 27 * HOUR)
    assert "The plan is of 23:50 on 2016-09-20" in client_of(operator).get("/").text
    operator.catch_up()
    assert operator.in_force().issued_at == now
    data, end = load_site_data(operator.workspace), now + HOUR
    month = MonthSoFar.up_to(operator.workspace, date(2016, 9, 21), data, end)
    assert [len(day.steps) for day in month.days.values()] == [24, 4]


def test_posted_readings_extend_the_files_and_count_once(shop):
    operator = operator_of(shop)
    client = client_of(operator, plans=False)
    samples = [
        {"time": "2016-09-20T00:00", "load_kw": 10},
        {"time": "2016-09-19T22:40Z", "load_kw": 20},
        {"time": "2016-09-19T23:00", "load_kw": 99},  # the files have this hour
    ]
    assert post(client, *samples).json()["new_values"] == 3
    assert post(client, samples[0], samples[0]).json()["new_values"] == 0
    assert load_at(operator, START - HOUR, START) == [REAL[START - HOUR]["load_kw"], 15]
    post(client, samples[1] | {"load_kw": 30})
    assert load_at(operator_of(shop), START) == [20]


def test_an_empty_battery_may_read_a_rounding_error_below_zero(shop):
    operator = operator_of(shop)
    post(client_of(operator), {"time": "2016-09-20T00:05", "battery_kwh": -1e-16})
    assert operator.in_force().plan.start.battery_kwh == {"battery": 0}


def test_files_that_ended_before_a_replan_s_months_leave_no_gap(shop):
    operator, since = operator_of(shop), START + timedelta(days=20)
    post(client_of(operator, plans=False), powers(since), powers(since + HOUR))
    assert load_site_series(operator.workspace, since).checked["load"].faults.is_empty()


def test_a_posted_spike_is_withdrawn_as_one_in_a_file_is(shop):
    operator = operator_of(shop)
    spike = powers(START + HOUR) | {"load_kw": 90_000}
    post(client_of(operator, plans=False), powers(START), spike, powers(START + 2 * HOUR))
    faults = load_site_series(operator.workspace).checked["load"].faults
    assert faults.select("time_utc", "fault").row(-1) == (START + HOUR, "spike")


def test_posted_pv_is_positive_whatever_the_sign_of_the_files(shop):
    meter = pl.read_csv(shop / "meter.csv")
    meter.with_columns(-pl.col("pv_kw")).write_csv(shop / "meter.csv")
    operator = operator_of(shop)
    post(client_of(operator), powers(START) | {"pv_kw": 7}, {"time": "2016-09-20T01:00"})
    pv = load_site_data(operator.workspace).targets["pv"].metered
    assert pv.frame["value"].min() == 0
    assert pv.truth(np.array([to_datetime64(START)])) == [7]


BAD = {
    "no time": ({"time": None}, "time"),
    "a misspelt key": ({"load_w": 3}, "load_w"),
    "text": ({"load_kw": "3"}, "load_kw"),
    "a flag": ({"load_kw": True}, "load_kw"),
    "NaN": ({"load_kw": float("nan")}, "load_kw"),
    "an unset clock": ({"time": "1970-01-01T00:00:09Z"}, "before 2000"),
    "the future": ({"time": "2017-09-20T00:00Z"}, "in the future"),
    "a repeated hour": ({"time": "2015-10-25T02:30"}, "clock change"),
    "a skipped hour": ({"time": "2016-03-27T02:30"}, "clock change"),
    "a negative charge": ({"battery_kwh": -1}, "battery_kwh"),
    "Wh": ({"battery_kwh": 50_000}, "at most 100 kWh"),
    "another battery": ({"battery_kwh": {"other": 5}}, "no battery named other"),
    "a generator": ({"generators": {"diesel": True}}, "no generator named diesel"),
    "wind": ({"wind_kw": 3}, "no metered wind"),
}


@pytest.mark.parametrize(("change", "words"), BAD.values(), ids=BAD)
def test_a_bad_reading_is_named_and_nothing_is_stored(tmp_path, change, words):
    client = client_of(operator_of(write_shop(tmp_path)), plans=False)
    body = json.dumps([powers(START), powers(START + HOUR) | change])
    headers = BEARER | {"Content-Type": "application/json"}
    reply = client.post(f"{SITE}/readings", content=body, headers=headers)
    assert (reply.status_code, words in reply.text) == (422, True), reply.text
    assert post(client, powers(START)).json()["new_values"] == 2


def test_who_gets_in(tmp_path):
    operator = operator_of(write_shop(tmp_path))
    local, exposed = client_of(operator, plans=False), client_of(operator, False, plans=False)
    password = {"Authorization": f"Basic {base64.b64encode(f'any:{TOKEN}'.encode()).decode()}"}
    for headers in ({}, {"Authorization": "Bearer wrong"}, password):
        assert local.post(f"{SITE}/readings", content="{", headers=headers).status_code == 401
        assert local.post(f"{SITE}/replan", headers=headers).status_code == 401
    assert local.get("/v1/health").status_code == 200
    assert local.get("/v1/health", headers={"Host": "pages.invalid:8400"}).status_code == 401
    for path in ("/", "/docs", "/v1/health"):
        statuses = [exposed.get(path, headers=each).status_code for each in ({}, BEARER, password)]
        assert statuses == [401, 200, 200]


def test_bodies_and_rates_are_limited_and_strangers_count_apart(tmp_path):
    client = client_of(operator_of(write_shop(tmp_path)), requests_per_minute=3, plans=False)
    replies = [client.get("/v1/health") for _ in range(4)]
    assert [reply.status_code for reply in replies] == [200, 200, 200, 429]
    assert 0 < int(replies[-1].headers["Retry-After"]) <= 60
    assert client.post(f"{SITE}/readings", content=" " * 2**21, headers=BEARER).status_code == 413
    assert post(client, *[{"time": "2016-09-20T00:00"}] * 10_001).status_code == 422


def test_the_token_is_made_once_for_its_owner_alone(tmp_path, monkeypatch):
    monkeypatch.delenv("GRIDMORROW_API_TOKEN", raising=False)
    token = find_token(tmp_path)
    token_path(tmp_path).chmod(0o644)
    assert (find_token(tmp_path), token_path(tmp_path).stat().st_mode & 0o777) == (token, 0o600)
    assert len(token) > 40
    monkeypatch.setenv("GRIDMORROW_API_TOKEN", "own")
    assert find_token(tmp_path) == "own"


def test_a_charge_that_strays_brings_a_plan_from_it_and_one_on_course_does_not(shop):
    operator = operator_of(shop)
    client, first = client_of(operator), operator.in_force().plan
    post(
        client, {"time": "2016-09-20T00:01", "battery_kwh": first.start.battery_kwh["battery"] + 3}
    )
    assert operator.in_force().issued_at == START
    post(client, {"time": "2016-09-20T00:05", "battery_pct": 2})
    assert operator.in_force().issued_at == START + timedelta(minutes=5)
    assert operator.in_force().plan.start.battery_kwh == {"battery": 2}


def test_a_battery_that_a_surprise_has_drained_as_instructed_has_not_strayed(shop):
    operator = operator_of(write_shop(shop, schedule={"replan_minutes": 720}))
    client, plan, now = client_of(operator), operator.in_force().plan, START + 3 * HOUR
    surprise_kw = plan.steps["net_load_kw"].to_numpy() + 40
    stored_kwh = settle(plan, surprise_kw).steps["battery.energy_kwh"][2]
    assert abs(stored_kwh - plan.steps["battery.energy_kwh"][2]) > 20
    loads = [{"time": (START + n * HOUR).isoformat(), "load_kw": surprise_kw[n]} for n in range(3)]
    post(client, *loads, {"time": now.isoformat(), "battery_kwh": stored_kwh})
    assert operator.in_force().issued_at == START


def test_by_the_real_clock_the_models_are_loaded_before_they_are_needed(shop, monkeypatch):
    monkeypatch.setattr(Clock, "is_simulated", False)
    operator = operator_of(shop)
    operator.catch_up()
    monkeypatch.delattr("gridmorrow.tasks.operate.live.replanning.forecast_day_ahead")
    post(client_of(operator), {"time": "2016-09-20T00:05", "battery_kwh": 2})
    assert (operator.faults, operator.in_force().plan.start.battery_kwh) == ({}, {"battery": 2})


def test_a_plan_is_told_whether_a_replan_will_follow(shop, monkeypatch):
    monkeypatch.setattr(Clock, "is_simulated", False)
    operator, reasons, plan = operator_of(shop), [], ScenarioPlanner.plan

    def noting(planner, request):
        reasons.append(request.when.reason)
        return plan(planner, request)

    monkeypatch.setattr(ScenarioPlanner, "plan", noting)
    operator.replan()
    post(client_of(operator, plans=False), powers(START))
    operator.replan()
    assert reasons == ["nightly", "replan"]


def test_a_failed_warm_up_is_tried_again_after_a_pause(shop, monkeypatch):
    operator = operator_of(shop)
    monkeypatch.setattr(Clock, "is_simulated", False)
    monkeypatch.setattr(Clock, "now", lambda _: START)
    with monkeypatch.context() as broken:
        broken.delattr("gridmorrow.tasks.operate.live.replanning.forecast_day_ahead")
        operator.catch_up()
    operator.catch_up()
    assert list(operator.faults) == ["Planning"]
    monkeypatch.setattr(Clock, "now", lambda _: START + HOUR / 2)
    operator.catch_up()
    assert operator.faults == {}


def test_a_plan_lists_the_faults_of_four_weeks(shop):
    operator, now = operator_of(shop), START + timedelta(days=30)
    post(client_of(operator, plans=False), powers(now - HOUR))
    listed = recent_data(operator.workspace, now)[1].tables["data_faults"]
    assert listed["time_utc"].min() == now - timedelta(days=28)


def test_a_warm_replan_is_the_command_s(shop):
    operator, now = operator_of(shop), START + 3 * HOUR
    readings = [powers(START + hours * HOUR) for hours in range(3)]
    post(client_of(operator), *readings, {"time": now.isoformat(), "battery_kwh": 71})
    warm = operator.in_force()
    assert (warm.issued_at, warm.plan.start.battery_kwh) == (now, {"battery": 71})
    cold = read_plan(shop / replan(now, home=str(shop))["horizon_json"])
    assert warm.plan.steps.equals(cold.steps)


def test_a_peak_whose_reading_comes_late_still_counts(shop):
    operator = operator_of(shop)
    client = client_of(operator)
    post(client, powers(START), {"time": "2016-09-20T01:00", "battery_kwh": 0})
    post(client, {"time": "2016-09-20T02:03", "battery_kwh": 0})
    usual_kw = operator.in_force().plan.start.peak_import_kw
    late = powers(START + HOUR) | {"load_kw": 55}
    post(client, late, powers(START + 2 * HOUR), {"time": "2016-09-20T03:00", "battery_kwh": 0})
    assert usual_kw < 55 <= operator.in_force().plan.start.peak_import_kw


def test_after_downtime_today_and_tomorrow_are_planned_at_once(shop):
    operator = operator_of(shop, START + 47 * HOUR)
    client = client_of(operator)
    assert client.get(f"{SITE}/instructions").status_code == 503
    with locked(operator.workspace.data_dir / "night"):
        operator._attempt("Planning", operator._replan_if_due)
    assert (operator.in_force(), operator.faults) == (None, {})
    operator.catch_up()
    assert client.get(f"{SITE}/instructions").status_code == 200
    assert len(read_plan(shop / "output/site/2016-09-22/plan.json").steps) == 24


def test_a_failure_leaves_the_plan_and_shows_in_the_health(shop):
    operator = operator_of(shop)
    (shop / "gridmorrow.yaml").write_text("site: [")
    client = client_of(operator)
    post(client, powers(START), {"time": "2016-09-20T01:00"})
    health = client.get("/v1/health").json()
    assert "not valid YAML" in health["sites"]["site"]["faults"]["Reading the settings"]
    assert operator.in_force().issued_at == START + HOUR

    late = operator_of(write_shop(shop), START + timedelta(days=40))
    reply = client_of(late).post(f"{SITE}/replan", headers=BEARER)
    assert (reply.status_code, "No load is known" in reply.text) == (409, True)


def test_a_day_s_replans_are_one_run_and_its_bill_is_the_one_by_hand(shop, prefect_server):
    operator = operator_of(shop)
    client = client_of(operator)
    for hours in range(1, 4):
        end = START + hours * HOUR
        post(client, powers(end - HOUR), {"time": end.isoformat()})
    assert len(folders_in_force(operator.workspace, DAY)) == 4
    (run,) = runs_of(shop, "site.replan")
    query = {"flow_runs": {"id": {"any_": [run.data.tags["prefect.flow_run_id"]]}}}
    tasks = httpx.post(f"{prefect_server}/task_runs/filter", json=query, trust_env=False).json()
    assert {f"0{hour}:00 on schedule" for hour in (1, 2, 3)} <= {task["name"] for task in tasks}

    month = MonthSoFar.up_to(operator.workspace, DAY, load_site_data(operator.workspace), end)
    imports_kw = month.days[DAY].steps["import_kw"].to_numpy()
    assert month.cost == pytest.approx(0.1 * imports_kw.sum() + 8 * imports_kw.max())
    efficiency = operator.workspace.settings.site.batteries[0].discharge_efficiency
    net_kw = [REAL[START + hours * HOUR]["load_kw"] for hours in range(3)]
    by_rule_kw = np.diff(np.maximum(np.cumsum(net_kw) - 50 * efficiency, 0), prepend=0)
    assert month.rule_cost == pytest.approx(0.1 * by_rule_kw.sum() + 8 * by_rule_kw.max())


def test_a_site_s_name_stays_text_on_its_page(tmp_path):
    operator = operator_of(write_shop(tmp_path, name="<b>Hall / 7</b>"))
    client = client_of(operator)
    assert "&lt;b&gt;Hall / 7" in client.get("/").text
    assert "<b>Hall" not in client.get("/").text
    assert client.get("/v1/sites/<b>Hall / 7</b>/plan").status_code == 503
