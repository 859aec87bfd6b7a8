"""Everything that one program is built from and solved for."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, product

import numpy as np

from ....conf.site import GeneratorSettings, SiteSettings
from ...plant import renewables
from ...plant.flexible_loads import Job, find_jobs
from ...plant.obligations import Obligations, find_obligations
from ...plant.state import PlantState
from ...series.local_time import to_local
from ...series.time_grid import Floats
from ..peaks import PeakTerms
from ..scenario_set import ScenarioSet
from .solver import Block, pyo

Cell = tuple[int, int]
"""The numbers of a scenario and of a step."""


@dataclass(frozen=True, eq=False)
class Problem:
    site: SiteSettings
    start: PlantState
    """Complete: it names every unit."""
    scenarios: ScenarioSet
    peaks: PeakTerms
    weights: Sequence[float] = (1.0,)
    """Each scenario's probability."""
    steps_at_once: int = 1
    """How many of the site's steps make one of the scenarios'."""
    steps_over: int = 0
    """So many of the site's steps have passed, and shorten the first of the scenarios'."""
    standby_per_kwh: Mapping[str, float] = field(default_factory=dict)
    """For each generator that may give power without being committed."""
    reserves: Sequence[str] = ()
    """Those that each unit has a variable for, of `reserve` and `down_reserve`."""
    given_jobs: list[Job] | None = None
    """For steps that are not consecutive."""
    # Each of the rest takes binaries, which most problems can do without.
    one_way_grid_steps: Sequence[int] = ()
    """In these the site may not buy and sell at once."""
    one_way_battery_steps: Sequence[int] = ()
    """In these a battery may not charge and discharge at once."""
    no_waste_steps: Sequence[int] = ()
    """In these no battery may discharge into a dump."""
    tracks_excursions: bool = False
    """Follow a battery that starts beyond its limits until it is back within them."""

    @cached_property
    def shape(self) -> tuple:
        """All that the constraints are built from. Problems of one shape can share a program."""
        site, has_fuel_limit = self.site, bool(self.start.generated_kwh)
        binary_steps = self.one_way_grid_steps, self.one_way_battery_steps, self.no_waste_steps
        return (
            (site, len(self.weights), self.hours, self.jobs, self.steps_at_once),
            (len(self.peaks.per_kw), self.peaks.ratchets, self.peak_pairs),
            (list(self.standby_per_kwh), self.reserves, binary_steps),
            [each.is_out.tolist() for each in self.obligations.values()],
            [self.hours_off(unit) for unit in site.generators],
            has_fuel_limit and (self.start.generated_kwh, self.scenarios.days),
            self.tracks_excursions and self.start.battery_kwh,
            bool(self.no_waste_steps) and self.most_lost_kw,
        )

    @property
    def steps(self) -> range:
        return range(len(self.scenarios.times_utc))

    @cached_property
    def cells(self) -> list[Cell]:
        return self.cells_of(self.steps)

    def cells_of(self, steps: Sequence[int]) -> list[Cell]:
        return list(product(range(len(self.weights)), steps))

    @cached_property
    def hours(self) -> list[float]:
        """How long each step lasts."""
        whole = self.scenarios.time_grid.step_hours
        return [whole * (1 - self.steps_over / self.steps_at_once), *[whole] * self.steps[-1]]

    @cached_property
    def hours_before(self) -> list[float]:
        return [0.0, *accumulate(self.hours)]

    @cached_property
    def weighted_hours(self) -> Floats:
        """Scenarios by steps: what turns a price per kWh into the expected cost of a kW."""
        return np.outer(self.weights, self.hours)

    def last(self, hours: float, step: int) -> range:
        """This step, and those that began less than so many hours before it."""
        begins = self.hours_before
        return range(bisect_right(begins, begins[step] - hours + 1e-9), step + 1)

    def hours_off(self, unit: GeneratorSettings) -> float:
        """At the start, as far as it bears on a start's cost. For a running unit, all of that."""
        state = self.start.generators[unit.name]
        cold_hours = max((cold.after_hours_off for cold in unit.cold_starts), default=0.0)
        return cold_hours if state.is_on else min(state.held_hours, cold_hours)

    @cached_property
    def obligations(self) -> dict[str, Obligations]:
        is_available, days = self.scenarios.conditions.is_available, self.scenarios.days
        return {
            unit.name: find_obligations(unit, self.start, is_available[unit.name], days, self.hours)
            for unit in self.site.generators
        }

    @cached_property
    def above_inverter_kw(self) -> Floats:
        """This and the figures below are scenarios by steps."""
        given, net_load_kw = self.scenarios.conditions.generation_kw, self.scenarios.net_load_kw
        return 0 * net_load_kw + renewables.above_inverter_kw(self.site, given, net_load_kw)

    @property
    def spare_kw(self) -> Floats:
        """The site's own surplus, without generators."""
        return np.maximum(-self.scenarios.net_load_kw, self.above_inverter_kw)

    def dump_room_kw(self, with_generators: bool) -> Floats:
        """The most that can be dumped while all generators run, or none."""
        given, net_load_kw = self.scenarios.conditions.generation_kw, self.scenarios.net_load_kw
        generated_kw = with_generators * math.fsum(unit.max_kw for unit in self.site.generators)
        return renewables.dump_room_kw(self.site, given, net_load_kw, generated_kw)

    @cached_property
    def most_lost_kw(self) -> float:
        """No step dumps or loses more."""
        own_kw = (self.dump_room_kw(with_generators=True) + self.spare_kw).max()
        return float(own_kw) + sum(unit.max_kw for unit in self.site.generators)

    @cached_property
    def jobs(self) -> list[Job]:
        if self.given_jobs is not None:
            return self.given_jobs
        coarse, count = self.scenarios.time_grid, len(self.steps) * self.steps_at_once
        time_grid = replace(coarse, step_minutes=coarse.step_minutes // self.steps_at_once)
        passed = np.timedelta64(self.steps_over * time_grid.step_minutes, "m")
        (first,) = to_local(np.add(self.scenarios.times_utc[:1], passed), time_grid.timezone)
        delivered_kwh = self.start.delivered_kwh
        return find_jobs(self.site, time_grid, first, count, delivered_kwh, self.steps_over)

    @cached_property
    def peak_pairs(self) -> list[tuple[int, int]]:
        """Each step with each peak that it counts towards.

        A program over several scenarios is solved again an hour later, so it has every pair.
        """
        may_count = self.peaks.is_counted | (len(self.weights) > 1)
        return [(step, peak) for step, peak in np.argwhere(may_count.T).tolist()]


def add_reserves(block: Block, problem: Problem) -> None:
    """Give a unit its reserve variables. Those that the problem does not need read as zero."""
    for name in ("reserve", "down_reserve"):
        is_needed = name in problem.reserves
        setattr(block, name, pyo.Var(problem.cells, bounds=(0, None)) if is_needed else Counter())


def keep_one_direction(
    block: Block, flows: tuple[Block, Block], limits_kw: tuple[float, float], cells: Sequence[Cell]
) -> None:
    """`flows` are the inward one and the outward one."""
    block.is_inward = pyo.Var(cells, domain=pyo.Binary)
    block.inward_only = pyo.Constraint(
        cells, rule=lambda b, *cell: flows[0][cell] <= limits_kw[0] * b.is_inward[cell]
    )
    block.outward_only = pyo.Constraint(
        cells, rule=lambda b, *cell: flows[1][cell] <= limits_kw[1] * (1 - b.is_inward[cell])
    )
