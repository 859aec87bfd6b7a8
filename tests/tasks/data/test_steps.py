"""Readings at one step, given at another; sums of series; units by column."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.reading import ReadOptions
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.sources.files import read_files
from support.provider_files import utc
from support.stores import ingest, site

START = utc("2024-01-02T00:00")


def write(path, header, minutes, rows, start=START):
    lines = (f"{start + timedelta(minutes=minutes * n):%F %R},{row}" for n, row in enumerate(rows))
    path.write_text("\n".join([f"time_utc,{header}", *lines]))
    return path


def site_data(folder, step_minutes, timezone="UTC", **data):
    sources = {path.stem: {"files": [str(path)]} for path in folder.glob("*.csv")}
    workspace = site(folder, sources, timezone, **data).with_settings(
        {"step_minutes": step_minutes}
    )
    ingest(workspace)
    return load_site_data(workspace)


def values(timeline):
    return timeline.frame.sort("time_utc")["value"].to_list()


@given(
    st.sampled_from([1, 5, 10, 15, 20, 30, 60]), st.sampled_from([15, 30, 60]), st.integers(0, 99)
)
def test_energy_is_kept_at_any_step(tmp_path_factory, minutes, step_minutes, seed):
    kwh = np.random.default_rng(seed).integers(1, 99, 180 // minutes)
    path = write(tmp_path_factory.mktemp("energy") / "a.csv", "load_kwh", minutes, kwh)
    read = read_files([path], step_minutes=step_minutes)["value"]
    by_minute = np.repeat(kwh / minutes, minutes)
    np.testing.assert_allclose(read, by_minute.reshape(-1, step_minutes).sum(1))


def test_the_store_serves_another_step_after_its_file_has_gone(tmp_path):
    path = write(tmp_path / "a.csv", "load_kw", 15, [1, 2, 3, 6, 5, 5, 5, 9])
    workspace = site(tmp_path, {"a": {"files": [str(path)]}}, "UTC", load={"source": "a"})
    ingest(workspace)
    path.unlink()
    load = load_site_data(workspace.with_settings({"step_minutes": 15})).targets["load"]
    assert (values(load.readings), values(load.history)) == ([1, 2, 3, 6, 5, 5, 5, 9], [3, 6])


def test_a_coarser_series_is_held_flat_and_known_only_once_it_ends(tmp_path):
    write(tmp_path / "a.csv", "load_kw", 60, [4, 8])
    frame = site_data(tmp_path, 30, load={"source": "a"}).targets["load"].readings.frame
    assert frame["value"].to_list() == [4, 4, 8, 8]
    assert frame["known_at_utc"].dt.hour().to_list() == [1, 1, 2, 2]


def test_hours_of_a_half_hour_zone_are_not_smeared(tmp_path):
    write(tmp_path / "a.csv", "load_kw", 60, [4, 8, 2], start=utc("2024-01-01T18:30"))
    assert values(
        site_data(tmp_path, 60, "Asia/Kolkata", load={"source": "a"}).targets["load"].history
    ) == [4, 8, 2]


def test_where_files_of_two_steps_overlap_the_later_wins(tmp_path):
    hourly = write(tmp_path / "a.csv", "load_kw", 60, [4, 8])
    finer = write(tmp_path / "b.csv", "load_kw", 15, [1, 2, 3, 6])
    assert read_files([hourly, finer])["value"].to_list() == [3, 8]
    assert read_files([finer, hourly])["value"].to_list() == [4, 8]


def test_load_is_the_net_meter_plus_pv_less_the_battery(tmp_path):
    write(tmp_path / "net.csv", "net_kw", 15, [10, -5, 20, 30])
    write(tmp_path / "pv.csv", "pv_w", 30, [8000, 6000])
    write(tmp_path / "battery.csv", "battery_kwh", 15, [1, -1, "", 0])
    load = {"source": "net", "plus": [{"source": "pv"}], "minus": [{"source": "battery"}]}
    readings = site_data(tmp_path, 15, load=load, pv={"source": "pv"}).targets["load"].readings
    times = np.datetime64("2024-01-02", "us") + np.timedelta64(15, "m") * np.arange(4)
    np.testing.assert_allclose(readings.truth(times), [14, 7, np.nan, 36])


def test_registers_that_take_turns_are_one_series(tmp_path):
    write(tmp_path / "a.csv", "night_kwh,day_kwh", 15, ["1,", "2,", ",3", ",4"])
    load = site_data(tmp_path, 60, load={"source": "a", "series": ["night", "day"]}).targets["load"]
    assert values(load.history) == [10]
    with pytest.raises(InputError, match="List registers that take turns together"):
        site_data(tmp_path, 15, load={"source": "a", "series": "night", "plus": ["day"]})
    with pytest.raises(InputError, match="in the sum twice"):
        site_data(tmp_path, 15, load={"source": "a", "series": "day", "plus": ["day"]})


def test_a_unit_for_a_column_wins_over_its_header(tmp_path):
    path = write(tmp_path / "a.csv", "sun:W,use,id_number,price", 60, ["5,6,7,8", "5,6,7,8"])
    table = read_files([path], ReadOptions(units="sun=W/m2,use=kWh,price=IDR/kWh"))
    assert dict(table.select("series", "unit").rows()) == {
        "sun": "W/m2",
        "use": "kWh",
        "price": "IDR/kWh",
    }
    for units, message in [("usr=kW", "Did you mean use"), ("use=horses", "is no unit")]:
        with pytest.raises(InputError, match=message):
            read_files([path], ReadOptions(units=units))
