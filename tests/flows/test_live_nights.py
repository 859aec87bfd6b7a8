"""Nights whose data comes from loopback stand-ins for the providers."""

import zipfile
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from gridmorrow.conf.loading import PRESETS
from gridmorrow.models.scheduling import check_plan
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.tasks.data import known_data
from gridmorrow.tasks.scheduling import read_plan
from support.provider_files import EASTERN
from support.providers import live_settings, stand_in
from support.site import night

pytestmark = pytest.mark.usefixtures("prefect_server", "without_pictures")

QUICK = {"forecast": {"models": ["ridge"]}}


def serve_real_load(providers, folder):
    """Answer with NYISO's real files, as far as they were written at the stand-in's `now`."""

    def daily_file(kind, day):
        now = providers.now.astimezone(EASTERN)
        if day > now.date():
            return None
        with zipfile.ZipFile(folder / f"{day:%Y%m}01{kind}_csv.zip") as archive:
            heading, *rows = archive.read(f"{day:%Y%m%d}{kind}.csv").splitlines(keepends=True)
        newest = f'"{now:%m/%d/%Y %H:%M:%S}"'.encode()
        return heading + b"".join(row for row in rows if row[: len(newest)] <= newest)

    providers._nyiso_file = daily_file


@pytest.mark.long
def test_twelve_nights_across_a_clock_change_and_an_outage(cli, home, real_data):
    days = day_range(date(2019, 11, 1), date(2019, 11, 12))
    outage, time_grid = days[7:10], TimeGrid("America/New_York")
    settings = yaml.safe_load((PRESETS / "new_york.yaml").read_text()) | QUICK
    settings["operations"] = {"max_model_age_days": 6}
    settings["data"] = {"sources": {}, "load": settings["data"]["load"]}  # the one that is live
    nights = {}
    with stand_in(time_grid.issue_time(days[0])) as providers:
        serve_real_load(providers, real_data / "nyiso" / "pal")
        settings["data"]["sources"]["nyiso"] = providers.source("nyiso", history_days=140)
        (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
        for day in days:
            providers.now, providers.is_down = time_grid.issue_time(day), day in outage
            nights[day] = night(cli, home, day)

    plans = [read_plan(Path(summary["plan_json"])) for summary in nights.values()]
    assert [check_plan(plan) for plan in plans] == [[]] * 12
    assert [len(plan.steps) for plan in plans] == [24] * 2 + [25] + [24] * 9
    assert [day for day in days if nights[day]["models"]["load"]["fallback_reason"]] == outage
    assert [day for day in days if "Source nyiso" in str(nights[day]["warnings"])] == outage


def test_the_keyless_preset_plans_tomorrow_at_noon_and_again_at_night(cli, home, monkeypatch):
    def plan_at(hour, minute):
        providers.now = datetime(2026, 6, 10, hour, minute, tzinfo=EASTERN).astimezone(UTC)
        monkeypatch.setattr(known_data, "datetime", SimpleNamespace(now=lambda _: providers.now))
        return night(cli, home, "2026-06-11")

    with stand_in(None) as providers:
        settings = live_settings(providers, history_days=75) | QUICK
        (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
        early, on_time = plan_at(12, 0), plan_at(22, 5)
    assert any("made before its issue time" in warning for warning in early["warnings"])
    assert check_plan(read_plan(Path(on_time["plan_json"]))) == []
    assert list(on_time["models"]) == ["load", "wind", "pv"]
    assert on_time["warnings"] == []
