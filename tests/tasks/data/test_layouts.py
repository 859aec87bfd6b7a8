"""Providers' layouts, on invented values and, where they are at hand, on the real files."""

import csv
import io
import json
import zipfile
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.models.series.time_grid import to_datetime64
from gridmorrow.tasks.data.reading import read_dataset, read_files
from gridmorrow.tasks.data.weather import weather_columns
from support import provider_files as files
from support.provider_files import HOUR, ZONES, load_mw, moments, utc

SPRING, AUTUMN = date(2019, 3, 10), date(2019, 11, 3)
on_both_changes = pytest.mark.parametrize("day", [SPRING, AUTUMN], ids=["23 hours", "25 hours"])


@pytest.fixture
def read(tmp_path):
    def read_contents(*contents):
        for index, content in enumerate(contents):
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / f"{index}.dat").write_bytes(data)
        return read_dataset([tmp_path])

    return read_contents


def pairs(dataset, series=None):
    return dataset.table(series).select("time_utc", pl.col("value").round(6)).rows()


def as_of(timeline, hour, moment):
    return timeline.as_of(np.array([to_datetime64(hour)]), to_datetime64(moment))[0]


@on_both_changes
def test_nyiso_load_forecast_and_price_side_by_side(read, day):
    dataset, hours = read(files.pal(day), files.isolf(day, 1), files.damlbmp(day)), moments(day)
    assert pairs(dataset, "n.y.c.") == [(t, load_mw("N.Y.C.", t)) for t in hours]
    assert pairs(dataset, "NYISO") == [
        (t, round(sum(load_mw(z, t) for z in ZONES), 6)) for t in hours
    ]
    assert pairs(dataset, "HUD VL forecast") == [
        (t, round(load_mw("HUD VL", t)) + 10) for t in hours
    ]
    assert pairs(dataset, "N.Y.C. price") == [(t, files.price_usd_per_mwh(t)) for t in hours]
    assert sorted(set(dataset.customers()["series"])) == ZONES
    assert dataset.target("NYISO").operator_forecast.span() == (hours[0], hours[-1])


def test_a_reading_off_the_grid_counts_for_as_long_as_it_held(read):
    extra = b'"11/03/2019 00:07:00","EDT","WEST",1,160\r\n'
    dataset = read(files.pal(AUTUMN, zones=["WEST"], value=lambda *_: 100) + extra)
    assert dataset.table()["value"][0] == pytest.approx(100 + 60 * 3 / 60)


def test_the_state_total_is_missing_where_a_zone_is(read):
    gap = moments(AUTUMN)[5]
    content = files.pal(AUTUMN, 60, value=lambda zone, t: "" if (zone, t) == ("NORTH", gap) else 2)
    assert [value for _, value in pairs(read(content), "NYISO")[4:7]] == [22, None, 22]


def test_each_forecast_is_known_from_its_own_morning_or_when_the_zip_says(read):
    days = [date(2019, 6, 1) + timedelta(n) for n in range(3)]
    members = {f"{day:%Y%m%d}isolf.csv": files.isolf(day) for day in days}
    written = {
        "20190602isolf.csv": (2019, 6, 1, 7, 5, 0),
        "20190603isolf.csv": (2019, 6, 3, 5, 0, 0),
    }
    timeline, hour = read(files.zipped(members, written)).timeline("WEST"), utc("2019-06-03T16:00")
    asked = ["05-31T10:59", "05-31T11:00", "06-01T11:00", "06-03T08:59", "06-03T09:00"]
    errors = [
        as_of(timeline, hour, utc(f"2019-{at}")) - round(load_mw("WEST", hour)) for at in asked
    ]
    np.testing.assert_array_equal(errors, [np.nan, 30, 20, 20, 10])


@on_both_changes
def test_pjm_s_zone_files_are_stamped_at_the_end_by_the_old_clock(read, day):
    hours = moments(day)
    stamps = [t.astimezone(files.EASTERN).replace(tzinfo=None) + HOUR for t in hours]
    content = "Datetime,DEOK_MW\n" + "".join(f"{t},{n}\n" for n, t in enumerate(stamps))
    assert read(content).table().rows() == [(t, "DEOK", n, "MW") for n, t in enumerate(hours)]
    with pytest.raises(InputError, match="--stamp"):
        read(content.replace("DEOK", "Depot"))


@on_both_changes
def test_data_miner_saved_again_without_its_utc_column(read, day):
    rows = [
        f"{t.astimezone(files.EASTERN):%m/%d/%y %H:%M},AE,{area},{n}"
        for n, t in enumerate(moments(day))
        for area in ("AECO", "RTO")
    ]
    dataset = read("\n".join(["datetime_beginning_ept,zone,load_area,mw", *rows]))
    assert pairs(dataset, "AECO") == [(t, n) for n, t in enumerate(moments(day))]
    assert set(dataset.customers()["series"]) == {"AECO"}


def test_only_the_current_version_of_a_price_counts(read):
    header = "datetime_beginning_utc,pnode_name,total_lmp_da,row_is_current\n"
    dataset = read(header + "1/2/2025 5:00:00 AM,X,-3,True\n1/2/2025 5:00:00 AM,X,9,False\n")
    assert dataset.table().rows() == [(utc("2025-01-02T05:00"), "X", -3, "USD/MWh")]


NINJA = {
    "current": files.ninja("wind", utc("2020-01-01T01:00"), 2, capacity=25),
    "old": "Renewables.ninja Wind - Version: 1.1,,\ntime,local_time,output\nUTC,Europe/Paris,kW\n"
    "2020-01-01 01:00,2020-01-01 02:00,1\n2020-01-01 02:00,2020-01-01 03:00,2\n",
    "json": json.dumps(
        {
            "data": {"1577840400000": {"electricity": 1}, "1577844000000": {"electricity": 2}},
            "metadata": {"params": {"turbine": "X"}},
        }
    ),
}


@pytest.mark.parametrize("content", NINJA.values(), ids=NINJA)
def test_renewables_ninja(read, content):
    assert read(content).table().rows() == [
        (utc(f"2020-01-01T0{n}:00"), "wind", n, "kW") for n in (1, 2)
    ]


def test_files_of_different_simulated_plants_are_pointed_out(read):
    dataset = read(*(files.ninja("pv", utc(f"202{n}-01-01"), 9, capacity=n) for n in (1, 2)))
    assert "1 kW at 40.00, -73.00; 2 kW" in dataset.warnings[0]


def test_open_meteo_s_csv_is_shifted_to_utc_and_converted(read):
    dataset = read(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.5,13.4,38.0,3600,Europe/Berlin,GMT+1\n\n"
        "time,temperature_2m (°C),shortwave_radiation (W/m²),wind_speed_10m (km/h)\n"
        "2024-01-01T12:00,5.5,100,36\n2024-01-01T13:00,6.5,200,72\n"
    )
    hour, eve = utc("2024-01-01T11:00"), utc("2023-12-31T00:00")
    standing_in, observed = (weather_columns(dataset, None, is_it) for is_it in (True, False))
    assert [as_of(line, hour, eve) for line in standing_in] == [200, 5.5, 10]
    assert all(line.is_observed_stand_in for line in standing_in)
    assert np.isnan(as_of(observed[1], hour, hour))


def test_london_s_households_need_no_header(read):
    rows = [f"MAC000001,Std,2012-07-01 10:{m}:00.0000000, 0.25 ,ACORN-B,x" for m in ("00", "30")]
    assert read("\n".join(rows)).table().rows() == [
        (utc("2012-07-01T10:00"), "MAC000001", 0.5, "kWh")
    ]


def test_spain_s_forecasts_are_known_by_their_deadlines(read):
    header = (
        "time,generation solar,forecast solar day ahead,total load forecast,total load actual\n"
    )
    dataset = read(header + "".join(f"2018-07-02 0{n}:00:00+02:00,1,2,3,4\n" for n in range(3)))
    for series, kind, value, known in (
        ("generation solar", "pv", 2, 16),
        ("total load actual", "load", 3, 8),
    ):
        target = dataset.target(series)
        assert target.kind == kind
        assert target.operator_forecast.frame.row(0)[1:3] == (
            value,
            utc(f"2018-07-01T{known:02}:00"),
        )


def test_an_unknown_series_is_answered_with_the_known_ones(read):
    dataset = read(files.pal(AUTUMN, 60))
    with pytest.raises(InputError, match=r"only CAPITL, .*NYISO\. Did you mean LONGIL\?"):
        dataset.table("LONGISL")
    with pytest.raises(InputError, match="Choose one with --series"):
        dataset.target()


# A pattern, a series, its hours and gaps, and one value as it stands in the provider's file.
REAL = [
    ("pjm/zones/AEP_*", "AEP", 121296, 23, "2004-12-31T05:00", 13478),
    ("pjm/dataminer/rto_2025/solar*", "RTO", 8760, 0, "2025-01-01T05:00", -13.889),
    ("pjm/dataminer/rto_2025/da_*", "PJM-RTO", 8737, 0, "2025-01-01T06:00", 20.552743),
    ("pjm/dataminer/all_areas*/*", "AEPAPT", 505, 0, "2025-10-31T04:00", 3766.812),
    ("pjm/dataminer/aeco*/*", "AECO", 27576, 0, "2019-08-01T05:00", 1174.354),
    ("nyiso/palIntegrated/*", "CENTRL", 1465, 0, "2012-11-04T04:00", 1501),
    ("nyiso/isolf/201511*", "NYISO", 841, 0, "2015-11-01T06:00", 12909),
    ("nyiso/damlbmp_zone/201711*", "CAPITL", 721, 0, "2017-11-05T04:00", 27.78),
    ("nyiso/hourly_load/*", "CAPITL", 8760, 0, "2021-01-01T05:00", 1226.8424),
    ("ninja/new_york/*wind*2019*", "wind", 8760, 0, "2019-01-01T05:00", 1555.038),
    ("ninja/nantes/*wind*", "wind", 8760, 0, "2015-01-01T01:00", 0.093),
    ("ninja/old_header/*", "pv", 8784, 0, "2016-01-01T00:00", 0),
    ("meters/*/MAC000897*", "MAC000897", 16118, 42, "2012-04-27T10:00", 0.283),
    ("other/spain/*", "total load actual", 35064, 36, "2014-12-31T23:00", 25385),
    ("other/klga_weather/*2015*", "temp", 8760, 14, "2015-01-01T05:00", 29),
]


@pytest.mark.parametrize(("pattern", "series", "hours", "gaps", "hour", "value"), REAL)
def test_real_files(real_data, pattern, series, hours, gaps, hour, value):
    table = read_files([real_data / pattern], series=series)
    assert (len(table), table["value"].null_count()) == (hours, gaps)
    assert table.filter(time_utc=utc(hour))["value"].item() == pytest.approx(value)


def test_a_real_month_of_pal_agrees_with_a_plain_mean_by_the_csv_module(real_data):
    path = real_data / "nyiso/pal/20151101pal_csv.zip"
    readings, archive = {}, zipfile.ZipFile(path)
    for member in archive.namelist():
        for stamp, zone, name, _, load in csv.reader(io.TextIOWrapper(archive.open(member))):
            if name == "N.Y.C." and load:
                readings.setdefault((stamp[:10], stamp[11:13], zone), []).append(float(load))
    expected = [np.mean(readings[hour]) for hour in sorted(readings)]
    np.testing.assert_allclose(read_files([path], series="N.Y.C.")["value"], expected, rtol=0.01)


def test_an_open_meteo_download_keeps_its_main_variables_among_many(read):
    names = (
        "wind_speed_80m (m/s),wind_speed_120m (m/s),temperature_2m (°C),soil_temperature_0cm (°C)"
    )
    dataset = read(f"time,{names}\n2024-01-01T12:00Z,8,9,5,1\n")
    assert dataset.find(None, "temperature").series == "temperature_2m"
    assert dataset.table("wind_speed_100m")["value"][0] == pytest.approx(8.55, abs=0.001)
