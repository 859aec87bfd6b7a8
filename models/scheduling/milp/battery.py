"""One battery: its store, its power and the reserve that both allow."""

from ....conf.site import BatterySettings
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
    block.energy_before = [start_kwh, *block.energy.values()]
    block.supply = [block.discharge[t] - block.charge[t] for t in steps]

    block.storage = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            b.energy[t]
            == b.energy_before[t]
            + step_hours * unit.charge_efficiency * b.charge[t]
            - step_hours * b.discharge[t] / unit.discharge_efficiency
        ),
    )
    _limit_flows(block, unit, problem)
    _reach_final_charge(block, unit)
    # Where surplus can be dumped freely, charging while discharging gains nothing, and the
    # tie-break removes it. Only a limited dump makes the binaries worth their solving time.
    if problem.site.dump_limit_kw is not None:
        _keep_one_direction(block, unit, steps)
    block.cost = unit.wear_per_kwh * step_hours * sum(block.discharge.values())


def _limit_flows(block: Block, unit: BatterySettings, problem: Problem) -> None:
    """Flow and reserve share the power, and the energy or room there is at the step's start."""
    steps, step_hours, start_kwh = problem.steps, problem.step_hours, block.energy_before[0]
    none = [0] * (len(steps) + 1)
    below, is_below, above, is_above = none, none, none, none
    if start_kwh < unit.min_kwh:
        below, is_below = _track_excursion(block, unit.min_kwh, -1, steps)
    elif start_kwh > unit.max_kwh:
        above, is_above = _track_excursion(block, unit.max_kwh, 1, steps)
    block.excursion = sum(below[1:]) + sum(above[1:])

    def called(reserve: Block, t: int) -> Block:
        return sum(
            reserve[step] for step in steps[: t + 1][-problem.steps_in(unit.reserve_hours) :]
        )

    block.discharge_power = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            b.discharge[t] + b.reserve[t] <= unit.max_discharge_kw * (1 - is_below[t])
        ),
    )
    block.discharge_energy = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            step_hours * (b.discharge[t] + called(b.reserve, t))
            <= unit.discharge_efficiency * (b.energy_before[t] + below[t] - unit.min_kwh)
        ),
    )
    block.charge_power = pyo.Constraint(
        steps,
        rule=lambda b, t: b.charge[t] + b.down_reserve[t] <= unit.max_charge_kw * (1 - is_above[t]),
    )
    block.charge_room = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            step_hours * (b.charge[t] + called(b.down_reserve, t))
            <= (unit.max_kwh - b.energy_before[t] + above[t]) / unit.charge_efficiency
        ),
    )


def _track_excursion(block: Block, limit_kwh: float, side: int, steps: range) -> tuple[list, list]:
    """How far, and whether, a battery that starts beyond a limit still is before each step."""
    first_kwh = side * (block.energy_before[0] - limit_kwh)
    block.outside = pyo.Var(steps, bounds=(0, first_kwh))
    block.is_outside = pyo.Var(steps, domain=pyo.Binary)
    block.outside_depth = pyo.Constraint(
        steps, rule=lambda b, t: b.outside[t] >= side * (b.energy[t] - limit_kwh)
    )
    block.outside_flag = pyo.Constraint(
        steps, rule=lambda b, t: b.outside[t] <= first_kwh * b.is_outside[t]
    )
    return [first_kwh, *block.outside.values()], [1, *block.is_outside.values()]


def _reach_final_charge(block: Block, unit: BatterySettings) -> None:
    block.ends_under = pyo.Var(bounds=(0, None))
    block.ends_over = pyo.Var(bounds=(0, None))
    block.final_charge = pyo.Constraint(
        expr=block.energy_before[-1] + block.ends_under - block.ends_over == unit.end_kwh
    )
    unwanted_kwh = 0 if unit.may_end_higher else block.ends_over
    block.final_miss = pyo.Expression(expr=block.ends_under + unwanted_kwh)


def _keep_one_direction(block: Block, unit: BatterySettings, steps: range) -> None:
    block.is_charging = pyo.Var(steps, domain=pyo.Binary)
    block.charge_only = pyo.Constraint(
        steps, rule=lambda b, t: b.charge[t] <= unit.max_charge_kw * b.is_charging[t]
    )
    block.discharge_only = pyo.Constraint(
        steps, rule=lambda b, t: b.discharge[t] <= unit.max_discharge_kw * (1 - b.is_charging[t])
    )
