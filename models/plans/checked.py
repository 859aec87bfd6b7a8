"""The only way from a table of flows to a plan: through the ledger and the checker."""

import polars as pl

from ...conf.errors import GridmorrowError
from ...conf.site import SiteSettings
from ..plant.state import PlantState
from ..series.time_grid import TimeGrid
from .checker import check_plan
from .ledger import price_steps
from .plan import Plan
from .shortfalls import find_shortfalls


def checked_plan(
    site: SiteSettings,
    time_grid: TimeGrid,
    currency: str,
    start: PlantState,
    steps: pl.DataFrame,
    gap_pct: float | None = None,
    is_time_limited: bool = False,
) -> Plan:
    """The plan that a table of flows makes, priced and with its shortfalls, if the checker passes
    it."""
    parts = price_steps(steps, site, start, time_grid)
    costs = parts.to_numpy()
    plan = Plan(
        site=site,
        timezone=time_grid.timezone,
        start=start,
        steps=steps.with_columns(cost=costs.sum(1).round(6)),
        cost_by_part=dict(zip(parts.columns, costs.sum(0).round(6).tolist(), strict=True)),
        shortfalls=find_shortfalls(steps, site, start, time_grid.timezone),
        gap_pct=gap_pct,
        is_time_limited=is_time_limited,
        step_minutes=time_grid.step_minutes,
        currency=currency,
    )
    if faults := check_plan(plan):
        raise GridmorrowError(
            f"The plan failed its check and is withheld: {'; '.join(faults[:20])}."
        )
    return plan
