"""What holds for any site, on days of 23, 24 and 25 hours."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import t as student

from gridmorrow.models.scheduling import Plan, check_plan, settle
from support.scheduling import random_problems, solve

GAP_PCT = 1


def wasted_kw(steps, site):
    """The most that is drawn from storage in a step that also dumps. Clipped PV is no choice."""
    drawn_kw = sum((steps[f"{b.name}.discharge_kw"].to_numpy() for b in site.batteries), 0)
    pv_kw = steps["pv_kw"] if "pv_kw" in steps else -steps["net_load_kw"]
    clipped_kw = (pv_kw - (site.inverter_kw or np.inf)).clip(0)
    return np.minimum(drawn_kw, (steps["dumped_kw"] + steps["surplus_kw"] - clipped_kw)).max()


@settings(max_examples=15)
@given(random_problems(), st.booleans())
def test_every_plan_passes_the_checker_survives_storage_and_settles_as_planned(problem, has_down):
    site, inputs, start = problem
    plan = solve(site, inputs, start, has_down_reserve=has_down, gap_pct=GAP_PCT)
    stored = Plan.from_json(json.loads(json.dumps(plan.to_json())))
    assert check_plan(stored) == []
    assert stored.steps.equals(plan.steps)
    assert wasted_kw(plan.steps, site) < 1e-3
    if not plan.is_degraded:
        assert settle(plan, inputs.net_load_kw).cost == pytest.approx(plan.cost, abs=0.01)


@settings(max_examples=15)
@given(random_problems(), st.lists(st.integers(50, 99), min_size=2, max_size=2, unique=True))
def test_a_higher_confidence_never_plans_cheaper(problem, levels_pct):
    site, inputs, start = problem
    scale_kw = 1 + abs(inputs.net_load_kw) / 20
    reserves_kw = [student(4).ppf(level / 100) * scale_kw for level in sorted(levels_pct)]
    lower, higher = (
        solve(site, replace(inputs, reserve_kw=kw), start, gap_pct=GAP_PCT) for kw in reserves_kw
    )
    least_cost = lower.cost - abs(lower.cost) * lower.gap_pct / 100
    assert higher.is_degraded or not lower.is_degraded
    assert higher.is_degraded or higher.cost >= least_cost - 0.002


@settings(max_examples=15)
@given(random_problems(), st.integers(0, 99))
def test_settlement_balances_power_within_the_plants_limits(problem, seed):
    site, inputs, start = problem
    plan = solve(site, inputs, start, gap_pct=20)
    actual_kw = inputs.net_load_kw + np.random.default_rng(seed).normal(0, 25, len(plan.steps))
    hours = settle(plan, actual_kw).steps
    supply_kw = hours["interrupted_kw"] + hours["unserved_kw"] - hours["dumped_kw"]
    supply_kw -= hours["surplus_kw"] + (hours["F.power_kw"] if site.flexible_loads else 0)
    assert wasted_kw(hours, site) < 1e-3
    for unit in site.generators:
        supply_kw += (output_kw := hours[f"{unit.name}.output_kw"])
        assert (output_kw <= unit.max_kw * hours[f"{unit.name}.is_on"] + 1e-6).all()
        assert (output_kw >= unit.min_kw * hours[f"{unit.name}.is_on"] - 1e-6).all()
    for unit in site.batteries:
        supply_kw += hours[f"{unit.name}.discharge_kw"] - hours[f"{unit.name}.charge_kw"]
        limits = (unit.min_kwh, unit.max_kwh, plan.start.battery_kwh[unit.name])
        assert (
            hours[f"{unit.name}.energy_kwh"]
            .is_between(min(limits) - 1e-6, max(limits) + 1e-6)
            .all()
        )
    if site.grid:
        supply_kw += hours["import_kw"] - hours["export_kw"]
        assert hours["import_kw"].max() <= site.grid.most_kw[0]
    np.testing.assert_allclose(supply_kw, actual_kw, atol=1e-5)
