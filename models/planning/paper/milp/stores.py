"""The rules that tie the batteries to the rest of the site."""

from .problem import Block, Problem, pyo


def add_store_rules(model: Block, problem: Problem) -> None:
    _share_inverter(model, problem)
    _keep_bans(model, problem)
    _keep_backup(model, problem)
    if problem.forbids_waste and problem.site.batteries:
        _forbid_waste(model, problem)


def _share_inverter(model: Block, problem: Problem) -> None:
    """PV above the rating is stored or clipped. Below it, `discharge_power` leaves PV its room."""
    above_kw = problem.flexibility.above_inverter_kw.tolist()
    pairs = zip(problem.site.batteries, model.battery.values(), strict=True)
    for block in (block for unit, block in pairs if unit.inverter_kw):
        block.inverter = pyo.Constraint(
            [t for t in problem.steps if above_kw[t]],
            rule=lambda b, t: b.charge[t] + model.dumped[t] >= above_kw[t],
        )


def _keep_bans(model: Block, problem: Problem) -> None:
    pairs = list(zip(problem.site.batteries, model.battery.values(), strict=True))
    no_imports = [block for unit, block in pairs if not unit.may_charge_from_grid]
    no_exports = [block for unit, block in pairs if not unit.may_export]
    spare_kw, demand_kw = (
        problem.flexibility.spare_kw.tolist(),
        problem.flexibility.demand_kw.tolist(),
    )
    model.own_charging = pyo.Constraint(
        problem.steps if no_imports else [],
        rule=lambda m, t: sum(b.charge[t] for b in no_imports) <= spare_kw[t] + m.generated[t],
    )
    model.own_use = pyo.Constraint(
        problem.steps if no_exports else [],
        rule=lambda m, t: (
            sum(b.discharge[t] for b in no_exports) <= demand_kw[t] + m.flexible.power[t]
        ),
    )


def _keep_backup(model: Block, problem: Problem) -> None:
    levels_kwh = problem.conditions.backup_kwh.tolist()
    steps = [
        t for t in problem.steps if problem.site.backup and levels_kwh[t] > problem.site.empty_kwh
    ]
    model.backup_short = pyo.Var(steps, bounds=(0, None))
    model.backup = pyo.Constraint(
        steps,
        rule=lambda m, t: (
            sum(b.energy[t] for b in m.battery.values()) + m.backup_short[t] >= levels_kwh[t]
        ),
    )


def _forbid_waste(model: Block, problem: Problem) -> None:
    site, flexibility, steps = problem.site, problem.flexibility, problem.steps
    most_out_kw = sum(unit.max_discharge_kw for unit in site.batteries)
    lost_kw = (
        flexibility.most_dump_kw + flexibility.spare_kw + sum(u.max_kw for u in site.generators)
    )
    model.is_drawing = pyo.Var(steps, domain=pyo.Binary)
    model.drawing = pyo.Constraint(
        steps,
        rule=lambda m, t: (
            sum(b.discharge[t] for b in m.battery.values()) <= most_out_kw * m.is_drawing[t]
        ),
    )
    model.no_waste = pyo.Constraint(
        steps,
        rule=lambda m, t: (
            m.dumped[t] + m.surplus[t]
            <= float(flexibility.above_inverter_kw[t]) + float(lost_kw[t]) * (1 - m.is_drawing[t])
        ),
    )
