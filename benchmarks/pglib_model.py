"""The formulation that pglib-uc gives for its cases (Knueven, Ostrowski and Watson), in HiGHS."""

import time
from itertools import pairwise

import highspy
import numpy as np
import polars as pl


def add_unit(highs: highspy.Highs, unit: dict, hours: int) -> dict:
    least, most = unit["power_output_minimum"], unit["power_output_maximum"]
    points, starts, was_on = unit["piecewise_production"], unit["startup"], unit["unit_on_t0"]
    on = [highs.addBinary(obj=points[0]["cost"]) for _ in range(hours)]
    start, stop = ([highs.addBinary() for _ in range(hours)] for _ in range(2))
    above, reserve = ([highs.addVariable() for _ in range(hours)] for _ in range(2))
    kinds = [[highs.addBinary(obj=each["cost"]) for _ in range(hours)] for each in starts]
    up, down = (min(unit[f"time_{way}_minimum"], hours) for way in ("up", "down"))
    owed = up - unit["time_up_t0"] if was_on else down - unit["time_down_t0"]
    first = was_on * (unit["power_output_t0"] - least)
    on_start, on_stop = (max(most - unit[f"ramp_{k}_limit"], 0) for k in ("startup", "shutdown"))
    add = highs.addConstr
    add(on_stop * stop[0] <= (most - least) * was_on - first)
    for t in range(hours):
        if t < owed or unit["must_run"]:
            add(on[t] == (was_on if t < owed else 1))
        add(on[t] - (on[t - 1] if t else was_on) == start[t] - stop[t])
        if t + 1 >= up:
            add(sum(start[t + 1 - up : t + 1]) <= on[t])
        if t + 1 >= down:
            add(sum(stop[t + 1 - down : t + 1]) <= 1 - on[t])
        add(start[t] == sum(kind[t] for kind in kinds))
        for kind, (warm, cold) in zip(kinds, pairwise(starts), strict=False):
            if t + 1 >= cold["lag"]:
                add(kind[t] <= sum(stop[t - lag] for lag in range(warm["lag"], cold["lag"])))
            elif t + unit["time_down_t0"] >= cold["lag"]:
                add(kind[t] == 0)
        add(above[t] + reserve[t] <= (most - least) * on[t] - on_start * start[t])
        if t + 1 < hours:
            add(above[t] + reserve[t] <= (most - least) * on[t] - on_stop * stop[t + 1])
        before = above[t - 1] if t else first
        add(above[t] + reserve[t] - before <= unit["ramp_up_limit"])
        add(before - above[t] <= unit["ramp_down_limit"])
        shares = [highs.addVariable(ub=1, obj=p["cost"] - points[0]["cost"]) for p in points]
        add(on[t] == sum(shares))
        add(above[t] == sum((p["mw"] - least) * s for p, s in zip(points, shares, strict=True)))
    return {"on": on, "above": above, "reserve": reserve, "least": least}


def build(case: dict) -> tuple[highspy.Highs, dict[str, dict]]:
    highs, hours = highspy.Highs(), case["time_periods"]
    highs.silent()
    units = {
        name: add_unit(highs, each, hours) for name, each in case["thermal_generators"].items()
    }
    for t in range(hours):
        renewables = [
            highs.addVariable(each["power_output_minimum"][t], each["power_output_maximum"][t])
            for each in case["renewable_generators"].values()
        ]
        thermal = (unit["above"][t] + unit["least"] * unit["on"][t] for unit in units.values())
        highs.addConstr(sum(thermal) + sum(renewables) == case["demand"][t])
        highs.addConstr(sum(unit["reserve"][t] for unit in units.values()) >= case["reserves"][t])
    return highs, units


def solve(case: dict, gap_pct: float) -> tuple[float, float]:
    """The cost, and the seconds of the solver alone."""
    highs, _ = build(case)
    highs.setOptionValue("mip_rel_gap", gap_pct / 100)
    started_s = time.perf_counter()
    highs.run()
    return highs.getObjectiveValue(), time.perf_counter() - started_s


def price(case: dict, steps: pl.DataFrame) -> float:
    """The cost of a plan's statuses and outputs, to within 0.1 kW. Raises if they break a rule."""
    highs, units = build(case)
    for name, unit in units.items():
        is_on = steps[f"{name}.is_on"].to_numpy().astype(float)
        above_mw = steps[f"{name}.output_kw"].to_numpy() / 1000 - unit["least"] * is_on
        for on, above, status, mw in zip(unit["on"], unit["above"], is_on, above_mw, strict=True):
            highs.changeColBounds(on.index, status, status)
            highs.changeColBounds(above.index, np.maximum(mw - 1e-4, 0), mw + 1e-4)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, "the plan breaks a rule"
    return highs.getObjectiveValue()
