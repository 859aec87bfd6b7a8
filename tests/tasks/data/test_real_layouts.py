"""Invented values in the layouts that utilities, inverters and exchanges give."""

import json
import random
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.reading import ReadOptions
from gridmorrow.tasks.data.parsing import limits
from gridmorrow.tasks.data.reading import read_dataset, read_files
from support.provider_files import utc

EXPORTS = Path(__file__).parents[2] / "fixtures" / "exports"
VIENNA, KWH = {"timezone": "Europe/Vienna"}, {"unit": "kWh"}
DANISH = {"timezone": "Europe/Copenhagen", "unit": "EUR/MWh"}
EVE, NIGHT = "2024-02-13T23:00", "2024-02-14T00:00"

# The options, the series, the first hour that is checked, and the values from it on.
CASES = {
    "price_unit_inside_name.csv": (VIENNA, None, "2025-11-13T23:00", [83, 91], "EUR/MWh"),
    "running_total_one_dip.csv": (KWH, "state", NIGHT, [0.5, 0.5], "kWh"),
    "end_stamps_beside_register.csv": (KWH, "Verbrauch", "2025-02-13T23:00", [1, 2.6], "kWh"),
    "end_stamps_late_first_row.csv": (
        VIENNA | {"stamp": "end"},
        "Halle",
        "2024-02-14T20:00",
        [2.2, 3.8],
        "kWh",
    ),
    "id_column_as_energy.csv": (VIENNA, None, EVE, [1, 2.6], "kWh"),
    "hour_range_column.csv": (DANISH, "ZA", EVE, [40.5, 41.5], "EUR/MWh"),
    "hour_range_column_days.csv": (DANISH, "ZA", EVE, [40.5, 41.5], "EUR/MWh"),
    "layout_caiso_lmp.csv": ({"unit": "USD/MWh"}, "LMP", "2024-02-14T08:00", [40, 41], "USD/MWh"),
    "period_total_among_hours.csv": (VIENNA, None, EVE, [2, 2], "kWh"),
    "day_night_registers.csv": (VIENNA, "offtake", "2024-02-14T05:00", [1, 1], "kWh"),
    "revision_date_taken_as_time.csv": (
        {"timezone": "America/Chicago"},
        "USAGE_KWH",
        "2024-02-15T04:00",
        [0.46, 0.62],
        "kWh",
    ),
    "nem12.csv": ({}, "E1", "2024-02-13T14:00", [0.5] * 48, "kWh"),
    "day_rows_range_headers.csv": (VIENNA | KWH, None, EVE, [0.56] * 24 + [0.6], "kWh"),
    "details_above_header.csv": (VIENNA, "Verbrauch", EVE, [1, 2.6], "kWh"),
    "typical_year_no_year.csv": (
        {"timezone": "Etc/GMT+7", "file_year": 2019},
        None,
        "2019-06-14T15:00",
        [800],
        "W",
    ),
    "whole_line_quoted.csv": (VIENNA, None, EVE, [50.5], "EUR/MWh"),
    "layout_ha_energy.csv": ({}, "sensor.shed_import", NIGHT, [1.5, 0.5], "kWh"),
    "spring_empty_row.csv": (VIENNA, "Load", "2024-03-31T00:00", [101, 103], "MW"),
    "interval_from_to.csv": (
        {"timezone": "America/Los_Angeles"},
        "Usage",
        "2024-02-14T08:00",
        [1, 2.6],
        "kWh",
    ),
    "pvgis_stamp.csv": ({"timezone": "UTC", "unit": "W"}, "P", "2020-06-14T08:00", [800, 900], "W"),
    "green_button.xml": ({}, None, NIGHT, [500, 600], "Wh"),
    "nested_rows.json": (VIENNA, None, "2024-06-14T08:00", [1000, 1100], "Wh"),
    "unlabelled_totals_row.csv": (VIENNA, None, EVE, [0.5] * 4, "kWh"),
    "plus_minus_names.csv": ({}, "A+", NIGHT, [2], "kWh"),
    "unnamed_note_column.csv": (VIENNA, None, EVE, [1, 1], "kWh"),
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXPORTS.iterdir()))
def test_a_layout_gives_its_right_values(name):
    options, series, first, values, unit = CASES[name]
    table = read_files([EXPORTS / name], ReadOptions(**options), series)
    assert (table["series"].n_unique(), set(table["unit"])) == (1, {unit})
    rows = table.filter(table["time_utc"] >= utc(first)).head(len(values))
    assert (rows["time_utc"][0], rows["value"].to_list()) == (utc(first), pytest.approx(values))


@pytest.mark.parametrize(("name", "series"), [("nem12.csv", "B1"), ("plus_minus_names.csv", "A-")])
def test_exports_are_a_series_of_their_own(name, series):
    expected = {"B1": 0.2, "A-": 0.4}[series]
    assert read_files([EXPORTS / name], series=series)["value"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("end_stamps_late_first_row.csv", VIENNA, "--stamp end"),
        ("running_total_one_dip.csv", KWH, "--cumulative"),
        ("period_total_among_hours.csv", VIENNA, "row 2 spans several"),
    ],
)
def test_a_guess_is_said(name, options, words):
    assert words in " ".join(read_dataset([EXPORTS / name], ReadOptions(**options)).warnings)


@pytest.mark.parametrize(
    ("name", "words"),
    [("layout_caiso_lmp.csv", "suggests prices"), ("typical_year_no_year.csv", "--file-year")],
)
def test_what_cannot_be_guessed_is_asked(name, words):
    with pytest.raises(InputError, match=words):
        read_files([EXPORTS / name], ReadOptions(timezone="UTC"))


@pytest.fixture
def read(tmp_path):
    def read_text(text, series=None, **options):
        (tmp_path / "export").write_text(text)
        return read_files(
            [tmp_path / "export"], ReadOptions(**{"timezone": "UTC"} | options), series
        )

    return read_text


def hourly(header, row, values=(1, 4, 2, 3), start=datetime(2024, 2, 14, 10)):
    times = [start + timedelta(hours=n) for n in range(len(values) + 1)]
    rows = (row.format(a=a, b=b, v=v) for a, b, v in zip(times, times[1:], values, strict=False))
    return "\n".join([header, *rows]) + "\n"


def as_json(shape):
    return json.dumps(shape([(f"2024-02-14T{10 + n}:00Z", v) for n, v in enumerate((1, 4, 2, 3))]))


ALIKE = {
    "bis": hourly("Zeit;kWh", "Mi., {a:%d.%m.%Y %H:%M} bis {b:%H:%M} Uhr;{v}"),
    "from until": hourly("time,kWh", "from {a:%F %H:%M} until {b:%F %H:%M},{v}"),
    "bare dash": hourly("time,kWh", "{a:%F %H:%M}-{b:%H:%M},{v}"),
    "en dash": hourly("time,kWh", "{a:%m/%d/%Y %I:%M %p} \u2013 {b:%I:%M %p},{v}"),
    "ISO interval": hourly("time,kWh", "{a:%FT%H:%M}Z/{b:%FT%H:%M}Z,{v}"),
    "range apart": hourly("date,slot,kWh", "{a:%F},{a:%H:%M}-{b:%H:%M},{v}"),
    "hour range": hourly("date,slot,kWh", "{a:%F},{a:%H}-{b:%H},{v}"),
    "hour label": hourly("date,slot,kWh", "{a:%F},H{b:%H},{v}"),
    "words": hourly("time;kWh", "Wednesday, {a:%d %B %Y at %H:%M};{v}"),
    "end first": hourly("DateTo,DateFrom,k Wh", "{b},{a},{v}"),
    "units in cells": hourly("time,yield", "{a},{v} kWh"),
    "compact": hourly("time,kWh", "{a:%Y%m%d %H:%M},{v}"),
    "id and money": hourly(
        "account,time,use,cost,temp,unit", "98765432109876543,{a},{v},$41.25,7,kWh"
    ),
    "labelled total": hourly("date,time,kWh", "{a:%F},{a:%H:%M},{v}").replace(
        "\n2024-02-14,12", "\n2024-02-14,Total,5\n2024-02-14,12"
    ),
    "JSON pairs": as_json(lambda rows: {"unit": "kWh", "series": rows}),
    "JSON columns": as_json(
        lambda rows: dict(zip(["t", "kWh"], zip(*rows, strict=True), strict=True))
    ),
    "JSON by time": as_json(lambda rows: {"result": {"unit": "kWh", "values": dict(rows)}}),
    "JSON meters": as_json(
        lambda rows: {
            "meters": [{"id": "A", "rows": [{"at": t, "e": {"kWh": v}} for t, v in rows]}]
        }
    ),
}


@pytest.mark.parametrize("text", ALIKE.values(), ids=ALIKE)
def test_another_spelling_gives_the_same_hours(read, text):
    rows = read(text).select("time_utc", "value", "unit").rows()
    assert rows == [(utc(f"2024-02-14T{10 + n}:00"), v, "kWh") for n, v in enumerate((1, 4, 2, 3))]


def test_stacked_and_repeated_names_are_told_apart(read):
    stacked = read(hourly(",Hall,,Shop,\ntime,kW,kvar,kW,kvar", "{a},{v},0,7,0"))
    assert stacked["series"].unique().sort().to_list() == [
        "hall_kvar",
        "hall_kw",
        "shop_kvar",
        "shop_kw",
    ]
    assert read(hourly("time,kW,kW", "{a},{v},7"))["value"][:2].sort().to_list() == [1, 7]


TOTAL = [90_000 + 2 * n for n in range(30)]
REGISTERS = {
    "newest first": (TOTAL, True, []),
    "a zero": ([*TOTAL[:9], 0, 0, *TOTAL[11:]], False, [8, 9, 10]),
    "a wild reading": ([*TOTAL[:9], 2_974_232, *TOTAL[10:]], False, [8, 9]),
    "a reset": ([*TOTAL[:20], *range(1, 21, 2)], False, [19]),
}


@pytest.mark.parametrize(("values", "is_reversed", "lost"), REGISTERS.values(), ids=REGISTERS)
def test_a_running_total_gives_its_rises_and_nothing_else(read, values, is_reversed, lost):
    header, *rows = hourly("time,kWh", "{a},{v}", values).splitlines()
    table = read("\n".join([header, *(rows[::-1] if is_reversed else rows)]))
    assert table["value"].to_list() == [None if n in lost else 2 for n in range(29)]


@pytest.mark.parametrize(("filler", "is_plain"), [(0, True), (5, True), (6.5, False)])
def test_a_filled_spring_hour_is_left_out_or_asked_about(read, filler, is_plain):
    text = hourly("time,kW", "{a},{v}", [4, 5, filler, 7, 8], datetime(2024, 3, 31))
    if not is_plain:
        with pytest.raises(InputError, match=r"row 4.*--drop-skipped-hour.*--timezone"):
            read(text, **VIENNA)
    table = read(text, **VIENNA, drop_skipped_hour=None if is_plain else True)
    assert table["value"].to_list() == [4, 5, 7, 8]


def test_all_missing_options_are_named_at_once(read):
    text = hourly("time,use", '01/02/2024 {a:%H:%M},"1,23{v}"')
    with pytest.raises(InputError) as refusal:
        read(text, timezone=None)
    assert all(
        o in str(refusal.value) for o in ("--unit", "--date-order", "--timezone", "--decimal")
    )


def test_only_the_series_that_is_used_is_warned_of(read, caplog):
    text = hourly("time,load_kw,total_kwh,other", "{a},5,{v},1", TOTAL)
    read(text, "load")
    assert caplog.text == ""
    read(text)
    assert ("running total" in caplog.text, "other" in caplog.text) == (True, True)


def green_button(*flows):
    entries = []
    for number, (direction, power, uom) in enumerate(flows):
        reading = f"/UsagePoint/1/MeterReading/{number}"
        entries[:0] = [
            f'<link rel="self" href="/ReadingType/{number}"/><ReadingType><uom>{uom}</uom>'
            f"<flowDirection>{direction}</flowDirection>"
            f"<powerOfTenMultiplier>{power}</powerOfTenMultiplier></ReadingType>",
            f'<link rel="self" href="{reading}"/>'
            f'<link rel="related" href="/ReadingType/{number}"/>',
        ]
        entries.append(
            f'<link rel="self" href="{reading}/IntervalBlock/1"/><IntervalReading><timePeriod>'
            "<duration>3600</duration><start>1707868800</start></timePeriod><value>5</value>"
            "</IntervalReading>"
        )
    return "<feed>" + "".join(f"<entry>{entry}</entry>" for entry in entries) + "</feed>"


def test_green_button_s_blocks_take_the_type_that_they_link_to(read):
    table = read(green_button((1, 3, 72), (19, -1, 72), (1, 0, 169)))
    assert table.select("series", "value").rows() == [("export", 0.5), ("import", 5000)]


def test_xml_that_declares_entities_or_is_too_large_is_refused(read, monkeypatch):
    with pytest.raises(InputError, match="DTD or entities"):
        read('<!DOCTYPE feed [<!ENTITY a "b">]>' + green_button((1, 0, 72)))
    monkeypatch.setattr(limits, "MAX_CELLS", 2)
    with pytest.raises(InputError, match="over the limit"):
        read(green_button((1, 0, 72)))


def test_nem12_s_null_intervals_are_missing(read):
    text = (
        (EXPORTS / "nem12.csv")
        .read_text()
        .replace("\n300,20240215", "\n400,3,4,N,,\n300,20240215", 1)
    )
    assert read(text, "E1")["value"][:3].to_list() == [0.5, None, 0.5]


def nem12(*records):
    days = (
        r if isinstance(r, str) else f"300,20240214,{f'{r[0]},' * 48}A,,,{r[1]}," for r in records
    )
    return "\n".join(["100,NEM12,202402160900,MDPX,RETX", *days, "900"])


def test_nem12_s_newest_version_of_a_day_counts(read):
    channel = "200,4000000001,E1,E1,E1,N1,M1,kWh,30,"
    text = nem12(channel, (2, "20240216090000"), channel, (7, "20240215090000"))
    assert read(text, "E1")["value"].to_list() == [4] * 24


@pytest.mark.parametrize(("unit", "hourly"), [("KVARH", 6), ("VArh", 6), ("kVAh", 6), ("", 3)])
def test_reactive_energy_adds_up_and_a_channel_without_a_unit_does_not(read, unit, hourly):
    text = nem12(f"200,4000000001,Q1,Q1,Q1,,M1,{unit},30,", (3, ""))
    assert read(text, "Q1")["value"].to_list() == [hourly] * 24


def test_two_rows_across_a_clock_change_keep_their_offsets(read):
    table = read("time,load_kw\n2019-11-03 01:00-04:00,1\n2019-11-03 01:00-05:00,2\n", None)
    assert table["time_utc"].to_list() == [utc("2019-11-03T05:00"), utc("2019-11-03T06:00")]


def damaged(data, chance):
    """With a few bytes, lines or fields lost, doubled or replaced."""
    splinters = [
        b"",
        b'"',
        b",",
        b";",
        b"\n",
        b"-",
        b"0",
        b"9" * 20,
        b"\xff",
        b"<",
        b"[",
        b":",
        b" ",
    ]
    for _ in range(chance.randint(1, 4)):
        mark = chance.choice([b"\n", b",", b";", b"0", b":", b">", b'"'])
        parts = data.split(mark)
        here, there = chance.randrange(len(parts)), chance.randrange(len(parts))
        parts[here] = chance.choice([parts[there], chance.choice(splinters), parts[here][:-1]])
        data = mark.join(parts[: here + 1] if chance.random() < 0.1 else parts)
    return data


def read_damaged(folder, seed):
    """Whether a file that the seed damages is read. It may also be refused, and nothing else."""
    chance = random.Random(seed)
    name = chance.choice(sorted(CASES))
    (folder / "export").write_bytes(damaged((EXPORTS / name).read_bytes(), chance))
    try:
        return not read_files([folder / "export"], ReadOptions(**CASES[name][0])).is_empty()
    except InputError:
        return False


def test_damaged_files_are_read_or_refused_and_never_crash(tmp_path):
    assert 20 < sum(read_damaged(tmp_path, seed) for seed in range(150)) < 130


def test_a_unit_for_the_file_reaches_meters_of_any_name_and_no_other_quantity(read):
    header = "time,Factory,Temple St,Training,Temp outside,Power factor,Cost"
    table = read(hourly(header, "{a},{v},2,3,4,0.9,6"), unit="kW")
    assert table["series"].unique().sort().to_list() == ["factory", "temple_st", "training"]
