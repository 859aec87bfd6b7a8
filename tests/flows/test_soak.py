"""A week of the soak benchmark, which asserts each step's instructions and every reading."""

import runpy
from datetime import date
from pathlib import Path

import pytest

from gridmorrow.models.series.time_grid import day_range

SOAK = Path(__file__).parents[2] / "benchmarks" / "soak.py"


@pytest.mark.long
def test_a_week_with_every_fault_and_a_clock_change(real_data, home, prefect_server):
    soak, days = runpy.run_path(str(SOAK)), day_range(date(2019, 10, 26), date(2019, 11, 1))
    meter = soak["real_meter"]()
    soak["prepare"](home, meter, days, replan_minutes=720, keep_days=3)
    run = soak["Soak"](home, meter, days)
    assert [figures["day"] for figures in run.run()] == days
    assert all(run.counts[fault] for fault in [*soak["DAYS_A_YEAR"], "late", "missing"])
    assert run.counts["degraded"] == 0
    assert "Traceback" not in (home / "data/.link/server.log").read_text()
