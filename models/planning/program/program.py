"""Solves the program over scenarios for one set of data after another."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....conf.schedule import ScheduleSettings
from ....conf.site import GeneratorSettings, SiteSettings
from ...plant.flexibility import Flexibility
from ...plant.fuel import steady_per_kwh
from ...plant.obligations import find_obligations
from ...plant.state import PlantState
from ...series.time_grid import Floats
from ..paper.milp.flexible import lateness, read_deliveries
from ..paper.milp.fuel import on_per_hour
from ..paper.milp.problem import Block
from ..paper.milp.solvers import Outcome
from ..peaks import PeakTerms
from ..scenario_set import ScenarioSet
from ..scenarios.merit_order import Commitments, standby_per_kwh
from .constraints import VALUE_BANDS, Shape, build_model
from .persistent import Persistent
from .store_rules import set_store_rules

_IDLE_SHARE = 1e-5
"""Of equally cheap plans, the one that cycles and trades least wins by this share of a price."""
_MOST_NODES = 200
MOST_PCT_WITH_STANDBY = 95
"""Above this confidence, the committed generators alone must serve the program's scenarios."""
_BACKUP_SHARE = 0.02
"""An hour with a kWh of backup missing costs this share of a kWh unserved."""


def with_node_limit(options: ScheduleSettings) -> ScheduleSettings:
    """Where generators cycle, many commitments cost nearly the same, and a proof takes minutes.

    Unlike a time limit, this gives the same plan on every machine.
    """
    limits = {"mip_max_nodes": _MOST_NODES} if options.solver == "highs" else {}
    return options.model_copy(update={"solver_options": limits | options.solver_options})


def shape_for(site: SiteSettings, scenarios: ScenarioSet, start: PlantState, plain: Shape) -> Shape:
    """`plain`, with what cold starts and daily limits need to know of the state."""
    hours_off = {
        unit.name: state.held_hours
        for unit in site.generators
        for state in [start.generators[unit.name]]
        if unit.cold_starts and not state.is_on
        if state.held_hours < unit.cold_starts[-1].after_hours_off
    }
    days = scenarios.days if start.generated_kwh else ()
    return replace(plain, hours_off=hours_off, generated_kwh=start.generated_kwh, days=days)


class Program:
    """Built once for a site and a shape. After `solve`, the other methods read its solution."""

    def __init__(self, site: SiteSettings, shape: Shape, options: ScheduleSettings) -> None:
        self.site, self.shape, self._options = site, shape, options
        self.model = build_model(site, shape)
        self._data = Persistent(self.model, options)

    def solve(
        self,
        scenarios: ScenarioSet,
        weights: Floats,
        start: PlantState,
        terms: PeakTerms,
        gap_pct: float,
        end_values_per_kwh: Floats | None = None,
        commitments: Commitments | None = None,
    ) -> Outcome:
        """Minimise the weighted cost of the scenarios, and the demand charge on the peaks' rise.

        Args:
            scenarios: As many as the shape has. Load is lost on none if it can be met.
            weights: Each scenario's probability.
            start: The plant's complete state.
            terms: The peaks that are billed.
            gap_pct: How close to the optimum is close enough, unless the settings name a gap.
            end_values_per_kwh: What a kWh left in each of the stores' bands is worth.
            commitments: When the generators run, if that is settled already.
        """
        site, model, data = self.site, self.model, self._data
        kwh = weights[:, None] * np.full(self.shape.step_count, self.shape.step_hours)
        idle_per_kwh = _IDLE_SHARE * scenarios.dearest_per_kwh(site)
        flexibility = Flexibility.of(site, scenarios.conditions, scenarios.net_load_kw)
        self._set_balance(scenarios, flexibility, kwh)
        set_store_rules(model, data, flexibility)
        data.price(model.flexible.share, idle_per_kwh * np.array(lateness(model.flexible)))
        for unit, block in zip(site.batteries, model.battery.values(), strict=True):
            first_kwh = start.battery_kwh[unit.name]
            data.fix(block.first, first_kwh)
            data.fix(block.floor, min(unit.min_kwh, first_kwh))
            data.bound(block.energy, min(unit.min_kwh, first_kwh), max(unit.max_kwh, first_kwh))
            for flow, most_kw in zip(
                (block.charge, block.discharge), flexibility.battery_kw(unit), strict=True
            ):
                data.bound(flow, 0, most_kw)
            data.price(block.discharge, (unit.wear_per_kwh + idle_per_kwh) * kwh)
        values = np.zeros(VALUE_BANDS) if end_values_per_kwh is None else end_values_per_kwh
        data.bound(model.left, 0, sum(u.max_kwh - u.min_kwh for u in site.batteries) / VALUE_BANDS)
        data.price(model.left, -weights[:, None] * values)
        for unit, block in zip(site.generators, model.generator.values(), strict=True):
            self._set_generator(block, unit, start, scenarios)
            if commitments:
                data.fix(block.is_on, commitments[unit.name])
            for variable, price in [(block.output, steady_per_kwh(unit, site)), *block.curve_costs]:
                data.price(variable, price * kwh)
            may_stand_by = self.shape.scenario_count > 1 and unit.max_kwh_per_day is None
            may_stand_by &= self._options.confidence_pct <= MOST_PCT_WITH_STANDBY
            data.bound(block.standby, 0, unit.max_kw * may_stand_by)
            data.price(
                block.standby, standby_per_kwh(unit, site, self._options.confidence_pct) * kwh
            )
        if site.grid:
            self._set_connection(scenarios, terms)
            data.price(model.grid.bought, scenarios.import_per_kwh * kwh)
            selling = scenarios.export_per_kwh
            if not self.shape.two_way_steps:
                selling = np.minimum(selling, scenarios.import_per_kwh)
            data.price(model.grid.sold, (idle_per_kwh - selling) * kwh)
        return data.solve(gap_pct)

    def read(self, variable: Block) -> Floats:
        """Scenarios by steps, or one row of steps."""
        return self._data.read(variable).reshape(-1, self.shape.step_count)

    def peaks_kw(self) -> Floats:
        return self._data.read(self.model.grid.billed) if self.site.grid else np.zeros(0)

    def deliveries(self) -> dict[str, Floats]:
        """The flexible loads' columns."""
        shares = self._data.read(self.model.flexible.share).tolist()
        return read_deliveries(self.model.flexible, self.site, shares)

    def commitments(self) -> dict[str, NDArray[np.bool_]]:
        units = zip(self.site.generators, self.model.generator.values(), strict=True)
        return {unit.name: self.read(block.is_on)[0] > 0.5 for unit, block in units}

    def _set_balance(self, scenarios: ScenarioSet, flexibility: Flexibility, kwh: Floats) -> None:
        site, model, data = self.site, self.model, self._data
        interruptible_kw = site.interruptible_pct / 100 * np.maximum(scenarios.net_load_kw, 0)
        running_kw = sum(job.load.max_kw for job in self.shape.jobs if job.is_under_way)
        data.fix(model.net_load, scenarios.net_load_kw)
        data.bound(model.interrupted, 0, interruptible_kw)
        data.price(model.interrupted, site.interruption_per_kwh * kwh)
        data.bound(model.dumped, 0, flexibility.most_dump_kw)
        data.bound(model.unserved, 0, flexibility.demand_kw - interruptible_kw + running_kw)
        data.bound(model.surplus, 0, math.inf if site.has_limited_dump else 0)
        lost_per_kwh = scenarios.lost_load_per_kwh(site)
        data.price(model.unserved, lost_per_kwh * self.shape.step_hours)
        data.price(model.surplus, lost_per_kwh / 4 * self.shape.step_hours)
        data.price(model.flexible.missed, lost_per_kwh / 2)
        data.price(model.backup_short, _BACKUP_SHARE * lost_per_kwh * kwh)

    def _set_connection(self, scenarios: ScenarioSet, terms: PeakTerms) -> None:
        grid, data = self.model.grid, self._data
        data.bound(grid.bought, 0, scenarios.conditions.import_limit_kw)
        data.bound(grid.sold, 0, scenarios.conditions.export_limit_kw)
        if grid.pairs:
            steps, numbers = np.transpose(grid.pairs)
            data.bound(grid.exempt, 0, np.where(terms.is_counted[numbers, steps], 0, math.inf))
        data.bound(grid.billed, terms.paid_kw, math.inf)
        data.price(grid.billed, terms.per_kw)

    def _set_generator(
        self, block: Block, unit: GeneratorSettings, start: PlantState, scenarios: ScenarioSet
    ) -> None:
        data, state, step_hours = self._data, start.generators[unit.name], self.shape.step_hours
        is_available = scenarios.conditions.is_available[unit.name]
        obligations = find_obligations(unit, start, is_available, scenarios.days, step_hours)
        data.bound(block.is_on, obligations.must_run, obligations.may_run)
        data.fix(block.is_out, obligations.is_out)
        data.fix(block.was_on, state.is_on)
        if state.is_on and state.output_kw is None:
            data.bound(block.first, unit.min_kw, unit.max_kw)
        else:
            data.fix(block.first, state.is_on * unit.within_range(state.output_kw or 0))
        data.price(block.is_on, on_per_hour(unit) * step_hours)
        switches = [(block.start, unit.start_cost), (block.stop, unit.stop_cost)]
        for variable, price in [*switches, *block.cold_costs]:
            data.price(variable, price)
