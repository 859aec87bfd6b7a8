"""The whole site: its units, the balance of power, the reserve and what is minimised."""

from collections.abc import Sequence

from ..day_inputs import Chance
from .battery import add_battery
from .connection import add_connection
from .flexible import add_jobs, lateness
from .generator import add_generator, order_twins
from .problem import Block, Problem, pyo
from .stores import add_store_rules

# The weights of the tie-break, for a kWh at prices in dollars: far below any real one.
_IDLE_PER_KWH = 1e-4
_FAINT_PER_KWH = 2e-6
# Probabilities are scaled up so that a solver's tolerance cannot swallow a point of the tail.
_PROBABILITY_SCALE = 1e4
_MANY_GENERATORS = 6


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

    model.flexible = pyo.Block()
    add_jobs(model.flexible, problem.jobs, len(problem.steps))

    _balance_power(model, problem)
    add_store_rules(model, problem)
    _hold_reserve(model, problem)
    _commit_enough(model, problem)
    interrupted_kwh = problem.step_hours * sum(model.interrupted.values())
    model.cost = site.interruption_per_kwh * interrupted_kwh + sum(u.cost for u in model.units)
    misses = [
        sum(model.unserved.values()),
        sum(model.surplus.values()),
        sum(battery.excursion for battery in batteries),
        sum(model.flexible.missed.values()),
        sum(model.reserve_short.values()) + sum(model.down_reserve_short.values()),
        sum(model.backup_short.values()),
        sum(battery.final_miss for battery in batteries),
    ]
    model.misses = [miss for miss in misses if not pyo.is_constant(miss)]
    model.tie_break = _break_ties(model, problem)
    return model


def _break_ties(model: Block, problem: Problem) -> Block:
    """Of equally cheap plans, prefer the one that cycles and trades least, keeps most in store,
    and holds its reserve in batteries first and on the grid last."""
    shares = zip(lateness(model.flexible), model.flexible.share.values(), strict=True)
    terms = [_IDLE_PER_KWH / problem.step_hours * weight * share for weight, share in shares]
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
    net_load_kw, flexibility = problem.net_load_kw.tolist(), problem.flexibility
    interruptible_kw = (site.interruptible_pct / 100 * problem.net_load_kw.clip(0)).tolist()
    # A run that is under way goes on, whether or not it can be supplied.
    running_kw = sum(job.load.max_kw for job in problem.jobs if job.is_under_way)
    firm_kw = (flexibility.demand_kw - interruptible_kw + running_kw).tolist()
    model.interrupted = pyo.Var(steps, bounds=lambda _, t: (0, interruptible_kw[t]))
    model.dumped = pyo.Var(steps, bounds=lambda _, t: (0, float(flexibility.most_dump_kw[t])))
    model.unserved = pyo.Var(steps, bounds=lambda _, t: (0, firm_kw[t]))
    model.surplus = pyo.Var(steps, bounds=(0, None if site.has_limited_dump else 0))
    model.generated = [sum(unit.supply[t] for unit in model.generator.values()) for t in steps]
    model.balance = pyo.Constraint(
        steps,
        rule=lambda m, t: (
            sum(unit.supply[t] for unit in m.units) + m.interrupted[t] + m.unserved[t]
            == net_load_kw[t] + m.flexible.power[t] + m.dumped[t] + m.surplus[t]
        ),
    )
    # Elsewhere only a store could feed the dump beyond this, and that is waste.
    may_gain = site.grid or not site.interruption_per_kwh or problem.forbids_waste
    model.curtailment = pyo.Constraint(
        steps if site.generators and may_gain else [],
        rule=lambda m, t: m.dumped[t] <= float(flexibility.dump_kw[t]) + m.generated[t],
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


def _commit_enough(model: Block, problem: Problem) -> None:
    """Follows from the rest, but shows the solver a knapsack of statuses to draw its cuts from."""
    site, generators = problem.site, list(model.generator.values())

    def rule(m: Block, t: int) -> object:
        others = [unit for unit in m.units if not any(unit is each for each in generators)]
        rest = sum(unit.supply[t] + unit.reserve[t] for unit in others)
        rest += m.interrupted[t] + m.unserved[t] + m.reserve_short[t]
        needed_kw = float(problem.net_load_kw[t] + problem.inputs.reserve_kw[t])
        return sum(block.ceiling[t] for block in generators) + rest >= needed_kw

    is_large = len(site.generators) >= _MANY_GENERATORS and hasattr(model, "reserve_quantile")
    model.capacity = pyo.Constraint(problem.steps if is_large else [], rule=rule)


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
