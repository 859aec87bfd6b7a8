"""Proposes a day's prices that lower the schedule's cost or the net load's peak."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...conf.errors import GridmorrowError, InputError
from ...conf.settings import Settings
from ..planning.paper.day_inputs import DayInputs
from ..planning.paper.day_program import DayProgram
from ..planning.paper.search import optimise
from ..planning.program.solver import Block, Solver, pyo
from ..plant.state import PlantState
from ..series.time_grid import Floats
from .trained_model import ModelCard

# The peak alone would leave the next hours just beneath it, where any forecast error lifts them.
_NEAR_PEAK_HOURS = 4
# A price moves only for a gain above this share of what its change of load is worth.
_RELUCTANCE = 0.01
# Proving more than this would take seconds, for a gain far below the model's error.
_GAP_PCT = 0.05


@dataclass(frozen=True, eq=False)
class PricingDay:
    """A day's hours, followed in `usual_prices` by a few more that take up its rebound."""

    respond: Callable[[Floats], Floats]
    """From tariffs by hours to the customers' load in kW."""
    usual_prices: Floats
    bounds: tuple[float, float]
    inputs: DayInputs
    """At the usual prices."""
    start: PlantState | None = None


def price_bounds(card: ModelCard, settings: Settings) -> tuple[float, float]:
    return settings.demand_response.price_bounds_per_kwh or card.price_range_per_kwh


def propose_prices(day: PricingDay, settings: Settings, rebound_per_kwh: float) -> Floats:
    """`usual_prices` with the day's own hours changed.

    Neither the mean over hours nor the mean that customers pay for a kWh rises. Load pushed past
    midnight costs `rebound_per_kwh`, or counts towards the peak.
    """
    hours, (lowest, highest) = len(day.inputs.times_utc), day.bounds
    usual = day.usual_prices[:hours]
    if usual.min() < lowest or usual.max() > highest:
        raise InputError(
            f"The usual tariff ({usual.min():g} to {usual.max():g} a kWh) must lie within the "
            f"bounds for proposals ({lowest:g} to {highest:g}). "
            "Set demand_response.price_bounds_per_kwh."
        )
    if settings.demand_response.objective == "cost":
        model, solver = _lower_cost(day, settings, rebound_per_kwh)
    else:
        model, solver = _lower_peak(day, settings)
    moves = solver.read(model.rise) - solver.read(model.cut)
    proposed = np.clip(usual + (highest - lowest) * moves, lowest, highest)
    return np.concatenate([proposed, day.usual_prices[hours:]])


def _lower_cost(
    day: PricingDay, settings: Settings, rebound_per_kwh: float
) -> tuple[Block, Solver]:
    def shift_load(model: Block) -> None:
        shift_kw, reluctance_kw = _add_prices(model, day)
        model.capacity.deactivate()  # it holds only for the load as it is
        for (_, hour), balance in model.balance.items():
            supply, demand = balance.expr.args
            balance.set_value(supply == demand + shift_kw[hour])
        model.rebound, later_kw = pyo.Var(), shift_kw[len(model.balance) :]
        model.rebound_total = pyo.Constraint(expr=model.rebound == sum(later_kw) + reluctance_kw)

    start = (day.start or PlantState()).complete(settings.site, day.inputs.local_times[0])
    gap_pct = max(settings.schedule.gap_pct, _GAP_PCT)
    options = settings.schedule.model_copy(update={"gap_pct": gap_pct})
    program = DayProgram(day.inputs, settings.site, options, start, extend=shift_load)
    program.costs.append((program.model.rebound, rebound_per_kwh))
    optimise(program, options)
    return program.model, program.solver


def _lower_peak(day: PricingDay, settings: Settings) -> tuple[Block, Solver]:
    model: Block = pyo.ConcreteModel()
    shift_kw, reluctance_kw = _add_prices(model, day)
    loss_kw = _add_peak(model, day, shift_kw) + reluctance_kw / len(day.inputs.times_utc)
    model.loss = pyo.Var()
    model.loss_total = pyo.Constraint(expr=model.loss == loss_kw)
    if not (solver := Solver(model)).minimise([(model.loss, 1)], settings.schedule):
        raise GridmorrowError(f"{settings.schedule.solver} found no prices to propose.")
    return model, solver


def _add_prices(model: Block, day: PricingDay) -> tuple[list[Block], Block]:
    """Price changes, in widths of the bounds. Gives each hour's shift of load, and a penalty."""
    hours, (lowest, highest) = len(day.inputs.times_utc), day.bounds
    usual, width = day.usual_prices[:hours], highest - lowest
    load_kw, slopes_kw = _linearise(day)
    model.rise = pyo.Var(range(hours), bounds=lambda _, t: (0, (highest - usual[t]) / width))
    model.cut = pyo.Var(range(hours), bounds=lambda _, t: (0, (usual[t] - lowest) / width))

    def weigh(weights: Floats) -> Block:
        terms = enumerate(weights.tolist())
        return sum(weight * (model.rise[t] - model.cut[t]) for t, weight in terms if weight)

    # The bill is concave in the prices, so holding its tangent down holds the bill down.
    excess = (usual - usual @ load_kw / (load_kw.sum() or 1.0)) / width
    bill_slopes = load_kw + excess @ slopes_kw[:hours]
    model.mean_price = pyo.Constraint(expr=weigh(np.ones(hours)) <= 0)
    if bill_slopes.any():
        model.paid_price = pyo.Constraint(expr=weigh(bill_slopes / np.abs(bill_slopes).max()) <= 0)
    movement = sum(model.rise.values()) + sum(model.cut.values())
    penalty_kw = _RELUCTANCE * max(np.abs(slopes_kw).max(), 1e-3) * movement
    return [weigh(row) for row in slopes_kw], penalty_kw


def _linearise(day: PricingDay) -> tuple[Floats, Floats]:
    """The day's usual load, and how each hour's load changes as one price crosses the bounds."""
    hours = len(day.inputs.times_utc)
    is_changed = np.eye(hours, len(day.usual_prices), dtype=bool)
    cheap, dear = (np.where(is_changed, bound, day.usual_prices) for bound in day.bounds)
    loads_kw = day.respond(np.vstack([cheap, dear, day.usual_prices]))
    slopes_kw = (loads_kw[hours:-1] - loads_kw[:hours]).T
    is_negligible = np.abs(slopes_kw) < 1e-3 * np.abs(slopes_kw).max()
    return loads_kw[-1, :hours], np.where(is_negligible, 0.0, slopes_kw)


def _add_peak(model: Block, day: PricingDay, shift_kw: list[Block]) -> Block:
    """The highest net load plus the mean of the highest few. The next night is taken as alike."""
    net_load_kw = np.resize(day.inputs.net_load_kw, len(shift_kw)).tolist()
    model.peak, model.shoulder = pyo.Var(), pyo.Var()
    model.excess = pyo.Var(range(len(shift_kw)), bounds=(0, None))
    model.below_peak = pyo.ConstraintList()
    for hour, (usual_kw, change_kw) in enumerate(zip(net_load_kw, shift_kw, strict=True)):
        model.below_peak.add(usual_kw + change_kw <= model.peak)
        model.below_peak.add(usual_kw + change_kw <= model.shoulder + model.excess[hour])
    return model.peak + model.shoulder + sum(model.excess.values()) / _NEAR_PEAK_HOURS
