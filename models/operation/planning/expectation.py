"""What a plan is expected to cost and to risk, over all its paths."""

from dataclasses import dataclass

import numpy as np

from ...control import instructions as names
from ...scheduling import Plan
from .horizon import Horizon
from .outcomes import Outcome, add_up
from .paths import demand_charge_per_kw

RANGE_PCT = 90
_NEGLIGIBLE = 1e-3
_MONTH_DAYS = 30


@dataclass(frozen=True)
class Expectation:
    """Of the plan's own steps. The demand charge belongs to the month, and is in no day's cost."""

    expected_cost: float
    cost_lower: float
    cost_upper: float
    """With `cost_lower`, the range that holds nine paths in ten."""
    saving_against_rule: float
    """Against charging on a surplus and discharging on a deficit. It counts the charge that each
    leaves, and these steps' share of any peak above the one expected for the month."""
    new_peak_chance_pct: float | None
    """Of an import above both the cap and the month's peak so far; None without a demand charge."""
    lost_load_chance_pct: float
    standby_start_chance_pct: float | None


def expect(
    plan: Plan, horizon: Horizon, expected_peak_kw: float, stored_per_kwh: float
) -> Expectation:
    """Run the controller on every path, with the plan's instructions and with the rule's."""
    site, rows = plan.site, slice(horizon.first_step, horizon.first_step + len(plan.steps))
    start = plan.start.model_copy(
        update={"peak_import_kw": max(plan.start.peak_import_kw, expected_peak_kw)}
    )
    loads_kw, orders = horizon.paths.net_load_kw[:, rows].T, plan.steps.to_dicts()
    rule = names.self_consumption(site)
    for unit in site.generators:
        del rule[names.is_available(unit)]
    ours, theirs = (
        add_up(
            site,
            plan.time_grid.step_hours,
            start,
            list(zip(plan.local_times, each, loads_kw, strict=True)),
        )
        for each in (orders, [order | rule for order in orders])
    )

    month_share = len(plan.steps) / (_MONTH_DAYS * plan.time_grid.steps_per_day)

    def whole_cost(outcome: Outcome) -> float:
        charge = month_share * demand_charge_per_kw(site) * sum(outcome.peaks_kw.values())
        return float(np.mean(outcome.energy_cost + charge - stored_per_kwh * outcome.stored_kwh))

    def chance_pct(amounts: np.ndarray) -> float:
        return 100 * float(np.mean(amounts > _NEGLIGIBLE))

    lower, upper = np.percentile(
        ours.energy_cost, [50 - RANGE_PCT / 2, 50 + RANGE_PCT / 2]
    ).tolist()
    return Expectation(
        float(np.mean(ours.energy_cost)),
        lower,
        upper,
        whole_cost(theirs) - whole_cost(ours),
        chance_pct(ours.over_cap_kw) if demand_charge_per_kw(site) else None,
        chance_pct(ours.unserved_kwh),
        chance_pct(ours.standby_starts) if site.generators else None,
    )
