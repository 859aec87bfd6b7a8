"""What is backtested is what runs."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from gridmorrow.flows.backtest import backtest
from gridmorrow.tasks.data.posted.readings import Reading
from support.live import operator_of
from support.site import profiles, write_site

pytestmark = pytest.mark.usefixtures("prefect_server", "without_pictures")

DAYS = date(2016, 9, 30), date(2016, 10, 1)
FIRST, STEP = datetime(2016, 9, 29, 22, tzinfo=UTC), timedelta(minutes=15)


@pytest.mark.parametrize(
    ("replan_minutes", "reports_state", "targets"),
    [
        pytest.param(225, True, ["load"], id="at each quarter of the hour in turn"),
        pytest.param(50, False, ["load", "pv"], id="by the meter alone", marks=pytest.mark.long),
    ],
)
def test_posted_readings_and_a_backtest_give_the_same_instructions_across_a_months_turn(
    make_home, replan_minutes, reports_state, targets
):
    meter = profiles(15).drop("wind_kw")
    settings = {"step_minutes": 15, "targets": targets}
    settings |= {"schedule": {"replan_minutes": replan_minutes}}
    whole = write_site(make_home(), meter, **settings)
    summary = backtest(*DAYS, home=str(whole), strategies=["intraday"])
    tested = pl.read_csv(summary["operation"]["steps_csv"], try_parse_dates=True)

    home = write_site(make_home(), meter.filter(pl.col("time_utc") < FIRST), **settings)
    operator, served = operator_of(home, FIRST), []
    for step in meter.join(tested, "time_utc").iter_rows(named=True):
        operator.catch_up()
        served.append(operator.in_force().instructions())
        state = {"battery_kwh": step["battery.energy_kwh"]} if reports_state else {}
        powers = Reading(time=step["time_utc"], **{f"{k}_kw": step[f"{k}_kw"] for k in targets})
        operator.accept([powers, Reading(time=step["time_utc"] + STEP, **state)])

    assert (operator.faults, len(served)) == ({}, 192)
    assert tested["keep_kwh"].n_unique() > 10
    for name in ("import_cap_kw", "keep_kwh", "battery.reach_kwh", "export_above_kwh"):
        assert [each[name] for each in served] == pytest.approx(tested[name].to_list(), abs=2e-3)
