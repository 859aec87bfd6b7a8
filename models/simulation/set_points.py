"""Turns a plan of set points, as the paper's method makes it, into instructions."""

import math

import numpy as np
import polars as pl

from ..plans.plan import Plan
from ..plant import instructions as names
from ..tariffs.billing import Billing
from .simulator import flow_columns


def instruct_set_points(plan: Plan) -> pl.DataFrame:
    """The plan's steps, with instructions that keep the plant as near to them as the load allows.

    Generators start and stop as planned, and none stands by. Each surprise goes to the running
    generators and the grid first, so that the batteries keep to their planned energy.
    """
    site, steps = plan.site, plan.steps
    rule = names.self_consumption(site, -math.inf)
    orders = {name: math.inf if name.endswith(names.KEEP) else each for name, each in rule.items()}
    orders |= {names.set_point(name): steps[name] for name in flow_columns(site)}
    day = pl.Series([time.date() for time in plan.local_times])
    for unit in site.generators:
        is_on, output_kw = steps[f"{unit.name}.is_on"], pl.col(f"{unit.name}.output_kw")
        later_kw = (output_kw.cum_sum(reverse=True) - output_kw).over(day)
        orders |= {names.should_run(unit): is_on, names.is_available(unit): is_on}
        orders[names.saved(unit)] = later_kw * plan.time_grid.step_hours
    if site.grid:
        # The peaks that the whole plan counts on are as good as paid for.
        billing = Billing(site.grid, plan.time_grid, plan.local_times)
        peaks = billing.ledger_after(steps["import_kw"].to_numpy(), plan.start.peaks_by_charge)
        billed = zip(billing.months, billing.is_charged.T.tolist(), strict=True)
        orders[names.IMPORT_CAP] = np.array([peaks.paid_kw(*each) for each in billed], float)
    return steps.with_columns(**orders)
