"""One battery: its store, its power and the reserve that both allow."""

from .....conf.site import BatterySettings
from .problem import Block, Problem, add_reserves, pyo


def add_battery(block: Block, unit: BatterySettings, problem: Problem) -> None:
    steps, start_kwh = problem.steps, problem.start.battery_kwh[unit.name]
    step_hours = problem.step_hours
    block.charge = pyo.Var(steps, bounds=(0, unit.max_charge_kw))
    block.discharge = pyo.Var(steps, bounds=(0, unit.max_discharge_kw))
    block.energy = pyo.Var(
        steps, bounds=(min(unit.min_kwh, start_kwh), max(unit.max_kwh, start_kwh))
    )
    add_reserves(block, problem)
    _carry_energy(block, unit, problem)
    block.supply = [block.discharge[t] - block.charge[t] for t in steps]

    block.storage = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            b.energy[t]
            == b.kept[t]
            + step_hours * unit.charge_efficiency * b.charge[t]
            - step_hours * b.discharge[t] / unit.discharge_efficiency
        ),
    )
    _limit_flows(block, unit, problem)
    _reach_final_charge(block, unit, problem)
    # Where surplus can be dumped freely, charging while discharging gains nothing, and the
    # tie-break removes it. Only a limited dump makes the binaries worth their time at once.
    if problem.forbids_waste or problem.site.dump_limit_kw is not None:
        _keep_one_direction(block, unit, steps)
    block.cost = unit.wear_per_kwh * step_hours * sum(block.discharge.values())


def _carry_energy(block: Block, unit: BatterySettings, problem: Problem) -> None:
    """`kept` is the charge at each step's start, once self-discharge has taken its share."""
    steps, start_kwh = problem.steps, problem.start.battery_kwh[unit.name]
    none = [0] * (len(steps) + 1)
    block.below, block.is_below, block.above, block.is_above = none, none, none, none
    if start_kwh < unit.min_kwh:
        block.below, block.is_below = _track_excursion(block, start_kwh, unit.min_kwh, -1, steps)
    elif start_kwh > unit.max_kwh:
        block.above, block.is_above = _track_excursion(block, start_kwh, unit.max_kwh, 1, steps)
    block.excursion = sum(block.below[1:]) + sum(block.above[1:])
    lost = unit.lost_share(problem.step_hours)
    block.kept = [
        kwh - lost * (kwh + below_kwh - unit.min_kwh) if lost else kwh
        for kwh, below_kwh in zip([start_kwh, *block.energy.values()], block.below, strict=True)
    ]


def _limit_flows(block: Block, unit: BatterySettings, problem: Problem) -> None:
    """Flow and reserve share the power, and the energy or room there is at the step's start."""
    steps, step_hours = problem.steps, problem.step_hours
    most_in_kw, most_out_kw = (each.tolist() for each in problem.flexibility.battery_kw(unit))

    def called(reserve: Block, t: int) -> Block:
        return sum(
            reserve[step] for step in steps[: t + 1][-problem.steps_in(unit.reserve_hours) :]
        )

    block.discharge_power = pyo.Constraint(
        steps,
        rule=lambda b, t: b.discharge[t] + b.reserve[t] <= most_out_kw[t] * (1 - b.is_below[t]),
    )
    block.discharge_energy = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            step_hours * (b.discharge[t] + called(b.reserve, t))
            <= unit.discharge_efficiency * (b.kept[t] + b.below[t] - unit.min_kwh)
        ),
    )
    block.charge_power = pyo.Constraint(
        steps,
        rule=lambda b, t: b.charge[t] + b.down_reserve[t] <= most_in_kw[t] * (1 - b.is_above[t]),
    )
    block.charge_room = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            step_hours * (b.charge[t] + called(b.down_reserve, t))
            <= (unit.max_kwh - b.kept[t] + b.above[t]) / unit.charge_efficiency
        ),
    )


def _track_excursion(
    block: Block, start_kwh: float, limit_kwh: float, side: int, steps: range
) -> tuple[list, list]:
    """How far, and whether, a battery that starts beyond a limit still is before each step."""
    first_kwh = side * (start_kwh - limit_kwh)
    block.outside = pyo.Var(steps, bounds=(0, first_kwh))
    block.is_outside = pyo.Var(steps, domain=pyo.Binary)
    block.outside_depth = pyo.Constraint(
        steps, rule=lambda b, t: b.outside[t] >= side * (b.energy[t] - limit_kwh)
    )
    block.outside_flag = pyo.Constraint(
        steps, rule=lambda b, t: b.outside[t] <= first_kwh * b.is_outside[t]
    )
    return [first_kwh, *block.outside.values()], [1, *block.is_outside.values()]


def _reach_final_charge(block: Block, unit: BatterySettings, problem: Problem) -> None:
    block.ends_under = pyo.Var(bounds=(0, None))
    block.ends_over = pyo.Var(bounds=(0, None))
    block.final_charge = pyo.Constraint(
        expr=block.energy[problem.steps[-1]] + block.ends_under - block.ends_over == unit.end_kwh
    )
    is_floor = unit.is_end_a_floor if problem.forbids_waste else unit.may_end_higher
    unwanted_kwh = 0 if is_floor else block.ends_over
    block.final_miss = pyo.Expression(expr=block.ends_under + unwanted_kwh)


def _keep_one_direction(block: Block, unit: BatterySettings, steps: range) -> None:
    block.is_charging = pyo.Var(steps, domain=pyo.Binary)
    block.charge_only = pyo.Constraint(
        steps, rule=lambda b, t: b.charge[t] <= unit.max_charge_kw * b.is_charging[t]
    )
    block.discharge_only = pyo.Constraint(
        steps, rule=lambda b, t: b.discharge[t] <= unit.max_discharge_kw * (1 - b.is_charging[t])
    )
