import gzip
import json
from datetime import date, timedelta

import numpy as np
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.settings import Settings
from gridmorrow.models.series.time_grid import to_datetime64
from gridmorrow.tasks.data.providers import client
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.runtime.workspace import Workspace
from support.provider_files import HOUR, load_mw, price_usd_per_mwh, utc
from support.providers import CUT_SHORT, KEY, live_settings, stand_in, weather
from support.stores import ingest, site, stored

NOW = utc("2025-11-04T03:05")  # five past ten in New York, the evening after the clocks went back
DAY = timedelta(days=1)
ERROR_PAGE = b"<html><body>Sorry</body></html>\n"


@pytest.fixture
def providers(monkeypatch):
    monkeypatch.setenv("PJM_API_KEY", KEY)
    monkeypatch.setenv("NINJA_TOKEN", KEY)
    with stand_in(NOW) as server:
        yield server


@pytest.fixture
def live(providers, tmp_path):
    """Makes a site with one source at the stand-in."""
    return lambda provider, history_days=3, **settings: site(
        tmp_path, {"live": providers.source(provider, history_days=history_days, **settings)}
    )


@pytest.fixture
def waits(monkeypatch):
    slept = []
    monkeypatch.setattr(client.time, "sleep", lambda seconds: slept.append(round(seconds)))
    return slept


def as_of(timeline, hour, moment):
    return timeline.as_of(np.array([to_datetime64(hour)]), to_datetime64(moment))[0]


def names_asked(providers):
    names = [path.rpartition("/")[2] for path, _ in providers.requests]
    providers.requests.clear()
    return names


def test_nyiso_takes_old_days_from_the_zip_and_then_asks_only_for_what_may_change(live, providers):
    workspace = live("nyiso", feed="hourly_load", history_days=12)
    update = ingest(workspace, NOW)
    table = stored(workspace).table("WEST")
    assert (update.faults, update.warnings) == ([], [])
    assert table["value"].to_list() == [load_mw("WEST", hour) for hour in table["time_utc"]]
    assert table["time_utc"][-1] == utc("2025-11-04T02:00")
    assert "20251001palIntegrated_csv.zip" in names_asked(providers)

    assert ingest(workspace, NOW).read == 0
    assert names_asked(providers) == [f"2025110{day}palIntegrated.csv" for day in (3, 2, 1)]
    assert stored(workspace).table("WEST").equals(table)


def test_an_unfinished_hour_waits_until_it_is_over(live, providers):
    workspace = live("nyiso", history_days=1)
    for minutes, last_hour in ((52, "02:00"), (55, "03:00")):
        providers.now = NOW + timedelta(minutes=minutes)
        ingest(workspace, providers.now)
        assert stored(workspace).table("WEST")["time_utc"][-1] == utc(f"2025-11-04T{last_hour}")


def test_a_missing_day_is_filled_later_and_not_dated_back(live, providers):
    workspace, hour = live("nyiso", feed="hourly_load", history_days=4), utc("2025-11-01T12:00")
    providers.missing_days = {date(2025, 11, 1)}
    assert "nothing for 1 days" in ingest(workspace, NOW).warnings[0]
    assert stored(workspace).table("WEST")["value"].null_count() == 24

    providers.missing_days, providers.now = set(), NOW + 20 * DAY
    assert ingest(workspace, providers.now).warnings == []
    timeline = stored(workspace).timeline("WEST")
    assert np.isnan(as_of(timeline, hour, NOW))
    assert as_of(timeline, hour, providers.now) == load_mw("WEST", hour)


@pytest.mark.parametrize(("provider", "series"), [("pjm", "PE"), ("nyiso", "NYISO")])
def test_a_revision_is_known_only_from_when_it_was_fetched(live, providers, provider, series):
    options = {"areas": ["PE"]} if provider == "pjm" else {"feed": "hourly_load"}
    workspace, hour = live(provider, **options), utc("2025-11-02T20:00")
    ingest(workspace, NOW)
    first = as_of(stored(workspace).timeline(series), hour, NOW)
    for later, added in ((NOW + 5 * HOUR, 7), (NOW + 9 * HOUR, 0)):
        providers.revised_mw, providers.now = {hour: added}, later
        ingest(workspace, later)
    timeline, zones = stored(workspace).timeline(series), 11 if series == "NYISO" else 1
    seen = [as_of(timeline, hour, NOW + hours * HOUR) for hours in (4, 5, 9)]
    assert seen == pytest.approx([first, first + 7 * zones, first])


@pytest.mark.parametrize("provider", ["nyiso", "pjm"])
@pytest.mark.parametrize(
    "mishap",
    [(503, ERROR_PAGE), (200, ERROR_PAGE), (200, b""), (429, b"Slow down"), CUT_SHORT],
    ids=["5xx", "error page as 200", "empty", "429", "cut short"],
)
def test_a_bad_reply_is_asked_for_again_and_never_kept(live, providers, provider, mishap):
    workspace = live(provider, **{"feed": "hourly_load"} if provider == "nyiso" else {})
    providers.script = [mishap, mishap]
    assert ingest(workspace, NOW).faults == []
    assert providers.requests[0] == providers.requests[2]
    assert stored(workspace).table()["value"].null_count() == 0
    replies = [gzip.decompress(path.read_bytes()) for path in workspace.data_dir.rglob("*.gz")]
    assert replies
    assert not any(b"Sorry" in reply for reply in replies)


def test_retries_back_off_and_end_and_what_came_before_is_kept(live, providers, waits):
    workspace = live("nyiso", feed="hourly_load", backoff_seconds=5, retries=3)
    providers.script = [None, *[(500, ERROR_PAGE)] * 9]
    (fault,) = ingest(workspace, NOW).faults
    assert "in 4 tries: status 500" in str(fault)
    assert [wait for wait in waits if wait] == [5, 10, 20]
    assert len(stored(workspace).table("WEST")) == 22


def test_requests_keep_to_the_rate_limit(live, providers, waits):
    ingest(live("pjm", requests_per_minute=6, page_rows=20), NOW)
    assert len(providers.requests) == 3
    assert waits == [0, 10, 10]


def test_pjm_pages_are_joined_and_substring_matches_dropped(live):
    workspace = live("pjm", areas=["PE"], page_rows=17)
    ingest(workspace, NOW)
    table = stored(workspace).table()
    assert set(table["series"]) == {"PE"}
    assert table["time_utc"][0] == utc("2025-11-01T00:00")
    assert table["value"].to_list() == [load_mw("WEST", hour) for hour in table["time_utc"]]


def test_pjm_pages_that_do_not_add_up_are_read_again(live, providers):
    providers.script = [None, (200, json.dumps({"items": [], "totalRows": 9}).encode())]
    workspace = live("pjm", page_rows=30)
    assert ingest(workspace, NOW).faults == []
    assert [query["startRow"] for _, query in providers.requests] == ["1", "31", "1", "31"]
    assert len(stored(workspace).table()) == 52


@pytest.mark.parametrize(
    ("feed", "area"), [("wind", "RTO"), ("solar", "RTO"), ("preliminary_load", "PE")]
)
def test_pjm_s_other_measurements(live, feed, area):
    workspace = live("pjm", feed=feed, areas=[area])
    ingest(workspace, NOW)
    first = utc("2025-11-01T00:00")
    assert stored(workspace).table().row(0) == (first, area, load_mw("WEST", first), "MW")


def test_pjm_s_forecast_keeps_its_vintages(live):
    workspace = live("pjm", feed="load_forecast")
    ingest(workspace, NOW)
    timeline, past, ahead = stored(workspace).timeline("RTO"), utc("2025-11-02T10:00"), NOW + DAY
    ahead = ahead.replace(minute=0)
    assert as_of(timeline, past, utc("2025-11-01T13:00")) == load_mw("WEST", past) + 12
    assert as_of(timeline, past, utc("2025-11-01T18:00")) == load_mw("WEST", past) + 6
    assert as_of(timeline, ahead, NOW - timedelta(minutes=5)) == load_mw("WEST", ahead) + 1


def test_pjm_prices_are_fetched_on_both_sides_of_the_archive_s_edge(live):
    workspace = live("pjm", feed="price", areas=[1], history_days=740)
    assert ingest(workspace, NOW).faults == []
    table = stored(workspace).table()
    assert set(table["series"]) == {"PJM-RTO"}
    assert table["time_utc"][0].date() == NOW.date() - 740 * DAY
    assert table["value"].null_count() == 48
    assert table["value"][-1] == price_usd_per_mwh(utc("2025-11-05T04:00"))


@pytest.mark.parametrize("key", ["", "wrong-key"], ids=["unset", "refused"])
def test_a_bad_key_is_named_by_its_variable_and_not_retried(live, providers, monkeypatch, key):
    monkeypatch.setenv("PJM_API_KEY", key)
    (fault,) = ingest(live("pjm"), NOW).faults
    assert isinstance(fault, InputError)
    assert "PJM_API_KEY" in str(fault)
    assert "wrong-key" not in str(fault)
    assert len(providers.requests) == bool(key)


def test_a_key_that_a_reply_echoes_is_hidden(live, providers):
    providers.script = [(400, f"Bad request from {KEY}".encode())]
    assert str(ingest(live("pjm"), NOW).faults[0]).endswith("Bad request from ***")


def test_ninja_stops_at_its_last_year_and_waits_when_throttled(live, providers, waits):
    workspace = live("ninja", feed="pv", latitude=40, longitude=-73, first_day=date(2023, 12, 30))
    providers.script = [(400, b"short-term burst limit"), (429, b"Available in 42 seconds.")]
    update = ingest(workspace, NOW)
    assert update.warnings == ["Renewables.ninja has nothing after 2023-12-31."]
    assert 42 in waits
    assert stored(workspace).table()["value"].to_list() == [hour / 25 for hour in range(24)] * 2


def test_a_long_throttle_is_left_to_the_next_run(live, providers, waits):
    providers.script = [(429, b"Available in 3000 seconds.")]
    update = ingest(live("ninja", feed="wind", latitude=40, longitude=-73, history_days=800), NOW)
    assert "throttled" in str(update.faults[0])
    assert max(waits) == 0


def test_nyiso_s_prices_for_tomorrow_are_known_by_eleven(live):
    workspace, hour = live("nyiso", feed="price"), utc("2025-11-05T04:00")
    ingest(workspace, NOW)
    timeline = stored(workspace).timeline("N.Y.C.")
    assert np.isnan(as_of(timeline, hour, utc("2025-11-03T15:59")))
    assert as_of(timeline, hour, utc("2025-11-03T16:00")) == price_usd_per_mwh(hour)


def test_a_source_at_another_place_starts_afresh(live, providers):
    ingest(live("open_meteo", latitude=40, longitude=-73, history_days=9), NOW)
    moved = live("open_meteo", latitude=50, longitude=-73, history_days=1)
    ingest(moved, NOW)
    assert stored(moved).table("temperature_2m")["time_utc"][0] == utc("2025-11-03T00:00")


def test_the_live_preset_knows_all_of_tomorrow_at_the_issue_time(providers, tmp_path):
    workspace = Workspace(Settings.model_validate(live_settings(providers, 3)), tmp_path)
    ingest(workspace, NOW)
    tomorrow, time_grid = date(2025, 11, 4), workspace.time_grid
    hours, issue = time_grid.hour_starts([tomorrow])[0], time_grid.issue_time(tomorrow)
    targets = load_site_data(workspace).until(issue).targets
    for target in targets.values():
        assert target.history.span()[1] == issue - HOUR
        for timeline in (target.operator_forecast, *target.weather):
            assert np.isfinite(timeline.as_of(hours, to_datetime64(issue))).all()
    noon, midnight = utc("2025-11-04T17:00"), utc("2025-11-05T04:00")
    temperature, irradiance, _ = targets["load"].weather
    assert as_of(temperature, noon, issue) == weather("temperature_2m", noon, 1)
    assert as_of(temperature, midnight, issue) == weather("temperature_2m", midnight, 2)
    assert as_of(irradiance, noon, issue) == weather("shortwave_radiation", noon + HOUR, 1)
    assert as_of(targets["pv"].operator_forecast, midnight, issue) == 0
    assert 5 < as_of(targets["pv"].operator_forecast, noon, issue) < 40
    expected_kw = (round(load_mw("LONGIL", noon)) + 10) * 130 / 5500
    assert as_of(targets["load"].operator_forecast, noon, issue) == pytest.approx(expected_kw)


def test_the_newest_forecast_counts_from_its_fetch_but_not_when_the_clock_is_set_back(live):
    workspace, hour = live("open_meteo", latitude=40, longitude=-73), utc("2025-11-04T17:00")
    ingest(workspace, NOW - 2 * DAY)
    assert stored(workspace).timeline("wind_speed_100m forecast").span()[1] < NOW + DAY
    ingest(workspace, NOW)
    newest = as_of(stored(workspace).timeline("wind_speed_100m forecast"), hour, NOW)
    assert newest == pytest.approx(weather("wind_speed_100m", hour), abs=0.002)


def test_pjm_s_newest_forecast_joins_its_history_under_one_name(live, providers):
    workspace = live("pjm", feed="load_forecast", areas=["DOM", "RTO", "EKPC"])
    assert "nothing for EKPC" in ingest(workspace, NOW).warnings[0]
    assert stored(workspace).timeline("DOM").span()[1] > NOW + 5 * DAY
    assert not any(";" in value for _, query in providers.requests for value in query.values())


@pytest.mark.parametrize(
    ("areas", "names"), [([51297], ["PECO"]), ([51297, 512], ["PECO 512", "PECO 51297"])]
)
def test_pjm_s_nodes_of_one_name_are_not_mixed(live, areas, names):
    workspace, hour = live("pjm", feed="price", areas=areas), utc("2025-11-03T17:00")
    ingest(workspace, NOW)
    assert stored(workspace).names() == names
    assert as_of(stored(workspace).timeline(names[-1]), hour, NOW) == price_usd_per_mwh(hour)


def test_ninja_s_history_counts_back_from_its_last_day_and_is_asked_for_once(live, providers):
    workspace = live("ninja", feed="pv", latitude=40, longitude=-73, history_days=30)
    assert ingest(workspace, NOW).faults == []
    times = stored(workspace).table()["time_utc"]
    assert (times[0], len(times)) == (utc("2023-12-02T00:00"), 30 * 24)
    providers.requests.clear()
    ingest(workspace, NOW + DAY)
    assert providers.requests == []


def test_an_old_day_that_never_came_is_asked_for_once_a_month(live, providers):
    providers.missing_days = {date(2025, 7, 20)}
    workspace, asked = live("nyiso", feed="hourly_load", history_days=110), []
    for days_later in (0, 1, 31):
        ingest(workspace, NOW + days_later * DAY)
        asked.append("20250701palIntegrated_csv.zip" in names_asked(providers))
    assert asked == [True, False, True]


def test_a_bad_nyiso_file_costs_only_its_own_day(live, providers):
    sound, bad_day = providers._nyiso_file, date(2025, 10, 30)
    providers._nyiso_file = lambda kind, day: ERROR_PAGE if day == bad_day else sound(kind, day)
    workspace = live("nyiso", feed="hourly_load", history_days=12)
    assert all("20251030" in str(fault) for fault in ingest(workspace, NOW).faults)
    table = stored(workspace).table("WEST")
    assert (table["value"].null_count(), table["time_utc"][0] < NOW - 11 * DAY) == (24, True)


def test_open_meteo_s_key_minute_first_year_and_further_variables(
    live, providers, waits, monkeypatch, caplog
):
    caplog.set_level("INFO")
    monkeypatch.setenv("METEO_KEY", KEY)
    providers.now = now = utc("2016-01-03T12:00")
    providers.script = [(429, b'{"reason": "Limit exceeded. Please try again in one minute."}')]
    more = {"variables": ["cloud_cover", "wind_direction_100m"], "key_variable": "METEO_KEY"}
    workspace = live("open_meteo", latitude=40, longitude=-73, history_days=30, **more)
    assert ingest(workspace, now).faults == []
    assert max(waits) == 60
    assert {query["apikey"] for _, query in providers.requests} == {KEY}
    assert providers.requests[-1][1]["start_date"] == "2016-01-01"
    assert {"cloud_cover forecast", "wind_direction_100m"} <= set(stored(workspace).names())
    assert ("apikey=***" in caplog.text, KEY in caplog.text) == (True, False)
