"""Users' own files: each variant gives the clean file's result, or a message with the mend."""

import gzip
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.reading import ReadOptions
from gridmorrow.tasks.data.parsing import limits
from gridmorrow.tasks.data.reading import read_dataset, read_files
from support.provider_files import HOUR, utc, zipped

CLOCKS = [datetime(2024, 1, 31, 22) + index * HOUR for index in range(4)]
VALUES = [1234.5, -2.25, 0.0, 987.0]
EXPECTED = [
    (t.replace(tzinfo=UTC) - HOUR, "load", v, "kW") for t, v in zip(CLOCKS, VALUES, strict=True)
]


def export(header="time,load_kw", stamp="%Y-%m-%d %H:%M", numbers=VALUES, row="{},{}"):
    rows = (row.format(t.strftime(stamp), n) for t, n in zip(CLOCKS, numbers, strict=True))
    return "\n".join([header, *rows]) + "\n"


def workbook(**sheets):
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd.mm.yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return buffer.getvalue()


def parquet(times):
    buffer = io.BytesIO()
    pl.DataFrame({"When": times, "Load (kW)": VALUES}).write_parquet(buffer)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "export [1].csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_files([path], ReadOptions(**{"timezone": "Europe/Berlin"} | options))

    return read_content


CLEAN = export()
ROWS = list(zip(CLOCKS, VALUES, strict=True))
SAME = {
    "clean": CLEAN,
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "cp1252 title": ("Zähler Süd\n" + CLEAN).encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "German": "sep=;\n"
    + export("Zeit;Load [kW]", "%d.%m.%Y %H:%M", ["1.234,5", "-2,25", 0, 987], "{};{}"),
    "thousands and brackets": export(numbers=['"1,234.5"', "(2.25)", "0e0", "\uff1987"]),
    "other minus signs": export(numbers=["1\xa0234.5", "2.25-", "\u22120", " 987 "]),
    "capitals and words": export("TIME , LOAD KW"),
    "spaces before quotes": export('"time", "load_kw"', row='"{}", "{}"'),
    "details, units and total": "Site,Depot\nExported,2024-02-02\n\n"
    + export("time,load\n,(kW)").replace("\n2024-02", "\n,\n  \n2024-02", 1)
    + "Total,2219.25\n,\n",
    "details over reversed columns": "Exported,2024-02-02\n"
    + export("load_kw,time", row="{1},{0}"),
    "unknown units": export("time,load_kw\n,units"),
    "group names": export("When,Readings\ntime,load_kw"),
    "joined files": CLEAN + CLEAN,
    "newest first": "time,load_kw\n" + "\n".join(CLEAN.splitlines()[:0:-1]),
    "index and note": export(",time,load_kw,note", row='7,{},{},"two\nlines"'),
    "US dates": export(stamp="%m/%d/%y %I:%M:%S %p"),
    "British dates": export(stamp="%d/%m/%Y %H:%M"),
    "month names": export(stamp="%a %d %b %Y %H:%M"),
    "month name first": export(stamp='"%B %d, %Y %I:%M %p"'),
    "date in parts": export("year,month,day,hour,minute,load_kw", "%Y,%m,%d,%H,0"),
    "title says end": "Hour ending\ntime,load_kw\n" + "".join(f"{t + HOUR},{v}\n" for t, v in ROWS),
    "compact": export(stamp="%Y%m%d%H%M"),
    "jitter": export(stamp="%Y/%m/%d %H:%M:03.5"),
    "offset": export(stamp="%Y-%m-%dT%H:%M:%S+0100"),
    "abbreviation": export(stamp="%Y-%m-%d %H:%M CET"),
    "date and time apart": export("date,time,load_kw", "%d.%m.%Y,%H:%M"),
    "start and end": export("end,start,load_kw", "%Y-%m-%d %H:59,%Y-%m-%d %H:00"),
    "serial numbers": "time,load_kw\n"
    + "".join(f"{45322 + (22 + n) / 24:.6f},{v}\n" for n, v in enumerate(VALUES)),
    "Unix time": "timestamp,load_kw\n"
    + "".join(f"{t.timestamp():.0f},{v}\n" for t, _, v, _ in EXPECTED),
    "long with units": export(
        "time_utc,series,value,unit", "%Y-%m-%dT%H:%M+01:00", row="{},load,{},kw"
    ),
    "hours ending": "Date,HE,load_kw\n" + "".join(f"{t:%F},{t.hour + 1},{v}\n" for t, v in ROWS),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip with clutter": zipped({"a/x.csv": CLEAN, "__MACOSX/a/._x.csv": "\0", "README.txt": "Hi"}),
    "xlsx": workbook(Notes=[["Hi"]], Data=[["Depot"], [], ["Time", "Load kW"], *ROWS]),
    "xlsx with times apart": workbook(
        Data=[["Date", "Time", "Load kW"], *[(t.date(), t.time(), v) for t, v in ROWS]]
    ),
    "parquet": parquet(CLOCKS),
    "parquet with a zone": parquet([t.astimezone(ZoneInfo("Asia/Kolkata")) for t, *_ in EXPECTED]),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_variant_reads_like_the_clean_file(read, content):
    assert read(content).rows() == EXPECTED


EARLY = CLEAN.replace("2024-01-31", "01/02/2024").replace("2024-02-01", "02/02/2024")
ENDS = "time,load_kw\n" + "".join(f"{datetime(2024, 1, 1) + n * HOUR},{n}\n" for n in range(1, 25))
SETTLED = {
    "day or month": (EARLY, "--date-order dmy or mdy", {"date_order": "dmy"}, VALUES[0]),
    "no unit": (export("time,load"), "--unit", {"unit": "kW"}, VALUES[0]),
    "kW/h": (export("time,to grid (kW/h)"), "--unit", {"unit": "kW"}, VALUES[0]),
    "no header": (export("", row="x,{},{}\n"), "--columns", {"columns": "-,time,kw"}, VALUES[0]),
    "comma": (export(numbers=['"1,234"', 2, 3, 4]), "--decimal", {"decimal": "point"}, 1234),
    "point": (
        export("time;kw", numbers=["1.234", 987, 3, 4], row="{};{}"),
        "--decimal",
        {"decimal": "comma"},
        1234,
    ),
    "code page": (
        ("Счётчик\n" + CLEAN).encode("cp1251"),
        "--encoding",
        {"encoding": "cp1251"},
        VALUES[0],
    ),
    "start or end": (ENDS, "--stamp end", {"stamp": "end"}, 1),
    "sheets": (
        workbook(A=[["time", "kW"], *ROWS * 9], B=[["x"]] * 30),
        "--sheet",
        {"sheet": "A"},
        VALUES[0],
    ),
    "unmarked meters": (
        export("time,k,load_kw", row="{0},1,{1}\n{0},2,5"),
        "--series-column",
        {"series_column": "k"},
        VALUES[0],
    ),
    "one reading": (
        "time,kWh\n2024-01-01 00:00,3\n",
        "--interval-minutes",
        {"interval_minutes": 60},
        3,
    ),
}


@pytest.mark.parametrize(("content", "mend", "options", "first"), SETTLED.values(), ids=SETTLED)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, mend, options, first):
    with pytest.raises(InputError, match=mend):
        read(content)
    assert read(content, **options)["value"][0] == first


def test_no_time_zone_is_assumed(read):
    with pytest.raises(InputError, match=r"row 2: .*--timezone"):
        read(CLEAN, timezone=None)


REFUSED = {
    "empty": ("", "is empty"),
    "header only": ("time,load_kw\n", "no data rows"),
    "web page": ("<html><body>a,b</body></html>", "web page"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-9], "damaged"),
    "cut zip": (zipped({"a.csv": CLEAN})[:-9], "damaged"),
    "cut parquet": (parquet(CLOCKS)[:-9], "damaged Parquet"),
    "word": (export(numbers=[1, "about 2", 3, 4]), "row 3: load_kw is 'about 2'"),
    "word in a zip": (zipped({"a.csv": CLEAN, "b.csv": CLEAN.replace("987", "x")}), "b.csv, row 5"),
    "infinity": (export(numbers=[1, 2, "inf", 4]), "row 4: inf"),
    "bare decimal comma": (export(numbers=[1, "2,5", 3, 4]), "row 3 has more fields"),
    "two decimal marks": (
        export("time;kw", numbers=["1,5", "2.5", "3,5", 4], row="{};{}"),
        "row 3",
    ),
    "open quote": (export("time,load_kw,note", row='{},{},"x'), "row 2: a quotation mark"),
    "bad first stamp": (CLEAN.replace("2024-01-31 22:00", "soon"), "row 2: 'soon'"),
    "no such day": (CLEAN.replace("02-01 01", "02-30 01"), "row 5"),
    "no stamp": (CLEAN.replace("2024-02-01 00:00", ""), "row 4 has no time"),
    "mistyped year": (CLEAN.replace("2024-02-01 01", "2042-02-01 01"), "row 5: 2042"),
    "absurd year": (CLEAN.replace("2024-02-01 01", "9024-02-01 01"), "row 5.*outside the years"),
    "skipped time": ("time,kw\n2024-03-31 01:00,1\n2024-03-31 02:00,1\n", "row 3.*did not exist"),
    "daily": ("date,kwh\n2024-01-30,5\n2024-01-31,6\n", "1 to 60 minutes"),
    "unclear zone": (export(stamp="%Y-%m-%d %H:%M IST"), "'IST'"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_file_is_refused_with_the_row_and_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_FILE_BYTES", CLEAN),
        ("MAX_UNPACKED_BYTES", gzip.compress(CLEAN.encode())),
        ("MAX_UNPACKED_BYTES", zipped({"a.csv": CLEAN})),
        ("MAX_CELLS", CLEAN),
        ("MAX_VALUES", CLEAN),
    ],
    ids=["file", "gzip", "zip", "cells", "hours"],
)
def test_limits_are_enforced(read, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="over the limit"):
        read(content)


def minutely(header, readings):
    stamps = (f"{datetime(2024, 1, 1) + timedelta(minutes=m)},{v}" for m, v in readings)
    return "\n".join([header, *stamps])


def test_missing_is_null_and_half_an_hour_s_energy_is_no_hour_s(read):
    readings = [(0, 1), (30, 2), (60, 4), (90, "n/a"), (120, 8), (150, 16), (180, 32)]
    assert read(minutely("time,kWh", readings))["value"].to_list() == [3, None, 24]


def test_a_meter_that_changes_its_step_keeps_its_energy(read):
    readings = [(60 * n, 4) for n in range(12)] + [(720 + 15 * n, 1) for n in range(48)]
    assert read(minutely("time,kWh", readings))["value"].to_list() == [4] * 24


def test_a_logger_that_writes_on_change_is_averaged_over_time(read):
    readings = [(0, 10), (3, 20), (30, 40), (48, 0), (60, 6), (100, 12), (120, 1), (121, "")]
    assert read(minutely("time,kW", readings))["value"].to_list() == [21.5, 8]


def test_a_running_total_is_suspected_and_can_be_declared(read, caplog):
    content = minutely("time,kWh", [(30 * n, 1000 + 2 * n) for n in range(49)])
    read(content)
    assert "--cumulative" in caplog.text
    assert read(content, cumulative=True)["value"].to_list() == [4] * 24


def test_conflicting_duplicates_are_averaged_and_never_truth(tmp_path):
    (path := tmp_path / "a.csv").write_text(CLEAN + "2024-02-01 01:00,13\n")
    dataset = read_dataset([path], ReadOptions(timezone="UTC"))
    assert "(13 and 987)" in dataset.warnings[0]
    assert dataset.timeline().frame.select("value", "is_repaired").row(-1) == (500, True)


def test_files_join_within_an_hour_convert_units_and_the_later_one_wins(tmp_path):
    contents = {
        "a.csv": minutely("time_utc,load_kw", [(15 * n, 100) for n in range(6)]),
        "b.csv": minutely("time_utc,load_mw", [(15 * n, 0.3) for n in range(6, 12)]),
        "c.csv": minutely("time_utc,load_kw", [(15 * n, 7) for n in range(8, 12)]),
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content)
    dataset = read_dataset([tmp_path])
    assert dataset.table()["value"].to_list() == [100, 200, 7]
    assert "disagree on 1 hours" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("first", "last"), [("00:00", "23:30"), ("00:30", "24:00"), ("00:30", "00:00")]
)
def test_a_row_for_each_day_with_a_column_for_each_time(read, first, last):
    start = int(first[3:])
    times = [f"{m // 60:02}:{m % 60:02}" for m in range(start, start + 1410, 30)] + [last]
    days = [f"M1,2024-01-{day},{','.join(map(str, range(48)))}" for day in (30, 31)]
    table = read("\n".join([f"meter,date,{','.join(times)}", *days]), unit="kWh")
    assert table.row(0) == (utc("2024-01-29T23:00"), "M1", 1, "kWh")
    assert table["value"].to_list() == [4 * hour + 1 for hour in range(24)] * 2


def test_long_and_wide_files_name_their_series(read):
    wide = read(export("time,Hall A (kW),PV kW,status", row="{},{},5,77"))
    long = read(export("time,meter_id,kW,status", row="{0},17,{1},ok\n{0},18,5,ok"))
    both = read(export("time,site,in_kw,out_kw", row="{0},A,{1},1\n{0},B,5,2"))
    assert wide["series"][:2].to_list() == ["hall_a", "pv"]
    assert long.select("series", "value").rows()[:2] == [("17", 1234.5), ("18", 5)]
    mixed = read(export("time,meter,value,unit", row="{0},A,{1},kW\n{0},A,5,°C"))
    assert mixed["series"][:2].to_list() == ["A degC", "A kW"]
    assert both["series"][:4].to_list() == ["A/in", "A/out", "B/in", "B/out"]


CHANGES = {
    "America/New_York": ["2024-03-10T07:00", "2024-11-03T06:00"],
    "Europe/Berlin": ["2024-03-31T01:00", "2024-10-27T01:00"],
    "America/Santiago": ["2024-04-07T03:00", "2024-09-08T04:00"],
    "Australia/Lord_Howe": ["2024-04-06T15:00", "2024-10-05T15:00"],
    "Asia/Kolkata": ["2024-06-01T00:00"],
}


@given(
    change=st.sampled_from([(zone, at) for zone, moments in CHANGES.items() for at in moments]),
    minutes=st.sampled_from([1, 5, 10, 15, 30, 60]),
    unit=st.sampled_from(["W", "kW", "MW", "Wh", "kWh"]),
    stamp=st.sampled_from(["start", "end", "end by the old clock"]),
    order=st.sampled_from(["by time", "by meter", "newest first", "by clock"]),
)
@example(("Europe/Berlin", "2024-10-27T01:00"), 15, "kWh", "end", "by clock")
@example(("America/New_York", "2024-03-10T07:00"), 60, "kW", "end by the old clock", "by time")
def test_round_trip_across_clock_changes(tmp_path_factory, change, minutes, unit, stamp, order):
    zone, step = ZoneInfo(change[0]), timedelta(minutes=minutes)
    hours = [utc(change[1]) + offset * HOUR for offset in range(-4, 4)]
    expected = [
        (h, m, 60.0 * (n + 1 + 9 * len(m)), unit) for n, h in enumerate(hours) for m in ("a", "bb")
    ]
    rows = []
    for hour, meter, value, _ in expected:
        for start in (hour + n * step for n in range(60 // minutes)):
            time_grid = (start + step * (stamp == "end")).astimezone(zone).replace(tzinfo=None)
            time_grid += step * (stamp == "end by the old clock")
            rows.append((start, time_grid, meter, value * minutes / 60 if "h" in unit else value))
    place = {"by meter": lambda row: (row[2], row[0]), "by clock": lambda row: (row[1], row[0])}
    rows.sort(key=place.get(order), reverse=order == "newest first")
    path = tmp_path_factory.mktemp("round") / "trip.csv"
    path.write_text(f"time,meter,{unit}\n" + "".join("{1},{2},{3}\n".format(*row) for row in rows))
    options = ReadOptions(timezone=change[0], stamp=stamp.split()[0])
    table = read_files([path], options)
    assert table.with_columns(pl.col("value").round(6)).rows() == expected


def test_hours_of_a_half_hour_zone_are_shared_between_utc_hours(read):
    table = read(minutely("time,kW", [(0, 2), (60, 4), (120, 8)]), timezone="Asia/Kolkata")
    assert table.select("time_utc", "value").rows() == [
        (utc("2023-12-31T18:00"), 2),
        (utc("2023-12-31T19:00"), 3),
        (utc("2023-12-31T20:00"), 6),
    ]
