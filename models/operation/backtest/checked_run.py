"""What was run in a test, priced and gone over by the checker."""

from dataclasses import replace

import polars as pl

from ...plans.checked import checked_plan
from ...plans.ledger import price_steps
from ...plans.plan import Plan
from ...plant import instructions as names
from ...plant.flexible_loads import delivery_columns
from ...plant.state import PlantState
from ...simulation.simulator import flow_columns
from ..simulated_plant import after_a_pause
from .history import Past


def checked_run(past: Past, steps: pl.DataFrame) -> Plan:
    """The flows as one plan. The checker takes each run of consecutive steps by itself."""
    site, time_grid, currency = past.settings.site, past.time_grid, past.settings.currency
    kept = [*past.prices.columns, "net_load_kw", *flow_columns(site)]
    kept += [*past.conditions(site).columns(site), *delivery_columns(site, [], [], 0)]
    # Without reserve or a final charge, whichever planner it was.
    steps = steps.select(*kept, pl.lit(0.0).alias(names.STANDBY_BELOW))
    state, parts = PlantState(), list[Plan]()
    for rows in past.stretches:
        state = after_a_pause(state).fitted_to(site, past.local_times[rows.start])
        parts.append(checked_plan(site, time_grid, currency, state, steps[rows]))
        state = parts[-1].end_state
    if len(parts) == 1:
        return parts[0]
    costs = price_steps(steps, site, parts[0].start, time_grid)
    return replace(
        parts[0],
        steps=steps.with_columns(cost=costs.sum_horizontal().round(6)),
        cost_by_part={part.name: round(part.sum(), 6) for part in costs},
        shortfalls=tuple(each for part in parts for each in part.shortfalls),
    )
