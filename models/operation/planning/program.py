"""Solves the program over paths for one set of data after another."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....conf.schedule import ScheduleSettings
from ....conf.site import GeneratorSettings, SiteSettings
from ...control.instructions import fuel_and_carbon_per_kwh
from ...scheduling import GeneratorState, PlantState
from ...scheduling.milp.problem import Block
from ...scheduling.milp.solvers import Outcome
from ...series.time_grid import Floats
from .constraints import VALUE_BANDS, Shape, build_model
from .offers import Commitments, standby_per_kwh
from .paths import Paths, demand_charge_per_kw
from .persistent import Persistent

_IDLE_SHARE = 1e-5
"""Of equally cheap plans, the one that cycles and trades least wins by this share of a price."""
_MOST_NODES = 200


def with_node_limit(options: ScheduleSettings) -> ScheduleSettings:
    """Where generators cycle, many commitments cost nearly the same, and a proof takes minutes.

    Unlike a time limit, this gives the same plan on every machine.
    """
    limits = {"mip_max_nodes": _MOST_NODES} if options.solver == "highs" else {}
    return options.model_copy(update={"solver_options": limits | options.solver_options})


class Program:
    """Built once for a site and a shape. After `solve`, the other methods read its solution."""

    def __init__(self, site: SiteSettings, shape: Shape, options: ScheduleSettings) -> None:
        self.site, self.shape, self._options = site, shape, options
        self.model = build_model(site, shape)
        self._data = Persistent(self.model, options)

    def solve(
        self,
        paths: Paths,
        weights: Floats,
        start: PlantState,
        paid_peaks_kw: Sequence[float],
        gap_pct: float,
        end_values_per_kwh: Floats | None = None,
        commitments: Commitments | None = None,
    ) -> Outcome:
        """Minimise the weighted cost of the paths, and the demand charge on the peaks' rise.

        Args:
            paths: As many paths and steps as the shape has. Load is lost on none if it can be met.
            weights: Each path's probability.
            start: The plant's complete state.
            paid_peaks_kw: For each month, the import up to which no peak is charged.
            gap_pct: How close to the optimum is close enough, unless the settings name a gap.
            end_values_per_kwh: What a kWh left in each of the stores' bands is worth.
            commitments: When the generators run, if that is settled already.
        """
        site, model, data = self.site, self.model, self._data
        kwh = weights[:, None] * np.full(self.shape.step_count, self.shape.step_hours)
        idle_per_kwh = _IDLE_SHARE * paths.dearest_per_kwh(site)
        self._set_balance(paths, kwh)
        for unit, block in zip(site.batteries, model.battery.values(), strict=True):
            first_kwh = start.battery_kwh[unit.name]
            data.fix(block.first, first_kwh)
            data.fix(block.floor, min(unit.min_kwh, first_kwh))
            data.bound(block.energy, min(unit.min_kwh, first_kwh), max(unit.max_kwh, first_kwh))
            data.price(block.discharge, (unit.wear_per_kwh + idle_per_kwh) * kwh)
        values = np.zeros(VALUE_BANDS) if end_values_per_kwh is None else end_values_per_kwh
        data.bound(model.left, 0, sum(u.max_kwh - u.min_kwh for u in site.batteries) / VALUE_BANDS)
        data.price(model.left, -weights[:, None] * values)
        availability = paths.availability(site)
        for unit, block in zip(site.generators, model.generator.values(), strict=True):
            self._set_generator(block, unit, start.generators[unit.name], availability[unit.name])
            if commitments:
                data.fix(block.is_on, commitments[unit.name])
            data.price(block.output, fuel_and_carbon_per_kwh(unit, site) * kwh)
            data.bound(block.standby, 0, unit.max_kw * (self.shape.path_count > 1))
            data.price(
                block.standby, standby_per_kwh(unit, site, self._options.confidence_pct) * kwh
            )
        if site.grid:
            steps, months = np.transpose(model.grid.pairs)
            data.bound(model.grid.exempt, 0, np.where(paths.months[steps] == months, 0, math.inf))
            data.bound(model.grid.peak, paid_peaks_kw, math.inf)
            data.price(model.grid.peak, demand_charge_per_kw(site))
            data.price(model.grid.bought, paths.import_per_kwh * kwh)
            selling = paths.export_per_kwh
            if not self.shape.two_way_steps:
                selling = np.minimum(selling, paths.import_per_kwh)
            data.price(model.grid.sold, (idle_per_kwh - selling) * kwh)
        return data.solve(gap_pct)

    def read(self, variable: Block) -> Floats:
        """Paths by steps, or one row of steps."""
        return self._data.read(variable).reshape(-1, self.shape.step_count)

    def peaks_kw(self) -> Floats:
        return self._data.read(self.model.grid.peak)

    def commitments(self) -> dict[str, NDArray[np.bool_]]:
        units = zip(self.site.generators, self.model.generator.values(), strict=True)
        return {unit.name: self.read(block.is_on)[0] > 0.5 for unit, block in units}

    def _set_balance(self, paths: Paths, kwh: Floats) -> None:
        site, model, data = self.site, self.model, self._data
        demand_kw, share = np.maximum(paths.net_load_kw, 0), site.interruptible_pct / 100
        data.fix(model.net_load, paths.net_load_kw)
        data.bound(model.interrupted, 0, share * demand_kw)
        data.price(model.interrupted, site.interruption_per_kwh * kwh)
        # What is bought is never dumped, even at a negative price.
        spare_kw = demand_kw - paths.net_load_kw + sum(unit.max_kw for unit in site.generators)
        dump_kw = math.inf if site.dump_limit_kw is None else site.dump_limit_kw
        data.bound(model.dumped, 0, np.minimum(spare_kw, dump_kw))
        data.bound(model.unserved, 0, (1 - share) * demand_kw)
        data.bound(model.surplus, 0, 0 if site.dump_limit_kw is None else math.inf)
        for miss in (model.unserved, model.surplus):
            data.price(miss, paths.lost_load_per_kwh(site) * self.shape.step_hours)

    def _set_generator(
        self,
        block: Block,
        unit: GeneratorSettings,
        state: GeneratorState,
        is_available: NDArray[np.bool_],
    ) -> None:
        data, hours = self._data, self.shape.step_hours * np.arange(self.shape.step_count)
        held_hours = math.inf if state.hours_in_status is None else state.hours_in_status
        is_owed = held_hours + hours < (unit.min_up_hours if state.is_on else unit.min_down_hours)
        must_run = is_owed & state.is_on & np.logical_and.accumulate(is_available)
        data.bound(block.is_on, must_run, is_available & ~(is_owed & (not state.is_on)))
        data.fix(block.is_out, ~is_available)
        data.fix(block.was_on, state.is_on)
        if state.is_on and state.output_kw is None:
            data.bound(block.first, unit.min_kw, unit.max_kw)
        else:
            data.fix(
                block.first, state.is_on * np.clip(state.output_kw or 0, unit.min_kw, unit.max_kw)
            )
        data.price(block.is_on, unit.running_per_hour * self.shape.step_hours)
        data.price(block.start, unit.start_cost)
        data.price(block.stop, unit.stop_cost)
