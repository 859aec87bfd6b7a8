from datetime import timedelta

import numpy as np
import polars as pl
import pytest
import yaml

from gridmorrow.tasks.data.ingestion import ingest_source
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.operate.extras import estimate_live_load
from gridmorrow.tasks.runtime.files import write_csv
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.sampling.nightly import plan_meter_reads
from support.meters import QUICK, SPRING, TIME_GRID, measurement_table, meter_data

DAY, DATA = SPRING + timedelta(days=11), meter_data(14)
NOON = TIME_GRID.clock_time(DAY) + timedelta(hours=12)
MORNING = np.flatnonzero(DATA.times >= TIME_GRID.hours([DAY])["time_utc"].to_numpy()[0])[:12]


def open_site(home, share=1.0, step_minutes=60):
    """Its own meter tells a day late."""
    table = measurement_table(DATA).drop("angle_deg")
    write_csv(home / "meters.csv", table)
    write_csv(
        home / "site.csv",
        table.group_by("time_utc").agg(pl.sum("load_kw") / share).sort("time_utc"),
    )
    settings = {
        "format_version": 2,
        "timezone": TIME_GRID.timezone,
        "step_minutes": step_minutes,
        "data": {
            "sources": {"own": {"files": ["site.csv"], "delay_hours": 24}},
            "load": {"source": "own"},
        },
        "sampling": {**QUICK, "measurements": "meters.csv", "budget": 0.5, "is_live_load": True},
    }
    (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
    workspace = Workspace.open(home=home)
    ingest_source(workspace, "own", NOON, False)
    return workspace


def known_kw(workspace, moment):
    return (
        load_site_data(workspace).until(moment).targets["load"].metered.truth(DATA.times[MORNING])
    )


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_the_listed_reads_give_the_load_until_the_site_s_meter_does(tmp_path, step_minutes):
    workspace = open_site(tmp_path, step_minutes=step_minutes)
    listed = plan_meter_reads(workspace, None, DAY).tables["read_list"].drop("meter").to_numpy().T
    sparse = meter_data(14)
    sparse.load_kw[MORNING] = np.where(listed[:12], sparse.load_kw[MORNING], np.nan)
    write_csv(tmp_path / "meters.csv", measurement_table(sparse).drop("angle_deg").drop_nulls())
    assert np.isnan(known_kw(workspace, NOON)).all()

    assert not estimate_live_load(workspace, NOON).warnings
    true_kw = DATA.load_kw[MORNING].sum(axis=1)
    assert known_kw(workspace, NOON) == pytest.approx(true_kw, rel=0.06)
    assert known_kw(workspace, NOON) != pytest.approx(true_kw, rel=1e-4)
    assert np.isnan(known_kw(workspace, NOON - timedelta(minutes=30))[-1])
    assert known_kw(workspace, NOON + timedelta(days=1)) == pytest.approx(true_kw)


def test_meters_that_are_only_a_part_of_the_site_give_no_load(tmp_path):
    workspace = open_site(tmp_path, share=0.7)
    assert "List all its meters" in estimate_live_load(workspace, NOON).warnings[0]
    assert np.isnan(known_kw(workspace, NOON)).all()
