from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.schedule import ScheduleSettings
from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.scheduling import plan_day
from gridmorrow.models.simulation.starting_state import MeasuredState, starting_state
from support.scheduling import ZONE, bare_site, battery, day_inputs, generator, solve

GRID = {"import_limit_kw": 12, "tariff_per_kwh": 0.1}
SITE = bare_site(generator(min_kw=1, running_per_hour=1), batteries=[battery()], grid=GRID)


def carry_over(site, moment, previous, measured):
    return starting_state(site, moment, [previous] if previous else [], measured=measured).state


def at(day, hour=0, month=6):
    return datetime(2019, month, day, hour, tzinfo=ZoneInfo(ZONE))


@pytest.fixture(scope="module")
def yesterday():
    """The battery is full at 22:00 and gives 50 kWh by midnight; G runs from 21:00."""
    return solve(SITE, day_inputs([12] * 20 + [-38, 112, 137, 137]))


def test_midnight_continues_the_last_plan(yesterday):
    state = carry_over(SITE, at(13), yesterday, None)
    assert state.generators["G"].model_dump() == {
        "is_on": True,
        "hours_in_status": 3,
        "output_kw": 100,
    }
    assert (state.battery_kwh, state.peak_import_kw) == ({"B": 50}, 12)


def test_an_older_plan_gives_only_this_months_peak(yesterday):
    later = carry_over(SITE, at(20), yesterday, None)
    assert (later.generators["G"].is_on, later.peak_import_kw) == (False, 12)
    assert carry_over(SITE, at(1, month=7), yesterday, None).peak_import_kw == 0
    assert (
        carry_over(SITE, at(1, month=7), None, MeasuredState(peak_import_kw=9)).peak_import_kw == 0
    )
    assert carry_over(SITE, at(2), yesterday, None).peak_import_kw == 0


def test_a_unit_that_has_left_the_site_is_forgotten(yesterday):
    state = carry_over(bare_site(generator("new")), at(13), yesterday, None)
    assert (list(state.generators), state.battery_kwh) == (["new"], {})


@pytest.mark.parametrize(
    ("measured", "battery_kwh", "status", "peak_kw"),
    [
        ({"battery_kwh": {"B": 7}, "peak_import_kw": 9}, 7, (True, 3), 9),
        ({"generators": {"G": {"is_on": False}}}, 50, (False, None), 12),
        ({"time": at(12, 22), "battery_kwh": {"B": 80}, "peak_import_kw": 9}, 30, (True, 3), 12),
        ({"time": "2019-06-12 22:00", "battery_kwh": {"B": 10}}, 0, (True, 3), 12),
        ({"time": at(12, 20), "generators": {"G": {"is_on": False}}}, 50, (True, 3), 12),
        (
            {"time": at(12, 22), "generators": {"G": {"is_on": False, "hours_in_status": 1}}},
            50,
            (False, 3),
            12,
        ),
        ({"peak_import_kw": 99, "peak_month": "2019-05"}, 50, (True, 3), 12),
    ],
    ids=["now", "tripped", "earlier", "clipped", "started since", "failed start", "old peak"],
)
def test_what_was_measured_wins(yesterday, measured, battery_kwh, status, peak_kw):
    state = carry_over(SITE, at(13), yesterday, MeasuredState(**measured))
    assert (state.generators["G"].is_on, state.generators["G"].hours_in_status) == status
    assert (state.battery_kwh["B"], state.peak_import_kw) == (battery_kwh, peak_kw)


@pytest.mark.parametrize(
    ("measured", "words"),
    [
        ({"time": at(5)}, "measured at 2019-06-05"),
        ({"time": at(13, 1)}, "measured at 2019-06-13T01"),
        ({"battery_kwh": {"b": 1}}, "no battery named b; it has B"),
    ],
)
def test_a_stale_or_foreign_measurement_is_refused(measured, words):
    with pytest.raises(InputError, match=words):
        carry_over(SITE, at(13), None, MeasuredState(**measured))


@pytest.mark.parametrize("hour", [1, 2, 5])
def test_a_replan_from_the_planned_state_costs_what_was_left(hour):
    inputs = day_inputs([20, 70, 95, -10, 30, 80, 40], 15, date(2019, 11, 3))
    whole = solve(SiteSettings(), inputs)
    moment = whole.local_times[hour]
    start = carry_over(whole.site, moment, whole, None)
    rest = plan_day(inputs.since(moment), whole.site, ScheduleSettings(), start)
    assert len(rest.hours) == 7 - hour
    assert rest.cost == pytest.approx(whole.hours["cost"][hour:].sum(), abs=1e-3)


STORE = bare_site(batteries=[battery(may_end_higher=True)], grid=GRID | {"demand_charge_per_kw": 9})


def meter(by_hour):
    """Readings of the first hours of 12 June."""
    first = day_inputs([0]).times_utc[0]
    padded = np.r_[by_hour, np.full(48, np.nan)]
    return lambda times: {"net_load_kw": padded[(times - first) // np.timedelta64(1, "h")]}


def test_the_last_plan_is_run_against_the_meter_and_then_as_forecast():
    plan = solve(STORE, day_inputs([12] * 24))
    start = starting_state(STORE, at(13), [plan], meter=meter([12] * 20 + [42, 12]))
    assert start.state.battery_kwh == {
        "B": 20
    }  # the connection is full, so the surprise stays owed
    assert start.checkpoint.time == at(12, 22)

    later = starting_state(STORE, at(13), [plan], start.checkpoint, meter([0] * 22 + [17, 12]))
    assert later.state.battery_kwh == {"B": 15}


def test_each_plan_holds_until_the_next_and_the_peak_outlives_them():
    site = bare_site(grid=GRID)
    whole = solve(site, day_inputs([11] + [2] * 23))
    rest = solve(site, day_inputs([3] * 24).since(at(12, 14)))
    checkpoint = starting_state(site, at(12)).checkpoint
    assert starting_state(site, at(13), [whole, rest], checkpoint).state.peak_import_kw == 11
