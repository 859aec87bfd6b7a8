"""What a plan is expected to cost and to risk, over all its scenarios."""

import numpy as np
import polars as pl

from ....conf.site.grid import ALL_HOURS
from ...plans.plan import Plan
from ...plant import instructions as names
from ...plant.flexible_loads import find_jobs, timer_columns
from ...plant.state import PlantState
from ...simulation.expectation import RANGE_PCT, Expectation
from ...simulation.outcomes import Outcome, add_up
from .situation import Situation

_NEGLIGIBLE = 1e-3
_MONTH_DAYS = 30


def expect(plan: Plan, situation: Situation, stored_per_kwh: float) -> Expectation:
    """Run the controller on every scenario, with the plan's instructions and with the rule's."""
    site, horizon, month = plan.site, situation.horizon, plan.start.peak_month or ""
    rows = slice(horizon.first_step, horizon.first_step + len(plan.steps))
    peaks = [peak for peak in situation.peaks if peak.month == month]
    usual_kw = {peak.charge: {month: peak.value.expected_kw} for peak in peaks}
    whole_kw = usual_kw.pop(ALL_HOURS, {month: 0.0})[month]
    start = plan.start.with_peaks_of(PlantState(peak_import_kw=whole_kw, peaks_kw=usual_kw))
    loads_kw, orders = horizon.scenarios.net_load_kw[:, rows].T, plan.steps.to_dicts()
    ours, theirs = (
        add_up(
            site,
            plan.time_grid,
            start,
            list(zip(plan.local_times, each, loads_kw, strict=True)),
        )
        for each in (orders, _by_the_rule(plan))
    )

    month_share = len(plan.steps) / (_MONTH_DAYS * plan.time_grid.steps_per_day)

    def whole_cost(outcome: Outcome) -> float:
        charge = month_share * outcome.demand_cost(month)
        return float(np.mean(outcome.energy_cost + charge - stored_per_kwh * outcome.stored_kwh))

    def chance_pct(amounts: np.ndarray) -> float:
        return 100 * float(np.mean(amounts > _NEGLIGIBLE))

    costs = ours.energy_cost + plan.cost_by_part["fixed"]
    lower, upper = np.percentile(costs, [50 - RANGE_PCT / 2, 50 + RANGE_PCT / 2]).tolist()
    return Expectation(
        float(np.mean(costs)),
        lower,
        upper,
        whole_cost(theirs) - whole_cost(ours),
        chance_pct(ours.over_cap_kw) if site.demand_charges else None,
        chance_pct(ours.unserved_kwh),
        chance_pct(ours.standby_starts) if site.generators else None,
    )


def _by_the_rule(plan: Plan) -> list[dict]:
    """The plan's steps with the rule's instructions. Flexible loads start as early as they can."""
    site, count = plan.site, len(plan.steps)
    jobs = find_jobs(site, plan.time_grid, plan.span_utc[0], count, plan.start.delivered_kwh)
    columns = {column.name: column.to_numpy() for column in plan.steps}
    timed = timer_columns(site, jobs, "earliest", np.zeros(count))
    return pl.DataFrame(names.by_the_rule(site, columns) | timed).to_dicts()
