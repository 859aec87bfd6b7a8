"""Small sites and days for the scheduler's tests."""

from datetime import date, datetime, timedelta

import numpy as np
from hypothesis import strategies as st

from gridmorrow.conf.schedule import ScheduleSettings
from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.scheduling import DayInputs, PlantState, plan_day
from gridmorrow.models.series.time_grid import TimeGrid

ZONE = "America/New_York"
DAYS_BY_LENGTH = {23: date(2019, 3, 10), 24: date(2019, 6, 12), 25: date(2019, 11, 3)}


def day_inputs(net_load_kw, reserve_kw=0.0, day=DAYS_BY_LENGTH[24], **more):
    """As many steps from the day's local midnight as there are values."""
    count = len(net_load_kw)
    midnight = TimeGrid(ZONE).hours([day])["time_utc"].to_numpy()[0]
    reserve = np.broadcast_to(np.array(reserve_kw, float), count)
    times = midnight + np.timedelta64(more.get("step_minutes", 60), "m") * np.arange(count)
    return DayInputs(times, ZONE, np.array(net_load_kw, float), reserve, **more)


def generator(name="G", **settings):
    return {"name": name, "max_kw": 100, "fuel_per_kwh": 1, **settings}


def battery(**settings):
    """Lossless, so that its cases can be solved by hand."""
    sizes = {"max_kwh": 100, "max_charge_kw": 50, "max_discharge_kw": 50}
    return {"name": "B", "charge_efficiency": 1, "discharge_efficiency": 1, **sizes, **settings}


def bare_site(*generators, **settings):
    """A site with nothing but what is named."""
    return SiteSettings(
        generators=generators, **{"batteries": [], "interruptible_pct": 0} | settings
    )


def solve(site, inputs, start=None, **options):
    return plan_day(inputs, site, ScheduleSettings(**options), start and PlantState(**start))


def column(plan, name):
    return plan.steps[name].round(4).to_list()


def _tenths(lowest, highest):
    return st.integers(lowest * 10, highest * 10).map(lambda tenths: tenths / 10)


def _maybe(strategy):
    return st.none() | strategy


def _sometimes(draw, **strategies):
    """Each of these settings in about one case of three."""
    return {key: draw(each) for key, each in strategies.items() if draw(st.integers(0, 2)) == 2}


@st.composite
def _random_outages(draw, day):
    midnight = datetime(day.year, day.month, day.day)
    begins = midnight + timedelta(minutes=draw(st.integers(-60, 700)))
    return [{"start": begins, "end": begins + timedelta(minutes=draw(st.integers(90, 300)))}]


@st.composite
def _random_generator(draw, name, day):
    max_kw = draw(_tenths(20, 120))
    min_kw = max_kw * draw(_tenths(0, 1)) / 2
    costs = st.lists(_tenths(0, 4), min_size=3, max_size=3).map(np.cumsum)
    rare = _sometimes(
        draw,
        outages=_random_outages(day),
        fuel_curve=costs.map(lambda c: list(zip([0, 0.7 * max_kw, max_kw], c, strict=True))),
        cold_starts=st.integers(1, 6).map(lambda hours: [{"after_hours_off": hours, "cost": 7}]),
        startup_kw=_tenths(0, 30).map(lambda kw: min_kw + kw),
        shutdown_kw=_tenths(0, 30).map(lambda kw: min_kw + kw),
        max_kwh_per_day=_tenths(0, 600),
    )
    return generator(
        name,
        max_kw=max_kw,
        min_kw=min_kw,
        fuel_per_kwh=draw(_tenths(1, 5)) / 10,
        running_per_hour=draw(_tenths(0, 2)),
        start_cost=draw(_tenths(0, 5)),
        stop_cost=draw(_tenths(0, 1)),
        reserve_per_kw=draw(_tenths(0, 1)) / 10,
        min_up_hours=draw(st.integers(1, 5)),
        min_down_hours=draw(st.integers(1, 4)),
        ramp_up_kw_per_hour=draw(_maybe(_tenths(10, 60))),
        ramp_down_kw_per_hour=draw(_maybe(_tenths(10, 60))),
        emissions_kg_per_kwh=draw(_tenths(0, 1)),
        must_run=rare.get("max_kwh_per_day", 1e9) >= 24 * min_kw and draw(st.integers(0, 4)) == 4,
        **rare,
    )


@st.composite
def _random_battery(draw, name, day):
    return battery(
        name=name,
        min_kwh=draw(_tenths(0, 30)),
        max_kwh=draw(_tenths(40, 200)),
        max_charge_kw=draw(_tenths(5, 50)),
        max_discharge_kw=draw(_tenths(5, 50)),
        charge_efficiency=draw(_tenths(7, 10)) / 10,
        discharge_efficiency=draw(_tenths(7, 10)) / 10,
        reserve_hours=draw(st.sampled_from([1, 3])),
        may_end_higher=draw(st.booleans()),
        wear_per_kwh=draw(_tenths(0, 1)) / 20,
        **_sometimes(
            draw,
            outages=_random_outages(day),
            self_discharge_pct_per_day=_tenths(1, 30),
            may_charge_from_grid=st.just(False),
            may_export=st.just(False),
            **({"inverter_kw": _tenths(10, 60)} if name == "B0" else {}),
        ),
    )


@st.composite
def _random_grid(draw, day):
    window = {"start": "02:30", "end": draw(st.sampled_from(["05:00", "21:00", "01:00"]))}
    charge = {"name": "peak", "per_kw": 2, "windows": [window], "ratchet_pct": 80}
    return {
        "import_limit_kw": draw(_tenths(0, 120) | st.just([30] * 4 + [90] * 20)),
        "export_limit_kw": draw(_tenths(0, 50)),
        "export_per_kwh": draw(st.sampled_from([None, 0.08])),
        "demand_charge_per_kw": draw(_tenths(0, 3)),
        "holds_reserve": draw(st.booleans()),
        **_sometimes(
            draw,
            outages=_random_outages(day),
            demand_charges=st.just([charge]),
            periods=st.just([window | {"import_fee_per_kwh": 0.1}]),
            billing_day=st.sampled_from([day.day, day.day + 1]),
            fixed_per_month=_tenths(0, 90),
        ),
    }


@st.composite
def _random_load(draw):
    start, end = draw(st.sampled_from([("01:15", "05:45"), ("20:00", "04:00"), ("00:00", "24:00")]))
    sizes = {"max_kw": draw(_tenths(8, 20)), "energy_kwh": draw(_tenths(1, 30))}
    return {"name": "F", "start": start, "end": end, "may_pause": draw(st.booleans()), **sizes}


@st.composite
def random_sites(draw, day=DAYS_BY_LENGTH[24]):
    batteries = [draw(_random_battery(f"B{n}", day)) for n in range(draw(st.integers(0, 2)))]
    backups = [{"hours": 1, "critical_load_kw": 4}, {"hours": 3, "critical_load_pct": 20}]
    return SiteSettings(
        generators=[draw(_random_generator(f"G{n}", day)) for n in range(draw(st.integers(1, 3)))],
        batteries=batteries,
        grid=draw(_maybe(_random_grid(day))),
        interruptible_pct=draw(_tenths(0, 20)),
        dump_limit_kw=draw(_maybe(_tenths(0, 40))),
        carbon_per_kg=draw(_tenths(0, 1)) / 10,
        **_sometimes(
            draw,
            dump_load_kw=_tenths(0, 20),
            flexible_loads=_random_load().map(lambda load: [load]),
            **({"backup": st.sampled_from(backups)} if batteries else {}),
        ),
    )


@st.composite
def random_problems(draw):
    """A site, 23, 24 or 25 steps of any length, and a starting state that may be out of bounds."""
    length = draw(st.sampled_from(list(DAYS_BY_LENGTH)))
    day = DAYS_BY_LENGTH[length]
    site = draw(random_sites(day))
    status = {"is_on": st.booleans(), "hours_in_status": _maybe(st.integers(0, 6))}
    status["output_kw"] = _maybe(_tenths(0, 130))
    start = {
        "generators": {g.name: draw(st.fixed_dictionaries(status)) for g in site.generators},
        "battery_kwh": {
            b.name: draw(_tenths(0, 210)) for b in site.batteries if draw(st.booleans())
        },
        "peak_import_kw": draw(_tenths(0, 60)),
    }
    random = np.random.default_rng(draw(st.integers(0, 999)))
    wave_kw = draw(_tenths(0, 30)) * np.sin(np.arange(length) / 4) + random.normal(0, 5, length)
    prices = random.uniform(-0.1, 0.5, length)
    more = {"price_per_kwh": prices, "step_minutes": draw(st.sampled_from([60, 15, 30]))}
    pv_kw = draw(_tenths(0, 90)) * np.sin(np.arange(length) / 5).clip(0)
    more |= {"pv_kw": pv_kw} if draw(st.booleans()) else {}
    return site, day_inputs(draw(_tenths(0, 70)) + wave_kw - pv_kw, 5, day, **more), start
