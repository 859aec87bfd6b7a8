"""Nights whose data comes from loopback stand-ins for the providers."""

import json
import zipfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
import yaml

from gridmorrow.conf.loading import PRESETS
from gridmorrow.models.clock import SiteClock, day_range
from gridmorrow.models.scheduling import check_plan
from gridmorrow.tasks.scheduling import read_plan
from support.provider_files import EASTERN
from support.providers import live_settings, stand_in
from support.site import night

pytestmark = pytest.mark.usefixtures("prefect_server")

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


def test_thirty_nights_across_a_clock_change_and_an_outage(cli, home, real_data):
    days = day_range(date(2019, 10, 20), date(2019, 11, 18))
    outage, clock = days[19:22], SiteClock("America/New_York")
    settings = yaml.safe_load((PRESETS / "new_york.yaml").read_text()) | QUICK
    settings["operations"] = {"max_model_age_days": 14}
    nights = {}
    with stand_in(clock.issue_time(days[0])) as providers:
        serve_real_load(providers, real_data / "nyiso" / "pal")
        settings["data"]["sources"]["nyiso"] = providers.source("nyiso", history_days=140)
        (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
        for day in days:
            providers.now, providers.is_down = clock.issue_time(day), day in outage
            nights[day] = night(cli, home, day)

    plans = [read_plan(Path(summary["plan_json"])) for summary in nights.values()]
    assert [check_plan(plan) for plan in plans] == [[]] * 30
    assert [len(plan.hours) for plan in plans] == [24] * 14 + [25] + [24] * 15
    assert [day for day in days if nights[day]["models"]["load"]["fallback_reason"]] == outage
    assert [day for day in days if "Source nyiso" in str(nights[day]["warnings"])] == outage


def test_the_keyless_preset_plans_the_real_tomorrow_minutes_after_its_issue_time(cli, home):
    now = datetime.now(UTC)
    local = now.astimezone(EASTERN)
    with stand_in(now) as providers:
        settings = live_settings(providers, history_days=75) | QUICK | {"issue_hour": local.hour}
        (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
        tomorrow = local.date() + timedelta(days=1)
        result = cli("nightly", "--home", home, "--date", tomorrow, "--json")
    summary = json.loads(result.stdout)
    assert check_plan(read_plan(Path(summary["plan_json"]))) == []
    assert {kind: model["fallback_reason"] for kind, model in summary["models"].items()} == {
        "load": None,
        "wind": None,
        "pv": None,
    }
