"""Everything that one program is built from."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core

from .....conf.schedule import ScheduleSettings
from .....conf.site import SiteSettings
from ....plant.conditions import Conditions
from ....plant.flexibility import Flexibility
from ....plant.flexible_loads import Job, find_jobs
from ....plant.state import PlantState
from ....series.time_grid import Floats
from ....tariffs.prices import GridPrices, find_prices, money_scale
from ..day_inputs import DayInputs

# Pyomo's components choose their class and gain their attributes at run time, which a type checker
# cannot follow.
pyo: Any = pyomo.core
Block = Any


@dataclass(frozen=True, eq=False)
class Problem:
    inputs: DayInputs
    site: SiteSettings
    options: ScheduleSettings
    start: PlantState
    """Complete: it names every unit."""
    forbids_waste: bool = False
    """Keep stores from discharging into a dump or while they charge. That takes binaries, which
    most days can do without."""

    @property
    def steps(self) -> range:
        return range(len(self.inputs.times_utc))

    @property
    def step_hours(self) -> float:
        return self.inputs.step_minutes / 60

    def steps_in(self, hours: float) -> int:
        """How many steps it takes to last this long."""
        return math.ceil(hours / self.step_hours)

    @cached_property
    def money_scale(self) -> float:
        return money_scale(self.site, self.prices.import_per_kwh if self.site.grid else None)

    @cached_property
    def down_reserve_kw(self) -> Floats | None:
        """What is to be held downward: without figures of its own, as much as upward."""
        if not self.options.has_down_reserve:
            return None
        given = self.inputs.down_reserve_kw
        return np.asarray(self.inputs.reserve_kw if given is None else given, float)

    @cached_property
    def prices(self) -> GridPrices:
        assert self.site.grid is not None
        inputs = self.inputs
        return find_prices(
            self.site.grid,
            inputs.local_times,
            inputs.step_minutes,
            inputs.price_per_kwh,
            inputs.adder_per_kwh,
        )

    @cached_property
    def net_load_kw(self) -> Floats:
        return np.asarray(self.inputs.net_load_kw, float)

    @cached_property
    def conditions(self) -> Conditions:
        """The backup covers the load with its reserve on top."""
        inputs = self.inputs
        high_kw = self.net_load_kw + sum(inputs.generation_kw.values()) + inputs.reserve_kw
        return Conditions.of(
            self.site, inputs.times_utc, inputs.time_grid, inputs.generation_kw, high_kw[None]
        )

    @cached_property
    def flexibility(self) -> Flexibility:
        return Flexibility.of(self.site, self.conditions, self.net_load_kw)

    @cached_property
    def jobs(self) -> list[Job]:
        first, delivered_kwh = self.inputs.local_times[0], self.start.delivered_kwh
        return find_jobs(self.site, self.inputs.time_grid, first, len(self.steps), delivered_kwh)


def add_reserves(block: Block, problem: Problem) -> None:
    """Give a unit its reserve variables; the downward ones are zeros unless they are needed."""
    block.reserve = pyo.Var(problem.steps, bounds=(0, None))
    if problem.down_reserve_kw is None:
        block.down_reserve = [0] * len(problem.steps)
    else:
        block.down_reserve = pyo.Var(problem.steps, bounds=(0, None))
