"""Two published cases of unit commitment, solved by `plan_day` and verified by their own rules.

`rts_gmlc` is also solved in the plain form of pglib-uc's model, by HiGHS with its defaults.
"""

import argparse
import json
import os
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pglib_model

from gridmorrow.conf.schedule import ScheduleSettings
from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.scheduling import DayInputs, Plan, PlantState, plan_day

KW = 1000
CURVE_POINTS = 9


def plan_case(
    units: dict[str, tuple[dict, dict]], net_mw: np.ndarray, gap_pct: float, **more_mw: np.ndarray
) -> tuple[Plan, float]:
    """`units` have their settings and their state. The plan comes with its seconds."""
    generators = [{"name": name, **settings} for name, (settings, _) in units.items()]
    site = SiteSettings(generators=generators, batteries=[], interruptible_pct=0, dump_load_kw=0)
    times = np.datetime64("2020-07-06", "us") + np.arange(len(net_mw)).astype("timedelta64[h]")
    inputs = DayInputs(times, "UTC", KW * net_mw, **{k: KW * mw for k, mw in more_mw.items()})
    start = PlantState(generators={name: state for name, (_, state) in units.items()})
    started_s = time.perf_counter()
    plan = plan_day(inputs, site, ScheduleSettings(gap_pct=gap_pct, time_limit_seconds=600), start)
    assert not plan.is_degraded, plan.warnings()
    return plan, time.perf_counter() - started_s


def kazarlis(folder: Path) -> tuple[float, float]:
    """The cost by the published quadratic curves, and the seconds."""
    rows = np.loadtxt(folder / "kazarlis/u10_units.csv", delimiter=",")[:10]
    demand_mw, units = np.loadtxt(folder / "kazarlis/u10_demand.csv", delimiter=","), {}
    for number, (most, least, a, b, c, up, down, hot, cold, cooling, status) in enumerate(rows):
        curve = [(KW * p, a + b * p + c * p * p) for p in np.linspace(least, most, CURVE_POINTS)]
        settings = {"min_kw": KW * least, "max_kw": KW * most, "fuel_curve": curve}
        settings |= {"min_up_hours": up, "min_down_hours": down, "start_cost": hot}
        settings["cold_starts"] = [{"after_hours_off": down + cooling + 1, "cost": cold}]
        units[f"G{number}"] = settings, {"is_on": status > 0, "hours_in_status": abs(status)}
    plan, seconds = plan_case(units, demand_mw, 0.001, reserve_kw=0.1 * demand_mw)
    cost = plan.cost_by_part["starts"]
    for name, (_, _, a, b, c, *_) in zip(units, rows, strict=True):
        hours = plan.steps[f"{name}.is_on"].sum()
        p = plan.steps[f"{name}.output_kw"].to_numpy() / KW
        cost += a * hours + (b * p + c * p * p).sum()
    return cost, seconds


def pglib_unit(unit: dict) -> tuple[dict, dict]:
    least, starts = unit["power_output_minimum"], unit["startup"]
    settings = {
        "min_kw": KW * least,
        "max_kw": KW * unit["power_output_maximum"],
        "fuel_curve": [(KW * point["mw"], point["cost"]) for point in unit["piecewise_production"]],
        "start_cost": starts[0]["cost"],
        "cold_starts": [
            {"after_hours_off": s["lag"], "cost": s["cost"]} for _, s in pairwise(starts)
        ],
        "min_up_hours": unit["time_up_minimum"],
        "min_down_hours": unit["time_down_minimum"],
        "ramp_up_kw_per_hour": KW * unit["ramp_up_limit"],
        "ramp_down_kw_per_hour": KW * unit["ramp_down_limit"],
        "startup_kw": KW * min(unit["ramp_startup_limit"], least + unit["ramp_up_limit"]),
        "shutdown_kw": KW * min(unit["ramp_shutdown_limit"], least + unit["ramp_down_limit"]),
        "must_run": bool(unit["must_run"]),
    }
    hours = unit["time_up_t0"] + unit["time_down_t0"]
    state = {"is_on": bool(unit["unit_on_t0"]), "hours_in_status": hours}
    return settings, state | {"output_kw": KW * unit["power_output_t0"]}


def rts_gmlc(case: dict, gap_pct: float) -> tuple[Plan, float]:
    """What the renewables need not give can be curtailed."""
    least, most = (
        np.sum([unit[f"power_output_{end}"] for unit in case["renewable_generators"].values()], 0)
        for end in ("minimum", "maximum")
    )
    units = {name: pglib_unit(unit) for name, unit in case["thermal_generators"].items()}
    more_mw = {"reserve_kw": np.array(case["reserves"]), "wind_kw": (most - least).clip(0)}
    return plan_case(units, np.array(case["demand"]) - most, gap_pct, **more_mw)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gap-pct", type=float, default=0.1)
    gap_pct = parser.parse_args().gap_pct
    folder = Path(os.environ["GRIDMORROW_DATA"], "unit_commitment")
    print("Kazarlis: {:,.1f} $ in {:.1f} s".format(*kazarlis(folder)), flush=True)
    case = json.loads((folder / "pglib-uc/rts_gmlc_2020-07-06.json").read_text())
    plan, seconds = rts_gmlc(case, gap_pct)
    print(f"rts_gmlc: {plan.cost:,.1f} $ in {seconds:.1f} s, at a gap of {plan.gap_pct:.3f} %")
    print(f"  by its own rules: {pglib_model.price(case, plan.steps):,.1f} $", flush=True)
    print(
        "  the plain form: {:,.1f} $ in {:.1f} s of HiGHS".format(*pglib_model.solve(case, gap_pct))
    )


if __name__ == "__main__":
    main()
