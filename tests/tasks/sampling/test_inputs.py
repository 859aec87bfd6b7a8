from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.tasks.runtime.files import write_csv
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.sampling.measurements import read_measurements
from gridmorrow.tasks.sampling.profiles import ProfileChoice, read_profiles
from support.meters import TIME_GRID, measurement_table, meter_data


def write_series(path, first, last, *names):
    """Each value is its UTC date and hour as a number: 22905 for 29 February, 05:00."""
    stamp = pl.col("time_utc").dt.strftime("%m%d%H").cast(pl.Float64)
    hours = pl.datetime_range(first, last, "1h", closed="left", time_zone="UTC", eager=True)
    frame = pl.DataFrame({"time_utc": hours}).with_columns(**dict.fromkeys(names, stamp))
    write_csv(path, frame)
    return str(path)


def read(tmp_path, days=5, **choice):
    return read_profiles(
        Workspace(Settings(timezone="UTC"), tmp_path), ProfileChoice(**choice), days
    )


def test_the_last_days_that_all_loads_have_are_used_and_generation_is_no_load(tmp_path):
    a = write_series(
        tmp_path / "a.csv", datetime(2020, 1, 1), datetime(2020, 3, 1), "a_kw", "pv_kw"
    )
    b = write_series(
        tmp_path / "b.csv", datetime(2020, 1, 9), datetime(2020, 2, 1), "b_kw", "wind_kw"
    )
    profiles = read(tmp_path, files=[a, b])
    assert profiles.names == ["a", "b"]
    assert profiles.load[[0, -1], 0].tolist() == [12700, 13123]
    assert profiles.pv_share_of_peak[0] == pytest.approx(12700 / 22923)
    assert "wind" in profiles.notes[-1]
    with pytest.raises(InputError, match="no whole day from 2020-02-10"):
        read(tmp_path, files=[a, b], start=date(2020, 2, 10))


def test_pv_of_another_year_keeps_its_season_and_hour(tmp_path):
    loads = write_series(tmp_path / "a.csv", datetime(2016, 1, 1), datetime(2017, 1, 1), "a_kw")
    pv = write_series(tmp_path / "pv.csv", datetime(2021, 1, 1), datetime(2022, 1, 1), "pv_kw")
    profiles = read(tmp_path, days=366, files=[loads], pv_file=pv)
    stamps = np.round(profiles.pv_share_of_peak * 123123)
    assert np.array_equal(stamps % 100, profiles.load[:, 0] % 100)
    assert stamps[24 * 200] == pytest.approx(profiles.load[24 * 200, 0], abs=100)
    winter = write_series(tmp_path / "pv.csv", datetime(2021, 1, 1), datetime(2021, 2, 1), "pv_kw")
    with pytest.raises(InputError, match="nor a whole year"):
        read(tmp_path, files=[loads], pv_file=winter, start=date(2016, 7, 1))


def test_measurements_in_any_order_with_gaps_full_turns_and_a_reference(tmp_path):
    data = meter_data(2)
    table = measurement_table(data).with_columns(pl.col("angle_deg") % 360)
    reference = table.filter(meter="m0").with_columns(meter=pl.lit("slack"), angle_deg=0.0)
    rows = pl.concat([table[:9], table[10:], table[:1], reference])
    write_csv(tmp_path / "m.csv", rows.sample(fraction=1, shuffle=True, seed=0))
    found = read_measurements(tmp_path / "m.csv", TIME_GRID, ReadOptions())
    data.readings[2, 1] = data.load_kw[2, 1] = np.nan
    assert found.meters == data.meters
    assert np.array_equal(found.times, data.times)
    assert found.readings == pytest.approx(data.readings, nan_ok=True)
    assert found.load_kw == pytest.approx(data.load_kw, nan_ok=True)


def test_measurements_more_often_than_hourly_are_refused_by_row(tmp_path):
    rows = ["time,meter,angle_deg,load_kw", "2021-03-01 00:00,a,-1,5", "2021-03-01 00:30,a,-2,6"]
    (tmp_path / "m.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match=r"row 3: .*give hourly values"):
        read_measurements(tmp_path / "m.csv", TIME_GRID, ReadOptions())


def test_exports_that_share_a_column_name_are_meters_unless_they_are_one_s_months(tmp_path):
    def export(name, month, wh):
        hours = pl.datetime_range(
            datetime(2020, month, 1),
            datetime(2020, month + 1, 2),
            "1h",
            time_zone="UTC",
            eager=True,
        )
        table = pl.DataFrame({"time_utc": hours}).with_columns(energy_wh=wh)
        write_csv(tmp_path / name, table)

    export("two/hall.csv", 1, 500), export("two/shop.csv", 1, 2000)
    export("one/january.csv", 1, 500), export("one/february.csv", 2, 2000)
    two, one = (read(tmp_path, files=[str(tmp_path / folder)]) for folder in ("two", "one"))
    assert (two.names, two.load[0].tolist()) == (["hall/energy", "shop/energy"], [0.5, 2])
    assert one.names == ["energy"]


def test_measurements_without_angles_are_reads_in_kw(tmp_path):
    write_csv(tmp_path / "m.csv", measurement_table(meter_data(2)).drop("angle_deg"))
    found = read_measurements(tmp_path / "m.csv", TIME_GRID, ReadOptions())
    assert (found.kind, found.readings) == ("kw", pytest.approx(meter_data(2).load_kw))
    with pytest.raises(InputError, match="no column angle_deg"):
        read_measurements(tmp_path / "m.csv", TIME_GRID, ReadOptions(), kind="angle")
