"""`gridmorrow bill`, against bills worked out by hand and against NREL's PySAM."""

import json
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
import yaml

from support.tariffs import URDB

WEEKDAY_EVENINGS = {"days": ["weekday"], "start": "16:00", "end": "21:00"}


@pytest.fixture
def bill(cli, tmp_path):
    def run(grid, first, import_kw, *options, minutes=60, zone="UTC", exit_code=0, **columns):
        times = [first + timedelta(minutes=minutes * n) for n in range(len(import_kw))]
        table = pl.DataFrame({"time": times, "import_kw": import_kw, **columns}, strict=False)
        table.write_csv(tmp_path / "meter.csv")
        site = {"grid": {"import_limit_kw": 1e4, "export_limit_kw": 1e4, **grid}}
        settings = {"format_version": 2, "timezone": zone, "site": site}
        (tmp_path / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
        result = cli("bill", tmp_path / "meter.csv", "--home", tmp_path, "--json", *options)
        assert result.exit_code == exit_code, result.stderr
        return result.stderr if exit_code else json.loads(result.stdout)

    return run


def test_periods_follow_the_season_the_kind_of_day_and_the_holidays(bill):
    periods = [
        WEEKDAY_EVENINGS | {"months": [6, 7], "import_per_kwh": 0.5},
        {"start": "22:30", "end": "06:00", "import_per_kwh": 0.05},
    ]
    grid = {"tariff_per_kwh": 0.1, "periods": periods, "holidays": {"dates": ["2026-07-03"]}}
    plain_day = 7.5 * 0.05 + 16.5 * 0.1
    # From Thursday to Saturday, and the Friday is a holiday.
    assert bill(grid, datetime(2026, 7, 2), [1] * 72)["cost"] == pytest.approx(3 * plain_day + 2)
    assert bill(grid, datetime(2026, 8, 6), [1] * 24)["cost"] == pytest.approx(plain_day)


def test_spot_prices_pay_their_fee_on_imports_only(bill):
    grid = {"import_fee_per_kwh": 0.1, "periods": [{"end": "01:00", "import_fee_per_kwh": 0.02}]}
    columns = {"export_kw": [0, 0, 10], "price_per_mwh": [50, 60, 70]}
    summary = bill(grid, datetime(2026, 1, 5), [10, 10, 0], **columns)
    assert summary["cost_by_part"] == {
        "imports": 2.3,
        "exports": -0.7,
        "demand_charge": 0,
        "fixed": 0,
    }


def test_months_begin_on_the_billing_day_and_a_ratchet_carries_their_peaks(bill, tmp_path):
    charges = [
        {"name": "flat", "per_kw": 10, "ratchet_pct": 50, "ratchet_months": 1},
        {"name": "evening", "per_kw": [1] + [2] * 11, "windows": [WEEKDAY_EVENINGS]},
    ]
    grid = {"tariff_per_kwh": 0, "billing_day": 15, "demand_charges": charges}
    grid |= {"fixed_per_month": 30, "fixed_per_day": 1}
    import_kw = np.full((31 + 28 + 31, 24), 20.0)
    import_kw[30, 3], import_kw[32, 17] = 100, 30  # on 14 and 16 February
    summary = bill(grid, datetime(2026, 1, 15), import_kw.ravel())
    assert [(m["month"], m["demand_charge"], m["fixed"]) for m in summary["months"]] == [
        ("2026-01", 10 * 100 + 20, 30 + 31),
        ("2026-02", 10 * 50 + 2 * 30, 30 + 28),
        ("2026-03", 10 * 20 + 2 * 20, 30 + 31),
    ]
    assert "lacks the peaks of 1 of the 1 months before 2026-01" in summary["warnings"][0]

    (tmp_path / "state.yaml").write_text("peaks_kw: {flat: {2025-12: 300}}")
    summary = bill(
        grid, datetime(2026, 1, 15), import_kw.ravel(), "--state-file", tmp_path / "state.yaml"
    )
    assert (summary["months"][0]["demand_charge"], summary["warnings"]) == (10 * 150 + 20, [])


def test_holes_are_named_and_faults_refused_with_their_row(bill):
    grid, first = {"tariff_per_kwh": 1}, datetime(2026, 1, 5)
    summary = bill(grid, first, [4, None, 4, 4], minutes=15, export_kwh=[0, 0, 1, 0])
    assert (summary["cost"], summary["months"][0]["export_kwh"]) == (3, 1)
    assert "1 of the 4 intervals have no import" in summary["warnings"][0]
    assert "Exports have no price in 1 steps" in summary["warnings"][1]
    assert "row 3: import_kw is -2" in bill(grid, first, [1, -2], exit_code=2)
    assert "its time comes twice" in bill(grid, first, [1, 2], minutes=0, exit_code=2)


def pysam_bill(tariff, load_kw):
    """It lays a year over 365 days that begin on a Monday, as 2018 does, without clock changes."""
    pysam = pytest.importorskip("PySAM.Utilityrate5")
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    model = pysam.new()
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(json.loads(json.dumps(tariff))))
    model.ElectricityRates.assign({"en_electricity_rates": 1, "rate_escalation": [0]})
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": [0.0] * len(load_kw), "degradation": [0]})
    model.Load.load = list(load_kw)
    model.execute(0)
    return list(model.Outputs.year1_monthly_utility_bill_wo_sys)


@pytest.mark.parametrize("name", ["sdge_al_tou", "sce_tou_8_d", "fpl_gsldt_1"])
def test_a_campus_buildings_year_costs_what_pysam_says(bill, real_data, name):
    rows = pl.read_csv(real_data / "sites/ucsd/GeiselLibrary.csv.gz")
    load_kw = rows["RealPower"][:35040].reverse().fill_null(0).clip(0).to_list()
    file = real_data / "tariffs" / f"{name}.json"
    summary = bill({"urdb_file": str(file)}, datetime(2018, 1, 1), load_kw, minutes=15)
    theirs = pysam_bill(json.loads(file.read_text())["items"][0], load_kw)
    assert [month["cost"] for month in summary["months"]] == pytest.approx(theirs, rel=1e-6)


def test_an_invented_tariff_costs_what_pysam_says_and_its_ratchet_on_top(bill, tmp_path):
    tariff = URDB | {"lookbackpercent": 0.8, "lookbackrange": 3}
    (tmp_path / "tariff.json").write_text(json.dumps(tariff))
    days = np.arange(8760) / 24
    load_kw = np.random.default_rng(0).uniform(20, 60, 8760) * (2 + np.sin(days / 40))
    summary = bill({"urdb_file": "tariff.json"}, datetime(2018, 1, 1), load_kw)
    flat_kw = [m["demand_charges"]["flat"] for m in summary["months"]]
    assert any(each["billed_kw"] > each["peak_kw"] for each in flat_kw)
    extra = sum(each["per_kw"] * (each["billed_kw"] - each["peak_kw"]) for each in flat_kw)
    assert summary["cost"] - extra == pytest.approx(sum(pysam_bill(URDB, load_kw)), rel=1e-6)
