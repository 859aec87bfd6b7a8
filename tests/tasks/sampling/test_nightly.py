from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.settings import Settings
from gridmorrow.models.series.site_data import SiteData, Target
from gridmorrow.models.series.timeline import Timeline
from gridmorrow.tasks.runtime.files import write_csv
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.sampling.nightly import check_dispatch, plan_meter_reads
from support.meters import AUTUMN, QUICK, SPRING, TIME_GRID, measurement_table, meter_data
from support.networks import write_script
from support.scheduling import bare_site, day_inputs, generator, solve

DAY = SPRING + timedelta(days=10)


def site(home, **sampling):
    home.mkdir(exist_ok=True)
    sampling = {"network": str(write_script(home)), "checked_hours": 2, **QUICK, **sampling}
    return Workspace(Settings(timezone=TIME_GRID.timezone, sampling=sampling), home)


def site_data(data):
    rows = measurement_table(data).rename({"load_kw": "value"})
    load, pv = (Timeline.measured(name, "kW", rows.filter(meter=name)) for name in ("m0", "m3"))
    return SiteData({"load": Target("load", load), "pv": Target("pv", pv)})


def reads(findings):
    return findings.tables["read_list"].drop("meter").to_numpy().astype(bool)


def measured_site(home, data, **sampling):
    workspace = site(home, measurements=home / "meters.csv", **sampling)
    write_csv(home / "meters.csv", measurement_table(data))
    return workspace


@pytest.mark.parametrize(("change", "hours"), [(SPRING, 23), (AUTUMN, 25)], ids=["23", "25"])
def test_the_list_covers_the_days_real_hours_within_the_budget(tmp_path, change, hours):
    data = site_data(meter_data(14, first_day=change - timedelta(days=4)))
    findings = plan_meter_reads(site(tmp_path), data, change + timedelta(days=8))
    assert findings.tables["read_list"]["meter"].to_list() == ["bus 20", "bus 30", "bus 40"]
    assert reads(findings).shape == (3, hours)
    assert reads(findings).sum() == findings.metrics["meter_read_budget"] == 48


@pytest.mark.parametrize("is_measured", [False, True], ids=["simulated", "measured"])
def test_nothing_after_the_issue_time_is_used(tmp_path, is_measured):
    data = meter_data(14)
    is_late = (data.times >= TIME_GRID.issue_times([DAY])[0])[:, None]
    other = replace(data, load_kw=data.load_kw + 90 * is_late, readings=data.readings + is_late)
    states = []
    for home, known in ((tmp_path / "a", data), (tmp_path / "b", other)):
        workspace = measured_site(home, known) if is_measured else site(home)
        plan_meter_reads(workspace, site_data(known), DAY)
        states += [path.read_bytes() for path in home.rglob("*.zip")]
    assert states == [states[0]] * 2


@pytest.mark.parametrize("policy", ["variance", "rl"])
def test_nights_continue_use_only_listed_reads_and_can_be_run_again(tmp_path, policy):
    data, days = meter_data(14), [DAY + timedelta(days=offset) for offset in range(3)]
    workspace = measured_site(tmp_path / "a", data, nightly_policy=policy)
    nights = [plan_meter_reads(workspace, None, day) for day in days]
    again = plan_meter_reads(workspace, None, days[1])
    assert np.array_equal(reads(again), reads(nights[1]))
    assert again.metrics == nights[1].metrics

    # An operator has only the readings that were listed.
    first = int(data.times.searchsorted(TIME_GRID.hours(days)["time_utc"].to_numpy()[0]))
    data.readings[first : first + 72][~np.hstack([reads(night) for night in nights]).T] = np.nan
    sparse = measured_site(tmp_path / "b", data, nightly_policy=policy)
    assert [plan_meter_reads(sparse, None, day).metrics for day in days] == [
        night.metrics for night in nights
    ]


def test_a_damaged_state_is_passed_over_with_a_warning(tmp_path):
    workspace = measured_site(tmp_path, meter_data(14))
    plan_meter_reads(workspace, None, DAY)
    next(tmp_path.rglob("*.zip")).write_bytes(b"PK")
    findings = plan_meter_reads(workspace, None, DAY + timedelta(days=1))
    assert "damaged" in findings.warnings[0]
    assert reads(findings).sum() == 64


def test_a_new_budget_holds_from_the_next_list(tmp_path):
    plan_meter_reads(measured_site(tmp_path, meter_data(14)), None, DAY)
    smaller = measured_site(tmp_path, meter_data(14), budget=0.25)
    assert reads(plan_meter_reads(smaller, None, DAY + timedelta(days=1))).sum() == 24


def test_old_meter_data_warn_and_very_old_ones_are_refused(tmp_path):
    workspace = measured_site(tmp_path, meter_data(10))
    assert "end at 2021-03-16" in plan_meter_reads(workspace, None, DAY + timedelta(4)).warnings[0]
    with pytest.raises(InputError, match="too long ago"):
        plan_meter_reads(workspace, None, DAY + timedelta(days=40))


def plan_with_generator_on(bus):
    unit = generator(bus=bus, min_kw=0, max_kw=2000)
    return solve(bare_site(unit), day_inputs([300.0] * 23 + [1200.0]))


def test_the_plan_is_checked_with_its_units_on_their_buses(tmp_path):
    findings = check_dispatch(site(tmp_path), plan_with_generator_on(40))
    # Bus 40 keeps a third of the load, and 800 kW flow back through a 500 kVA transformer.
    assert findings.metrics["network_max_loading_pct"] == pytest.approx(160, abs=8)
    assert any("transformer 30-40" in warning for warning in findings.warnings)
    table = next(block for block in findings.sections[0].blocks if hasattr(block, "frame"))
    assert table.frame.filter(pl.col("kind") == "overload")["hours"].to_list() == [1]


def test_no_bus_means_no_check_and_an_unknown_bus_is_named(tmp_path):
    assert not check_dispatch(site(tmp_path), plan_with_generator_on(None)).sections
    with pytest.raises(InputError, match="G is on bus 7"):
        check_dispatch(site(tmp_path), plan_with_generator_on(7))
