from gridmorrow.models.scheduling import list_actions
from support.scheduling import bare_site, battery, day_inputs, generator, solve


def test_actions_come_in_time_order():
    site = bare_site(generator(running_per_hour=1), batteries=[battery(wear_per_kwh=0.1)])
    start = {"generators": {"G": {"is_on": True}}}
    plan = solve(site, day_inputs([10, -20, -30, 160]), start | {"battery_kwh": {"B": 0}})
    assert list_actions(plan)[:3] == [
        "Keep G running at 00:00",
        "Charge B from 00:00 to 03:00 (up to 50 kW)",
        "Stop G at 01:00",
    ]
    assert list_actions(plan)[3:] == [
        "Start G at 03:00",
        "Shed load from 03:00 to 04:00 (10 kW)",
        "Discharge B from 03:00 to 04:00 (50 kW)",
    ]
