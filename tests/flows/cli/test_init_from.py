import json
from pathlib import Path

import polars as pl
import pytest

from gridmorrow.conf.loading import load_settings
from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.tasks.data.setup.first_settings import write_settings_for
from support.site import night, profiles

pytestmark = pytest.mark.usefixtures("without_pictures")

EXPORTS = Path(__file__).parents[2] / "fixtures" / "exports"
NAME = 'Bäckerei "Süd" / <b>Halle</b> {2}'


def test_a_net_meter_and_an_inverter_become_a_site_that_plans(cli, home, prefect_server):
    rows = profiles(30).tail(48 * 75)
    net_kwh = (pl.col("load_kw") - pl.col("pv_kw")) / 2
    flows = {"Import (kWh)": net_kwh.clip(0), "Export (kWh)": (-net_kwh).clip(0)}
    meter = rows.select(Start="time_utc", **flows)
    files = [home / name for name in ("grid [1].csv", "grid [2].csv", "inverter.csv")]
    meter.head(1000).write_csv(files[0])
    meter.slice(1000).write_csv(files[1])
    rows.select("time_utc", production_w=1000 * pl.col("pv_kw")).write_csv(files[2])

    options = ["--name", NAME, "--timezone", "Europe/Berlin", "--home", home, "--json"]
    found = json.loads(cli("init", "--from", *files, *options).stdout)
    assert (found["step_minutes"], found["series"]) == (30, {"load": "import", "pv": "production"})
    assert "stand-ins" in found["warnings"][-1]

    with (home / "gridmorrow.yaml").open("a") as settings:
        settings.write("forecast: {models: [ridge]}\n")
    summary = night(cli, home, found["day"])
    forecast = pl.read_csv(Path(summary["plan_csv"]).with_name("forecast.csv"))
    assert forecast["load_kw"].mean() == pytest.approx(rows["load_kw"].tail(336).mean(), rel=0.3)
    assert (summary["site"], Path(summary["plan_csv"]).parents[2]) == (NAME, home / "output")
    assert "&lt;b&gt;Halle" in Path(summary["report_html"]).read_text()


def test_what_is_ambiguous_is_named_or_asked_and_nothing_is_overwritten(cli, home):
    profiles().select("time_utc", hall_kw="load_kw", shop_kw="load_kw").write_csv(home / "a.csv")
    refusal = cli("init", "--from", home / "a.csv", "--home", home)
    assert (refusal.exit_code, "--load: hall, shop" in refusal.stderr) == (2, True)
    assert not (home / "gridmorrow.yaml").exists()

    found = write_settings_for([home / "a.csv"], ReadOptions(), home, None, {}, lambda *_: "shop")
    assert load_settings(found.path).data.load.series == "shop"
    assert "exists already" in cli("init", "--from", home / "a.csv", "--home", home).stderr


def test_registers_and_prices_are_found(home):
    files = [EXPORTS / "day_night_registers.csv", EXPORTS / "whole_line_quoted.csv"]
    options = ReadOptions(timezone="Europe/Brussels")
    settings = load_settings(write_settings_for(files, options, home, None, {}).path)
    assert [name.rpartition(" ")[2] for name in settings.data.load.series] == ["Day", "Night"]
    assert "Injection" in settings.data.load.minus[0].series[0]
    assert (settings.currency, settings.step_minutes) == ("EUR", 15)


def test_a_plain_name_keeps_its_folder_and_others_never_share_one():
    slugs = [Settings(name=name).slug for name in ("My_site", "../x", "x/..", "東", "西")]
    assert slugs[0] == "My_site"
    assert len(set(slugs)) == 5
    assert not {"/", "."} & set("".join(slugs))
