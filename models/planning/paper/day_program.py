"""What the paper adds to the plant's program: the reserve, the final charge and the misses."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....conf.schedule import ScheduleSettings
from ....conf.site import SiteSettings
from ...plant.conditions import Conditions
from ...plant.instructions import EXPORT_PRICE, IMPORT_PRICE, Columns, grid_carbon_per_kwh
from ...plant.state import PlantState
from ...series.time_grid import Floats
from ...tariffs.billing import Billing
from ...tariffs.demand import rate_per_kw
from ...tariffs.prices import find_prices, money_scale
from ..peaks import PeakTerms
from ..program.problem import Problem
from ..program.program import Program
from ..program.solver import Block, Costs, pyo
from ..scenario_set import ScenarioSet
from .day_inputs import Chance, DayInputs

# The weights of the tie-break, for a kWh at prices in dollars: far below any real one.
_IDLE_PER_KWH = 1e-4
_FAINT_PER_KWH = 2e-6
# Probabilities are scaled up so that a solver's tolerance cannot swallow a point of the tail.
_PROBABILITY_SCALE = 1e4
_MANY_GENERATORS = 6


class DayProgram(Program):
    """The program for one forecast.

    `model.miss` has, gravest first, the amounts by which a plan may fall short. A sound plan has
    them all at zero.

    Args:
        start: The plant's complete state.
        forbids_waste: Keep batteries from discharging into a dump or while they charge, and take a
            default final charge as a floor. That takes binaries, which most days can do without.
        extend: Adds the caller's own variables and constraints to the model.
    """

    def __init__(
        self,
        inputs: DayInputs,
        site: SiteSettings,
        options: ScheduleSettings,
        start: PlantState,
        forbids_waste: bool = False,
        extend: Callable[[Block], None] = lambda _: None,
    ) -> None:
        self.prices, self.required_kw = _find_prices(inputs, site), _find_reserves(inputs, options)
        self.money_scale = money_scale(site, self.prices.get(IMPORT_PRICE))
        problem, standing_cost = _describe_day(inputs, site, start, self.prices)
        # Where surplus can be dumped freely, charging while discharging gains nothing, and the
        # tie-break removes it. Only a limited dump makes the binaries worth their time at once.
        is_one_way = forbids_waste or site.dump_limit_kw is not None
        problem = replace(
            problem,
            reserves=list(self.required_kw),
            one_way_battery_steps=problem.steps if is_one_way else (),
            no_waste_steps=problem.steps if forbids_waste else (),
            tracks_excursions=True,
        )
        chances = inputs.chances if options.chance_constraint == "binary" else None

        def add_the_rest(model: Block) -> None:
            _hold_reserve(model, problem, self.required_kw, chances)
            _speed_search(model, problem, self.required_kw["reserve"], chances is None)
            _add_misses(model, problem)
            model.one = pyo.Var(bounds=(1, 1))
            extend(model)

        super().__init__(problem, add_the_rest)
        self.costs.append((self.model.one, standing_cost))

    def day_tie_break(self) -> Costs:
        """Also keep most energy stored, and hold reserve in batteries first and the grid last."""
        model, faint = self.model, self.money_scale * _FAINT_PER_KWH * self.problem.hours[0]
        costs = self.tie_break(self.money_scale * _IDLE_PER_KWH)
        costs += [(block.energy, -faint) for block in model.batteries]
        for name in self.required_kw:
            costs += [(getattr(block, name), faint) for block in model.generators]
            costs += [(getattr(model.grid, name), 2 * faint)] if self.problem.site.grid else []
        return costs


def _find_prices(inputs: DayInputs, site: SiteSettings) -> Columns:
    if not site.grid:
        return {}
    market = inputs.price_per_kwh, inputs.adder_per_kwh
    prices = find_prices(site.grid, inputs.local_times, inputs.step_minutes, *market)
    return {IMPORT_PRICE: prices.import_per_kwh, EXPORT_PRICE: prices.export_per_kwh}


def _find_reserves(inputs: DayInputs, options: ScheduleSettings) -> Columns:
    """Without figures of its own, as much is held downward as upward."""
    required_kw = {"reserve": np.asarray(inputs.reserve_kw, float)}
    if options.has_down_reserve:
        given = inputs.reserve_kw if inputs.down_reserve_kw is None else inputs.down_reserve_kw
        required_kw["down_reserve"] = np.asarray(given, float)
    return required_kw


def _describe_day(
    inputs: DayInputs, site: SiteSettings, start: PlantState, prices: Columns
) -> tuple[Problem, float]:
    """With what no plan can change: the fixed charges, less the peaks that are paid for already."""
    net_load_kw, time_grid = np.asarray(inputs.net_load_kw, float)[None], inputs.time_grid
    # The backup covers the load with its reserve on top.
    high_kw = net_load_kw + sum(inputs.generation_kw.values()) + inputs.reserve_kw
    conditions = Conditions.of(site, inputs.times_utc, time_grid, inputs.generation_kw, high_kw)
    buying, selling = (0 * net_load_kw + prices.get(n, 0) for n in (IMPORT_PRICE, EXPORT_PRICE))
    buying = buying + grid_carbon_per_kwh(site)
    scenario = ScenarioSet(
        time_grid, inputs.times_utc, net_load_kw, buying, selling, net_load_kw, conditions
    )
    peaks, standing_cost = PeakTerms.none(len(inputs.times_utc)), 0.0
    if site.grid:
        billing, peaks_kw = Billing(site.grid, time_grid, inputs.local_times), start.peaks_by_charge
        peaks, standing_cost = PeakTerms.exact(billing, peaks_kw), billing.fixed_costs().sum()
        for (charge, month, _), paid_kw in zip(billing.each_peak(), peaks.paid_kw, strict=True):
            own_kw = peaks_kw.get(charge.name, {}).get(month, 0.0)
            standing_cost -= rate_per_kw(charge, month) * (
                own_kw if billing.opens(month) else paid_kw
            )
    one_way = np.flatnonzero(selling > buying).tolist()
    return Problem(site, start, scenario, peaks, one_way_grid_steps=one_way), standing_cost


def _hold_reserve(
    model: Block, problem: Problem, required_kw: Columns, chances: Sequence[Chance] | None
) -> None:
    pairs = [(name, t) for name in required_kw for t in problem.steps]
    model.reserve_short = pyo.Var(pairs, bounds=(0, None))

    def held(name: str, t: int) -> Block:
        return sum(getattr(unit, name)[0, t] for unit in model.units) + model.reserve_short[name, t]

    model.reserve_quantile = pyo.Constraint(
        [(name, t) for name, t in pairs if chances is None or name != "reserve"],
        rule=lambda _, name, t: held(name, t) == float(required_kw[name][t]),
    )
    if chances is not None:
        _cover_errors(model, [held("reserve", t) for t in problem.steps], chances)


def _cover_errors(model: Block, held: list[Block], chances: Sequence[Chance]) -> None:
    """Eq. 31-33: a binary for each error that the reserve may cover, and enough of them covered."""
    points = [(t, i) for t, chance in enumerate(chances) for i in range(len(chance.excess_kw))]
    model.is_covered = pyo.Var(points, domain=pyo.Binary)
    model.error_covered = pyo.Constraint(
        points, rule=lambda m, t, i: held[t] >= float(chances[t].excess_kw[i]) * m.is_covered[t, i]
    )

    def reach_confidence(m: Block, t: int) -> object:
        weights = (_PROBABILITY_SCALE * chances[t].probabilities).tolist()
        covered = sum(weight * m.is_covered[t, i] for i, weight in enumerate(weights))
        return covered >= _PROBABILITY_SCALE * chances[t].confidence_pct / 100

    model.confidence = pyo.Constraint(range(len(chances)), rule=reach_confidence)


def _add_misses(model: Block, problem: Problem) -> None:
    final_misses = []
    for unit, block in zip(problem.site.batteries, model.batteries, strict=True):
        block.ends_under, block.ends_over = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        last_kwh = block.energy[0, problem.steps[-1]]
        block.final_charge = pyo.Constraint(
            expr=last_kwh + block.ends_under - block.ends_over == unit.end_kwh
        )
        is_floor = unit.is_end_a_floor if problem.no_waste_steps else unit.may_end_higher
        final_misses += [block.ends_under] if is_floor else [block.ends_under, block.ends_over]
    kinds = [
        [model.unserved],
        [model.surplus],
        [block.outside for block in model.batteries],
        [model.flexible.missed],
        [model.reserve_short],
        [model.backup_short],
        final_misses,
    ]
    totals = [sum(each for variable in kind for each in variable.values()) for kind in kinds]
    model.miss = pyo.Var(range(len(totals)))
    model.miss_total = pyo.Constraint(range(len(totals)), rule=lambda m, n: m.miss[n] == totals[n])


def _speed_search(model: Block, problem: Problem, reserve_kw: Floats, is_quantile: bool) -> None:
    """Constraints that cut off no best plan."""
    # Or the LP would hold all the reserve on a sliver of a unit.
    for unit, block in zip(problem.site.generators, model.generators, strict=True):
        block.reserve_ceiling = pyo.Constraint(
            [t for t in problem.steps if reserve_kw[t] < unit.max_kw - unit.min_kw],
            rule=lambda b, t: b.reserve[0, t] <= float(reserve_kw[t]) * b.is_on[t],
        )
    _order_twins(model, problem)

    def commit_enough(m: Block, t: int) -> object:
        """Shows the solver a knapsack of statuses to draw its cuts from."""
        rest = sum(unit.supply[0, t] + unit.reserve[0, t] for unit in m.units[len(m.generators) :])
        rest += m.interrupted[0, t] + m.unserved[0, t] + m.reserve_short["reserve", t]
        needed_kw = m.net_load[0, t] + float(reserve_kw[t])
        return sum(block.ceiling[t] for block in m.generators) + rest >= needed_kw

    is_large = len(model.generators) >= _MANY_GENERATORS and is_quantile
    model.capacity = pyo.Constraint(problem.steps if is_large else [], rule=commit_enough)


def _order_twins(model: Block, problem: Problem) -> None:
    """Of like generators that are free to switch, one always runs before the next.

    That loses nothing if those already running come first, and spares the search every
    permutation of a plan.
    """
    twins, states, step_hours = defaultdict(list), problem.start.generators, problem.hours[0]
    pairs = zip(problem.site.generators, model.generators, strict=True)
    for unit, block in sorted(pairs, key=lambda pair: not states[pair[0].name].is_on):
        is_tied = unit.ramp_up_kw_per_hour or unit.ramp_down_kw_per_hour or any(block.is_out)
        is_tied = is_tied or unit.cold_starts or unit.max_kwh_per_day is not None
        is_tied = is_tied or min(unit.switching_kw(step_hours)) < unit.max_kw
        is_tied = is_tied or max(unit.min_up_hours, unit.min_down_hours) > step_hours
        if not is_tied and states[unit.name].hours_in_status != 0:
            twins[unit.model_copy(update={"name": "", "bus": None})].append(block)
    model.twin_order = pyo.ConstraintList()
    for first, second in (pair for blocks in twins.values() for pair in pairwise(blocks)):
        for t in problem.steps:
            model.twin_order.add(first.is_on[t] >= second.is_on[t])
