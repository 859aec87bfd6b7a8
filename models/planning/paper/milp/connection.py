"""The grid connection: imports, exports and the months' peaks."""

from .....conf.site import GridSettings
from ....tariffs.billing import Billing
from ....tariffs.demand import PeakLedger, ratchet_months, rate_per_kw
from .problem import Block, Problem, add_reserves, pyo


def add_connection(block: Block, grid: GridSettings, problem: Problem) -> None:
    steps = problem.steps
    buying = problem.prices.import_per_kwh.tolist()
    selling = problem.prices.export_per_kwh.tolist()
    block.import_limit = problem.conditions.import_limit_kw.tolist()
    block.export_limit = problem.conditions.export_limit_kw.tolist()
    block.bought = pyo.Var(steps, bounds=lambda b, t: (0, b.import_limit[t]))
    block.sold = pyo.Var(steps, bounds=lambda b, t: (0, b.export_limit[t]))
    block.supply = [block.bought[t] - block.sold[t] for t in steps]
    add_reserves(block, problem)

    _limit_reserve(block, grid, problem)
    _keep_one_direction(block, [t for t in steps if selling[t] > buying[t]])
    billing = Billing(grid, problem.inputs.time_grid, problem.inputs.local_times)
    monthly_cost = _charge_peaks(block, billing, problem) + float(billing.fixed_costs().sum())
    carbon_per_kwh = grid.emissions_kg_per_kwh * problem.site.carbon_per_kg
    block.cost = monthly_cost + problem.step_hours * sum(
        (buying[t] + carbon_per_kwh) * block.bought[t] - selling[t] * block.sold[t] for t in steps
    )


def _limit_reserve(block: Block, grid: GridSettings, problem: Problem) -> None:
    share = int(grid.holds_reserve)
    block.import_headroom = pyo.Constraint(
        problem.steps,
        rule=lambda b, t: b.reserve[t] <= share * (b.import_limit[t] - b.supply[t]),
    )
    if problem.down_reserve_kw is not None:
        block.export_headroom = pyo.Constraint(
            problem.steps,
            rule=lambda b, t: b.down_reserve[t] <= share * (b.export_limit[t] + b.supply[t]),
        )


def _keep_one_direction(block: Block, steps: list[int]) -> None:
    """One meter cannot buy and sell at once, which would pay where exports fetch more."""
    block.is_buying = pyo.Var(steps, domain=pyo.Binary)
    block.import_only = pyo.Constraint(
        steps, rule=lambda b, t: b.bought[t] <= b.import_limit[t] * b.is_buying[t]
    )
    block.export_only = pyo.Constraint(
        steps, rule=lambda b, t: b.sold[t] <= b.export_limit[t] * (1 - b.is_buying[t])
    )


def _charge_peaks(block: Block, billing: Billing, problem: Problem) -> Block:
    """What the plan adds to its months' demand charges; the old peaks are already paid for."""
    ledger = PeakLedger.of(billing.grid.charges, problem.start.peaks_by_charge)
    peaks = {(charge.name, month): steps for charge, month, steps in billing.each_peak()}
    block.peak = pyo.Var(list(peaks), bounds=(0, None))
    block.billed = pyo.Var(list(peaks), bounds=(0, None))
    block.monthly_peak = pyo.ConstraintList()
    block.ratchet = pyo.ConstraintList()
    cost = 0
    for charge, month, steps in billing.each_peak():
        peak, billed = block.peak[charge.name, month], block.billed[charge.name, month]
        own_kw = ledger.peaks_kw[charge.name].get(month, 0.0)
        peak.setlb(own_kw)
        billed.setlb(paid_kw := float(ledger.billed_kw(charge, month)))
        for t in steps:
            block.monthly_peak.add(block.bought[t] <= peak)
        block.ratchet.add(billed >= peak)
        for earlier in (m for m in ratchet_months(charge, month) if m in billing.rows_by_month):
            block.ratchet.add(billed >= charge.ratchet_pct / 100 * block.peak[charge.name, earlier])
        cost += rate_per_kw(charge, month) * (
            billed - (own_kw if billing.opens(month) else paid_kw)
        )
    return cost
