"""Flexible loads: a share of each way in which a window's energy can be delivered."""

from collections.abc import Sequence

from ....conf.site import SiteSettings
from ...plant.flexible_loads import delivery_columns
from ...series.time_grid import Floats
from .problem import Problem
from .solver import Block, pyo


def add_jobs(block: Block, problem: Problem) -> None:
    """Gives the block `power`, as the mean of each of the problem's steps, and `missed`."""
    jobs, at_once = problem.jobs, problem.steps_at_once
    step_count = len(problem.steps) * at_once
    options = [job.options(step_count, at_once) for job in jobs]
    block.jobs, block.options, block.step_count = jobs, options, step_count
    block.choices = [(j, n) for j, own in enumerate(options) for n in range(len(own))]
    block.share = pyo.Var(
        block.choices,
        domain=lambda _, j, n: pyo.UnitInterval if jobs[j].load.may_pause else pyo.Binary,
        bounds=lambda _, j, n: (int(jobs[j].is_under_way), 1),
    )
    block.missed = pyo.Var(range(len(jobs)), bounds=(0, None))
    block.power = [0] * len(problem.steps)
    block.delivery = pyo.ConstraintList()
    for j, job in enumerate(jobs):
        for n, option in enumerate(options[j]):
            for step, kw in zip(range(option.first, step_count), option.powers_kw, strict=False):
                t = step // at_once
                block.power[t] += kw * job.step_hours / problem.hours[t] * block.share[j, n]
        given_kwh = sum(
            sum(option.powers_kw) * job.step_hours * block.share[j, n]
            for n, option in enumerate(options[j])
        )
        least_kwh = job.due_kwh - job.deferrable_kwh(step_count) - 1e-7
        block.delivery.add(given_kwh + block.missed[j] >= least_kwh)
        if options[j]:
            block.delivery.add(given_kwh <= job.due_kwh + 1e-7)


def lateness(block: Block) -> list[float]:
    """For each share, its kWh times how far through the steps it lies: sooner is safer."""
    return [
        sum(option.powers_kw) * job.step_hours * option.first / block.step_count
        for job, own in zip(block.jobs, block.options, strict=True)
        for option in own
    ]


def read_deliveries(block: Block, site: SiteSettings, shares: Sequence[float]) -> dict[str, Floats]:
    """The loads' columns, from the value of each share."""
    chosen: list[list] = [[] for _ in block.jobs]
    for (j, n), share in zip(block.choices, shares, strict=True):
        exact = min(max(share, 0.0), 1.0) if block.jobs[j].load.may_pause else round(share)
        chosen[j].append((block.options[j][n], exact))
    return delivery_columns(site, block.jobs, chosen, block.step_count)
