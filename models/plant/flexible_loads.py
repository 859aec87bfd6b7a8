"""What flexible loads are due in some steps, and the ways in which it can be delivered."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from ...conf.site import FlexibleLoad, SiteSettings
from ..series.time_grid import Floats, TimeGrid
from . import instructions as names

Timer = Literal["earliest", "even", "cheapest"]

_NEGLIGIBLE_KWH = 1e-4


@dataclass(frozen=True)
class Option:
    """Power in consecutive steps, of which a plan may take a share. It may outlast the plan."""

    first: int
    powers_kw: tuple[float, ...]


@dataclass(frozen=True)
class Job:
    """One window of a load, as the whole steps from `first` up to `end`."""

    load: FlexibleLoad
    step_hours: float
    first: int
    end: int
    due_kwh: float
    done_kwh: float
    """Delivered before the first step."""

    @property
    def is_under_way(self) -> bool:
        """Whether a run that cannot pause has begun."""
        return not self.load.may_pause and self.done_kwh > _NEGLIGIBLE_KWH

    def at_full_power(self) -> tuple[float, ...]:
        """Until it is done or the window closes; the last step takes what is left."""
        steps = self.due_kwh / (self.load.max_kw * self.step_hours)
        shares = (min(steps - step, 1) for step in range(math.ceil(steps - 1e-6)))
        return tuple(self.load.max_kw * share for share in shares)[: self.end - self.first]

    def options(self, step_count: int, steps_at_once: int) -> list[Option]:
        """A run takes one whole. Else there is one for each group of steps that go alike."""
        if not self.load.may_pause:
            run_kw = self.at_full_power()
            last = self.first if self.is_under_way else self.end - len(run_kw)
            starts = range(self.first, min(last + 1, step_count)) if run_kw else ()
            return [Option(start, run_kw) for start in starts]
        end = min(self.end, step_count)
        starts = [t for t in range(self.first, end) if t == self.first or not t % steps_at_once]
        return [
            Option(start, (self.load.max_kw,) * (after - start))
            for start, after in zip(starts, [*starts[1:], end], strict=False)
        ]

    def deferrable_kwh(self, step_count: int) -> float:
        """What a later plan can still deliver."""
        later = max(self.end - max(step_count, self.first), 0)
        if self.load.may_pause:
            return later * self.load.max_kw * self.step_hours
        fits = later and later >= len(self.at_full_power()) and not self.is_under_way
        return self.due_kwh if fits else 0.0


def find_jobs(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: datetime,
    step_count: int,
    delivered_kwh: Mapping[str, float],
    first_step: int = 0,
) -> list[Job]:
    """The windows that reach into the steps. Step number `first_step` begins at `start`."""
    start, step, jobs = start.astimezone(UTC), time_grid.step, []
    for load in site.flexible_loads:
        until = start + (step_count - first_step) * step
        for opens, closes, energy_kwh in load.windows_utc(start, until, time_grid.timezone):
            done_kwh = delivered_kwh.get(load.name, 0.0) if opens < start else 0.0
            first, end = max(-((start - opens) // step), 0), (closes - start) // step
            if end > 0:
                span = first_step + min(first, end), first_step + end
                due_kwh = max(energy_kwh - done_kwh, 0.0)
                jobs.append(Job(load, time_grid.step_hours, *span, due_kwh, done_kwh))
    return jobs


def run_by_timer(job: Job, timer: Timer, prices: Floats) -> list[Option]:
    """What a time switch would do. `prices` has one for each step."""
    length, run_kw = job.end - job.first, job.at_full_power()
    if not run_kw or timer == "earliest" or job.is_under_way:
        return [Option(job.first, run_kw)]
    if timer == "even" and job.load.may_pause:
        return [Option(job.first, (sum(run_kw) / length,) * length)]
    own = prices[np.minimum(np.arange(job.first, job.end), len(prices) - 1)]
    if job.load.may_pause:
        cheapest = job.first + own.argsort(kind="stable")
        return [Option(step, (kw,)) for step, kw in zip(cheapest.tolist(), run_kw, strict=False)]
    return [Option(job.first + int(np.correlate(own, run_kw).round(9).argmin()), run_kw)]


def add_up_options(chosen: Sequence[tuple[Option, float]], step_count: int) -> Floats:
    """The power in each step, of options and the share taken of each."""
    powers_kw = np.zeros(step_count)
    for option, share in chosen:
        own_kw = powers_kw[option.first : option.first + len(option.powers_kw)]
        own_kw += share * np.array(option.powers_kw[: len(own_kw)])
    return powers_kw


def timer_columns(
    site: SiteSettings, jobs: Sequence[Job], timer: Timer, prices: Floats
) -> dict[str, Floats]:
    chosen = [[(option, 1.0) for option in run_by_timer(job, timer, prices)] for job in jobs]
    return delivery_columns(site, jobs, chosen, len(prices))


def delivery_columns(
    site: SiteSettings,
    jobs: Sequence[Job],
    chosen: Sequence[Sequence[tuple[Option, float]]],
    step_count: int,
) -> dict[str, Floats]:
    """For each load: its power, what its open window has had, and what a closing one lacks."""
    columns = {
        f"{load.name}.{what}": np.zeros(step_count)
        for load in site.flexible_loads
        for what in ("power_kw", "delivered_kwh", "missed_kwh")
    }
    for job, options in zip(jobs, chosen, strict=True):
        powers_kw = add_up_options(options, step_count)
        given_kwh = np.cumsum(powers_kw) * job.step_hours
        still_open = slice(job.first, job.end - 1)
        columns[names.power(job.load)] += powers_kw
        columns[f"{job.load.name}.delivered_kwh"][still_open] = job.done_kwh + given_kwh[still_open]
        if job.end <= step_count:
            columns[f"{job.load.name}.missed_kwh"][job.end - 1] += job.due_kwh - given_kwh[-1]
    return {name: np.abs(values.clip(0).round(6)) for name, values in columns.items()}
