"""A billing month so far: what its plans cost on the metered load, and what the rule would have."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from ....conf.site import SiteSettings
from ....models.plant import instructions as names
from ....models.series.site_data import SiteData
from ....models.series.time_grid import TimeGrid, day_range
from ....models.simulation.simulator import flow_columns, follow_table
from ....models.tariffs.demand import billing_month, first_day_of
from ...runtime.workspace import Workspace
from .days import DayTrajectory, follow_day


@dataclass(frozen=True, eq=False)
class MonthSoFar:
    name: str
    days: dict[date, DayTrajectory]
    """Those that had a plan."""
    rule_cost: float | None
    """From the same first state. None if the plant or the step has changed since."""

    @classmethod
    def up_to(cls, workspace: Workspace, last: date, data: SiteData, now: datetime) -> Self:
        site, meter = workspace.settings.site, partial(data.readings_kw, known_at=now)
        month = billing_month(last, site.billing_day)
        days = {
            day: trajectory
            for day in day_range(first_day_of(month, site.billing_day), last)
            if (trajectory := follow_day(workspace, day, meter, now))
        }
        return cls(month, days, _rule_cost(site, workspace.time_grid, [*days.values()]))

    @property
    def cost(self) -> float:
        return sum(trajectory.totals["realised_cost"] for trajectory in self.days.values())

    @property
    def unmetered_steps(self) -> int:
        return sum(
            int((~trajectory.steps["is_measured"]).sum()) for trajectory in self.days.values()
        )


def _rule_cost(site: SiteSettings, time_grid: TimeGrid, days: list[DayTrajectory]) -> float | None:
    if not days:
        return None
    steps = pl.concat([day.steps for day in days], how="diagonal_relaxed")
    shortest = steps["time_utc"].diff().min() or time_grid.step
    is_same_plant = set(flow_columns(site)) <= set(steps.columns)
    if not is_same_plant or shortest != time_grid.step or any(c.has_nulls() for c in steps):
        return None
    rule = {
        name: np.full(len(steps), value) for name, value in names.self_consumption(site).items()
    }
    columns = rule | {
        c.name: c.to_numpy() for c in steps.drop("time_utc") if not c.name.endswith("reserve_kw")
    }
    orders = pl.DataFrame({"time_utc": steps["time_utc"], **names.by_the_rule(site, columns)})
    start = days[0].start.fitted_to(site, time_grid.local(steps["time_utc"][0]))
    run = follow_table(site, time_grid, start, orders, steps["net_load_kw"].to_numpy())
    return float(run["cost"].sum())
