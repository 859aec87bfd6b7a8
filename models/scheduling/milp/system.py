"""The whole site: its units, the balance of power, the reserve and what is minimised."""

from collections.abc import Sequence

from ..day_inputs import Chance
from .battery import add_battery
from .connection import add_connection
from .generator import add_generator, order_twins
from .problem import Block, Problem, pyo

# The weights of the tie-break, for a kWh at prices in dollars: far below any real one.
_IDLE_PER_KWH = 1e-4
_FAINT_PER_KWH = 2e-6
# Probabilities are scaled up so that a solver's tolerance cannot swallow a point of the tail.
_PROBABILITY_SCALE = 1e4


def build_model(problem: Problem) -> Block:
    """The program, without an objective.

    `model.cost` is what a plan costs. `model.misses` lists, gravest first, the amounts by which
    it may fall short; a sound plan has them all at zero.
    """
    site = problem.site
    model: Block = pyo.ConcreteModel()
    model.generator = pyo.Block(
        range(len(site.generators)),
        rule=lambda block, index: add_generator(block, site.generators[index], problem),
    )
    order_twins(model, problem)
    model.battery = pyo.Block(
        range(len(site.batteries)),
        rule=lambda block, index: add_battery(block, site.batteries[index], problem),
    )
    batteries = list(model.battery.values())
    model.units = [*model.generator.values(), *batteries]
    if site.grid:
        model.grid = pyo.Block()
        add_connection(model.grid, site.grid, problem)
        model.units.append(model.grid)

    _balance_power(model, problem)
    _hold_reserve(model, problem)
    interrupted_kwh = problem.step_hours * sum(model.interrupted.values())
    model.cost = site.interruption_per_kwh * interrupted_kwh + sum(u.cost for u in model.units)
    misses = [
        sum(model.unserved.values()),
        sum(model.surplus.values()),
        sum(battery.excursion for battery in batteries),
        sum(model.reserve_short.values()) + sum(model.down_reserve_short.values()),
        sum(battery.final_miss for battery in batteries),
    ]
    model.misses = [miss for miss in misses if not pyo.is_constant(miss)]
    model.tie_break = _break_ties(model, problem)
    return model


def _break_ties(model: Block, problem: Problem) -> Block:
    """Of equally cheap plans, prefer the one that cycles and trades least, keeps most in store,
    and holds its reserve in batteries first and on the grid last."""
    terms = []
    for t in problem.steps:
        for battery in model.battery.values():
            terms.append(_IDLE_PER_KWH * battery.discharge[t] - _FAINT_PER_KWH * battery.energy[t])
        for generator in model.generator.values():
            terms.append(_FAINT_PER_KWH * (generator.reserve[t] + generator.down_reserve[t]))
        if problem.site.grid:
            held = model.grid.reserve[t] + model.grid.down_reserve[t]
            terms.append(_IDLE_PER_KWH * model.grid.sold[t] + 2 * _FAINT_PER_KWH * held)
    return problem.money_scale * problem.step_hours * sum(terms)


def _balance_power(model: Block, problem: Problem) -> None:
    site, steps = problem.site, problem.steps
    net_load_kw = [float(value) for value in problem.inputs.net_load_kw]
    demand_kw = [max(value, 0) for value in net_load_kw]
    share = site.interruptible_pct / 100
    model.interrupted = pyo.Var(steps, bounds=lambda _, t: (0, share * demand_kw[t]))
    model.dumped = pyo.Var(steps, bounds=(0, site.dump_limit_kw))
    model.unserved = pyo.Var(steps, bounds=lambda _, t: (0, (1 - share) * demand_kw[t]))
    model.surplus = pyo.Var(steps, bounds=(0, 0 if site.dump_limit_kw is None else None))
    model.balance = pyo.Constraint(
        steps,
        rule=lambda m, t: (
            sum(unit.supply[t] for unit in m.units) + m.interrupted[t] + m.unserved[t]
            == net_load_kw[t] + m.dumped[t] + m.surplus[t]
        ),
    )


def _hold_reserve(model: Block, problem: Problem) -> None:
    steps, chances, down_kw = problem.steps, problem.inputs.chances, problem.down_reserve_kw
    model.reserve_short = pyo.Var(steps, bounds=(0, None))
    held = [sum(unit.reserve[t] for unit in model.units) + model.reserve_short[t] for t in steps]
    if problem.options.chance_constraint == "binary" and chances is not None:
        _cover_errors(model, held, chances)
    else:
        model.reserve_quantile = pyo.Constraint(
            steps, rule=lambda _, t: held[t] == float(problem.inputs.reserve_kw[t])
        )

    model.down_reserve_short = pyo.Var([] if down_kw is None else steps, bounds=(0, None))
    if down_kw is not None:
        model.down_reserve_quantile = pyo.Constraint(
            steps,
            rule=lambda m, t: (
                sum(unit.down_reserve[t] for unit in m.units) + m.down_reserve_short[t]
                == float(down_kw[t])
            ),
        )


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
