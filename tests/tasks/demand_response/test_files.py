from datetime import UTC, datetime

import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.reading import ReadOptions
from gridmorrow.tasks.demand_response.files import read_history


def read(tmp_path, header, cells, minutes=("00",), series=None, **options):
    rows = [f"2024-01-15 {hour:02d}:{minute},{cells}" for hour in range(4) for minute in minutes]
    path = tmp_path / "history.csv"
    path.write_text("\n".join([f"time,{header}", *rows]))
    return read_history([path], ReadOptions(timezone="Europe/Berlin", **options), series)[0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("price_per_kwh,consumption_kw", "0.03,2000"),
        ("Load (MW),LMP ($/MWh)", "2,30"),
        ("Preis ct/kWh,Verbrauch kWh", "3,2000"),
        ("price_mwh,consumption_mwh", "30,2"),
        ("price,consumption,temperature", "0.03,2000,5"),
    ],
)
def test_units_come_from_the_header(tmp_path, header, cells):
    time, *values = read(tmp_path, header, cells).row(0)
    assert time == datetime(2024, 1, 14, 23, tzinfo=UTC)
    assert values == pytest.approx([0.03, 2000])


def test_quarter_hours_add_up_their_energy_but_not_their_prices(tmp_path):
    table = read(tmp_path, "price,consumption", "0.03,500", ("00", "15", "30", "45"), unit="kWh")
    assert table.row(0)[1:] == pytest.approx((0.03, 2000))


def test_one_of_several_meters_can_be_chosen(tmp_path):
    table = read(tmp_path, "price,north_kw,south_kw", "0.03,1,2", series="south")
    assert table["consumption_kw"][0] == 2


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("load_kw", "5", "no price.*--simulate"),
        ("price_per_kwh", "5", "no consumption"),
        ("price,north_kw,south_kw", "1,2,3", "north, south.*--series"),
    ],
)
def test_what_is_missing_is_named(tmp_path, header, cells, message):
    with pytest.raises(InputError, match=rf"history\.csv has .*{message}"):
        read(tmp_path, header, cells)
