"""The grid connection: imports, exports and the month's peak."""

from ....conf.site import GridSettings
from ...series.local_time import month_of
from .problem import Block, Problem, add_reserves, pyo


def add_connection(block: Block, grid: GridSettings, problem: Problem) -> None:
    steps = problem.steps
    buying = problem.prices.import_per_kwh.tolist()
    selling = problem.prices.export_per_kwh.tolist()
    block.bought = pyo.Var(steps, bounds=(0, grid.import_limit_kw))
    block.sold = pyo.Var(steps, bounds=(0, grid.export_limit_kw))
    block.supply = [block.bought[t] - block.sold[t] for t in steps]
    add_reserves(block, problem)

    _limit_reserve(block, grid, problem)
    _keep_one_direction(block, grid, [t for t in steps if selling[t] > buying[t]])
    peak_rise_kw = _track_peaks(block, problem)
    carbon_per_kwh = grid.emissions_kg_per_kwh * problem.site.carbon_per_kg
    block.cost = grid.demand_charge_per_kw * peak_rise_kw + problem.step_hours * sum(
        (buying[t] + carbon_per_kwh) * block.bought[t] - selling[t] * block.sold[t] for t in steps
    )


def _limit_reserve(block: Block, grid: GridSettings, problem: Problem) -> None:
    share = int(grid.holds_reserve)
    block.import_headroom = pyo.Constraint(
        problem.steps,
        rule=lambda b, t: b.reserve[t] <= share * (grid.import_limit_kw - b.supply[t]),
    )
    if problem.down_reserve_kw is not None:
        block.export_headroom = pyo.Constraint(
            problem.steps,
            rule=lambda b, t: b.down_reserve[t] <= share * (grid.export_limit_kw + b.supply[t]),
        )


def _keep_one_direction(block: Block, grid: GridSettings, steps: list[int]) -> None:
    """One meter cannot buy and sell at once, which would pay where exports fetch more."""
    block.is_buying = pyo.Var(steps, domain=pyo.Binary)
    block.import_only = pyo.Constraint(
        steps, rule=lambda b, t: b.bought[t] <= grid.import_limit_kw * b.is_buying[t]
    )
    block.export_only = pyo.Constraint(
        steps, rule=lambda b, t: b.sold[t] <= grid.export_limit_kw * (1 - b.is_buying[t])
    )


def _track_peaks(block: Block, problem: Problem) -> Block:
    """The total by which the plan raises its months' peaks; the old peak is already paid for."""
    months = [month_of(time) for time in problem.inputs.local_times]
    paid_kw = dict.fromkeys(months, 0.0) | {months[0]: problem.start.peak_import_kw}
    block.peak_rise = pyo.Var(list(paid_kw), bounds=(0, None))
    block.monthly_peak = pyo.Constraint(
        problem.steps, rule=lambda b, t: b.bought[t] <= paid_kw[months[t]] + b.peak_rise[months[t]]
    )
    return sum(block.peak_rise.values())
