"""From a day's inputs to a checked plan."""

import math

import numpy as np
import polars as pl

from ....conf.errors import GridmorrowError
from ....conf.schedule import ScheduleSettings
from ....conf.site import SiteSettings
from ...plans.checked import checked_plan
from ...plans.plan import Plan
from ...plant.state import PlantState
from ...series.time_grid import UTC_TIME
from .day_inputs import DayInputs
from .day_program import DayProgram
from .search import optimise

_NEGLIGIBLE_KW = 1e-4


def plan_day(
    inputs: DayInputs,
    site: SiteSettings,
    options: ScheduleSettings,
    start: PlantState | None = None,
) -> Plan:
    """The cheapest plan that meets demand and reserve, or else a degraded one that comes closest.

    This is the method of Li, Wang and Yang: set points for one forecast, with a reserve.

    Args:
        inputs: The steps to plan, with their net load, reserve and prices.
        site: The plant.
        options: The solver and its limits.
        start: The plant's state; by default generators are off and batteries at `initial_kwh`.

    Returns:
        A plan that `check_plan` has passed. `is_degraded` tells whether it falls short.

    Raises:
        InputError: The site has no plant, a price is missing, or `start` names an unknown unit.
        GridmorrowError: The solver failed, or its plan failed the check.
    """
    site.require_plant()
    start = (start or PlantState()).complete(site, inputs.local_times[0])
    for forbids_waste in (False, True):
        program = DayProgram(inputs, site, options, start, forbids_waste)
        outcome = optimise(program, options)
        steps = _read_steps(program)
        if not _is_wasteful(program, steps):
            break
    cost, gap_pct = program.solver.total(program.costs), None
    if outcome.bound is not None:
        gap_pct = round(100 * max(cost - outcome.bound, 0) / max(abs(cost), 0.01), 6)
    plan = checked_plan(
        site, inputs.time_grid, inputs.currency, start, steps, gap_pct, outcome.is_time_limited
    )
    if not math.isclose(plan.cost, cost, rel_tol=1e-4, abs_tol=0.01 * program.money_scale):
        raise GridmorrowError(
            f"The plan failed its check and is withheld: it costs {plan.cost}, but "
            f"{options.solver} minimised {cost}."
        )
    return plan


def _read_steps(program: DayProgram) -> pl.DataFrame:
    site, scenario = program.problem.site, program.problem.scenarios
    columns: dict = {
        "time_utc": pl.Series(scenario.times_utc.astype("datetime64[us]")).cast(UTC_TIME)
    }
    for name, values in program.flows().items():
        columns |= {name: values, **(program.prices if name == "export_kw" else {})}
    for name, required_kw in program.required_kw.items():
        (held_kw,) = program.read(*(getattr(unit, name) for unit in program.model.units))
        columns |= {f"{name}_required_kw": required_kw, f"{name}_kw": held_kw}
    return pl.DataFrame(columns | program.deliveries() | scenario.conditions.columns(site))


def _is_wasteful(program: DayProgram, steps: pl.DataFrame) -> bool:
    """Whether stored energy is thrown away, or a default final charge stands in the way."""
    site, flows = program.problem.site, {column.name: column.to_numpy() for column in steps}
    given_away_kw = flows["export_kw"] * (flows["export_price_per_kwh"] <= 0) if site.grid else 0
    for unit in site.batteries:
        wasted_kw = np.minimum(flows[f"{unit.name}.discharge_kw"], given_away_kw).max()
        over_kwh = flows[f"{unit.name}.energy_kwh"][-1] - unit.end_kwh
        is_default = unit.is_end_a_floor and not unit.may_end_higher
        if is_default and max(wasted_kw, over_kwh) > _NEGLIGIBLE_KW:
            return True
    return bool(program.find_waste().any())
