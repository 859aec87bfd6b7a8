"""Verifies a plan from its table alone, step by step. It shares no code with the programs."""

from ..plan import Plan
from .batteries import check_battery, check_storage
from .generators import check_generator
from .loads import check_flexible_loads
from .site import check_balance, check_cost, check_grid

_TOLERANCE = 1e-3  # kW, kWh or money
_RELATIVE_TOLERANCE = 1e-7


def check_plan(plan: Plan) -> list[str]:
    """Every rule that the plan breaks, in words; none for a sound plan.

    It checks the balance of power, each unit's limits, the reserve and the costs, and that no
    battery is emptied into a dump. A degraded plan passes if it declares each of its shortfalls.
    """
    rows = plan.steps.to_dicts()
    checks = [check_balance(plan, rows), check_cost(plan, rows), check_storage(plan, rows)]
    checks += [check_generator(plan, rows, unit) for unit in plan.site.generators]
    checks += [check_battery(plan, rows, unit) for unit in plan.site.batteries]
    if plan.site.grid:
        checks.append(check_grid(plan, rows, plan.site.grid))
    if plan.site.flexible_loads:
        checks.append(check_flexible_loads(plan, rows))
    return [
        f"{what} at {plan.local_times[index].isoformat()} is {value:g}, above {most:g}"
        for check in checks
        for index, rules in enumerate(check)
        for what, value, most in rules
        if not value <= most + _TOLERANCE + _RELATIVE_TOLERANCE * abs(most)
    ]
