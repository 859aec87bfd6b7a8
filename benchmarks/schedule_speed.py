"""How long planning takes: a day of the paper's site, a year's replay, and a large site."""

from dataclasses import replace

import numpy as np
from schedule_days import RealDays, argument_parser, load_days, timed

from gridmorrow.conf.schedule import ScheduleSettings
from gridmorrow.conf.site import BatterySettings, GeneratorSettings, SiteSettings
from gridmorrow.models.operation.paper_backtest import Period, run_days
from gridmorrow.models.scheduling import plan_day


def large_site(seed: int) -> SiteSettings:
    """Thirty unlike generators with minimum times and ramps, and five batteries."""
    random = np.random.default_rng(seed)
    generators = [
        GeneratorSettings(
            name=f"G{number}",
            max_kw=max_kw,
            min_kw=max_kw * random.uniform(0.15, 0.4),
            fuel_per_kwh=random.uniform(0.2, 0.4),
            running_per_hour=max_kw * random.uniform(0.015, 0.04),
            start_cost=max_kw * random.uniform(0.04, 0.15),
            stop_cost=random.uniform(0, 1),
            reserve_per_kw=random.uniform(0.02, 0.06),
            min_up_hours=int(random.integers(1, 6)),
            min_down_hours=int(random.integers(1, 5)),
            ramp_up_kw_per_hour=max_kw * random.uniform(0.4, 1),
            ramp_down_kw_per_hour=max_kw * random.uniform(0.4, 1),
        )
        for number, max_kw in enumerate(random.uniform(30, 150, 30))
    ]
    batteries = [
        BatterySettings(
            name=f"B{number}",
            min_kwh=0.8 * power_kw,
            max_kwh=4 * power_kw,
            max_charge_kw=power_kw,
            max_discharge_kw=power_kw,
            wear_per_kwh=random.uniform(0, 0.03),
        )
        for number, power_kw in enumerate(random.uniform(30, 100, 5))
    ]
    return SiteSettings(generators=tuple(generators), batteries=tuple(batteries))


def time_days(real: RealDays) -> None:
    days, seconds = real.inputs(), []
    for inputs in [days[0], *days]:  # the first solve imports SciPy
        with timed(seconds):
            plan_day(inputs, real.settings.site, real.settings.schedule)
    for name, share in (("median", 50), ("95th percentile", 95), ("slowest", 100)):
        wall, cpu = np.percentile(seconds[1:], share, axis=0)
        print(f"Paper's site, {name} of {len(days)} days: {wall:.3f} s wall, {cpu:.3f} s CPU")


def time_year(real: RealDays) -> None:
    """The presets have one year, half of it for learning, so the other half is lived twice."""
    seconds = []
    with timed(seconds):
        for _ in range(2):
            period = Period.prepare(real.data, real.forecasts, real.settings, real.days[0])
            run_days(period, "forecast", 95)
    print("Replay of {} days: {:.1f} s wall, {:.1f} s CPU".format(2 * len(real.days), *seconds[0]))


def time_large_site(real: RealDays) -> None:
    """Each real day is scaled so that its peak is 70 % of the generators' capacity."""
    for seed, inputs in enumerate(real.inputs()[::37]):
        site, seconds = large_site(seed), []
        scale = 0.7 * sum(unit.max_kw for unit in site.generators) / inputs.net_load_kw.max()
        scaled = replace(
            inputs, net_load_kw=scale * inputs.net_load_kw, reserve_kw=scale * inputs.reserve_kw
        )
        with timed(seconds):
            plan = plan_day(scaled, site, ScheduleSettings(gap_pct=0.1))
        print(
            "30 generators, 5 batteries, {}: {:.1f} s wall, {:.1f} s CPU, gap {:.3f} %{}".format(
                inputs.local_times[0].date(),
                *seconds[0],
                plan.gap_pct,
                ", degraded" * plan.is_degraded,
            ),
            flush=True,
        )


def main() -> None:
    parts = {"days": time_days, "year": time_year, "large": time_large_site}
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=list(parts))
    arguments = parser.parse_args()
    real = load_days(arguments.preset, arguments.home)
    for name in [arguments.only] if arguments.only else parts:
        parts[name](real)


if __name__ == "__main__":
    main()
