"""Invented sites whose readings may be a fault or a change. An ordinary day takes 1,020 kWh."""

import shutil
from datetime import date
from pathlib import Path

import pytest
import yaml

from gridmorrow.models.forecasting.by_lead import forecast_by_lead
from gridmorrow.models.forecasting.selection.day_ahead import forecast_for_plan
from gridmorrow.models.forecasting.selection.training import train_model
from gridmorrow.models.uncertainty import estimate_site
from gridmorrow.tasks.data.file_updates import update_files
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.data.store import open_source
from gridmorrow.tasks.runtime.workspace import Workspace
from support.site import night

pytestmark = pytest.mark.usefixtures("without_pictures")

CASES = Path(__file__).parents[1] / "fixtures" / "sites"
LOAD_KWH, PV_KWH = 10 * 60 + 14 * 30, 0.95 * 80 * 7.66


def copy_case(home, name, method="paths", **series):
    shutil.copytree(CASES / name, home, dirs_exist_ok=True)
    settings = yaml.safe_load((home / "gridmorrow.yaml").read_text())
    for kind, changes in series.items():
        settings["data"][kind] |= changes
    (home / "gridmorrow.yaml").write_text(
        yaml.safe_dump(settings | {"schedule": {"method": method}})
    )
    return home


@pytest.fixture
def forecast_of(home):
    """The forecast table and the questions of a nightly run, without its flow around them."""

    def forecast(name, method="paths", day=date(2026, 6, 10), **series):
        workspace = Workspace.open(home=copy_case(home, name, method, **series))
        settings, issued_at = workspace.settings, workspace.time_grid.issue_time(day)
        for source_name, source in settings.data.sources.items():
            with open_source(workspace.data_dir, source_name) as store:
                update_files(store, source)
        data = load_site_data(workspace).until(issued_at)
        forecasts = {
            kind: forecast_for_plan(train_model(target, settings), target, day, settings)
            for kind, target in data.targets.items()
        }
        outlook = estimate_site(data, forecasts, settings, day)
        if method == "paths":
            by_lead = forecast_by_lead(data, forecasts, issued_at, settings)
            outlook = by_lead.outlook(*workspace.time_grid.day_span(day))
        questions = [text for each in data.targets.values() for text in each.questions(issued_at)]
        return outlook.table(), " ".join(questions)

    return forecast


def test_an_island_with_dark_pv_runs_its_generator_and_the_page_asks(cli, home, prefect_server):
    summary = night(cli, copy_case(home, "pv-dark-for-15-days", "paths"), "2026-06-10")
    assert summary["cost"] == pytest.approx(LOAD_KWH * 0.30, rel=0.04)
    assert "Is the plant out, or its meter dead?" in Path(summary["report_html"]).read_text()


@pytest.mark.parametrize("method", ["paper", "paths"])
def test_dark_pv_is_not_counted_on_and_its_band_reaches_full_sun(forecast_of, method):
    forecast, _ = forecast_of("pv-dark-for-15-days", method)
    assert forecast["pv_kw"].sum() == forecast["pv_lower_kw"].sum() == 0
    assert forecast["pv_upper_kw"].sum() == pytest.approx(PV_KWH, rel=0.05)
    assert forecast["net_load_lower_kw"][12] < 0


def test_pv_whose_meter_is_marked_as_faulty_is_forecast_as_before(forecast_of):
    fault = {"kind": "meter_fault", "first_day": "2026-05-26"}
    forecast, questions = forecast_of("pv-dark-for-15-days", pv={"events": [fault]})
    assert (forecast["pv_kw"].sum(), questions) == (pytest.approx(PV_KWH, rel=0.05), "")


def test_a_meter_near_zero_is_not_believed(forecast_of):
    forecast, questions = forecast_of("meter-dead-near-zero")
    assert forecast["load_kw"].sum() == pytest.approx(LOAD_KWH, rel=0.03)
    assert forecast["load_lower_kw"].max() == 0
    assert "Is the meter dead, or the site off?" in questions


def test_a_site_that_is_marked_as_off_is_believed(forecast_of):
    shutdown = {"kind": "shutdown", "first_day": "2026-06-02"}
    forecast, questions = forecast_of("meter-dead-near-zero", load={"events": [shutdown]})
    assert (forecast["load_kw"].mean(), questions) == (pytest.approx(0.03, abs=0.1), "")


@pytest.mark.parametrize("given", [{}, {"capacity_kw": 80}, {"sign": -1}], ids=str)
def test_negative_pv_is_turned_round_and_named(forecast_of, given):
    forecast, questions = forecast_of("pv-with-negative-sign", pv=given)
    assert forecast["pv_kw"].sum() == pytest.approx(PV_KWH, rel=0.05)
    assert ("data.pv.sign" in questions) == ("sign" not in given)


def test_a_steady_load_is_forecast(forecast_of):
    forecast, questions = forecast_of("steady-load-refused")
    assert (forecast["load_kw"].sum(), questions) == (pytest.approx(12 * 24, rel=2e-3), "")


@pytest.mark.parametrize("events", [[], [{"kind": "curtailment"}]], ids=["found", "marked"])
def test_curtailed_pv_is_forecast_at_what_it_could_give(forecast_of, events):
    """By the day-ahead model. Its revision by lead comes out 6 % too high on this case."""
    forecast, questions = forecast_of("curtailed-pv-history", "paper", pv={"events": events})
    assert forecast["pv_kw"].sum() == pytest.approx(PV_KWH, rel=0.05)
    assert (forecast["pv_lower_kw"][12] < 26) == ("Was it curtailed?" in questions) == (not events)


@pytest.mark.parametrize("method", ["paper", "paths"])
def test_a_shutdown_that_is_over_is_forgotten(forecast_of, method):
    forecast, questions = forecast_of("return-from-shutdown", method)
    assert (forecast["load_kw"].sum(), questions) == (pytest.approx(LOAD_KWH, rel=0.04), "")
    assert forecast["load_kw"][12] == pytest.approx(60, rel=0.05)


def test_during_a_shutdown_the_band_covers_its_end(forecast_of):
    forecast, questions = forecast_of("return-from-shutdown", "paths", date(2026, 6, 2))
    assert forecast["load_kw"][12] < 10
    assert forecast["load_upper_kw"][12] > 55
    assert "Is this a shutdown that will end, or a lasting change?" in questions


@pytest.mark.parametrize("method", ["paper", "paths"])
def test_planned_events_count_from_their_first_hour(forecast_of, method):
    stop = {"kind": "shutdown", "first_day": "2026-06-10", "hours": [12, 15], "load_kw": 5}
    growth = {"kind": "change", "first_day": "2026-06-10", "factor": 1.5}
    events = {"load": {"events": [stop]}, "pv": {"events": [growth]}}
    forecast, _ = forecast_of("pv-with-negative-sign", method, **events)
    assert forecast["load_kw"][10:17].to_list() == pytest.approx([60, 60, 5, 5, 5, 60, 60], abs=2)
    assert forecast["pv_kw"].sum() == pytest.approx(1.5 * PV_KWH, rel=0.05)


def test_southern_panels_face_north(forecast_of):
    forecast, _ = forecast_of("southern-panels")
    assert 3.26 * 10 * 0.86 < forecast["pv_kw"].sum() < 50
