"""The plan that holds at a moment, and its instructions for that step."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from ....models.forecasting.features.history import fill_unknown
from ....models.plans.actions import list_actions
from ....models.plans.plan import Plan
from ....models.plant import instructions as names
from ....models.simulation.settlement import Readings, settle_rows
from ....models.simulation.simulator import flow_columns
from ....models.simulation.starting_state import MeasuredState
from ...data.posted.store import PostedStore
from ...runtime.summary import Summary
from ...runtime.workspace import Workspace
from .folders import NIGHT_JSON, days_reaching, folders_in_force
from .plans import plan_in, plan_path


@dataclass(frozen=True, eq=False)
class InForce:
    plan: Plan
    """Over its whole horizon."""
    issued_at: datetime
    folder: Path
    now: datetime

    @classmethod
    def find(cls, workspace: Workspace, now: datetime) -> Self | None:
        """The newest plan that was issued by `now` and covers it. Today's come before the
        horizons of earlier days'."""
        for day in reversed(days_reaching(workspace.time_grid.local_day(now))):
            for issued_at, link in reversed(folders_in_force(workspace, day).items()):
                if issued_at <= now:
                    plan = plan_in(folder := link.resolve())
                    if plan.span_utc[0] <= now < plan.span_utc[1]:
                        return cls(plan, issued_at, folder, now)
        return None

    @property
    def is_of_today(self) -> bool:
        return self.plan.local_times[0].date() == self.plan.time_grid.local_day(self.now)

    @property
    def step(self) -> int:
        return (self.now - self.plan.span_utc[0]) // self.plan.time_grid.step

    @property
    def step_span(self) -> tuple[datetime, datetime]:
        start = self.plan.time_grid.floor(self.now)
        return start, start + self.plan.time_grid.step

    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / NIGHT_JSON).read_bytes())

    def instructions(self) -> dict[str, float | bool]:
        """By the plan's column names. A plan by the paper's method has set points instead."""
        site, row = self.plan.site, self.plan.steps.row(self.step, named=True)
        wanted = list(names.self_consumption(site))
        wanted += [names.saved(unit) for unit in site.generators]
        wanted += [names.BACKUP, names.IMPORT_LIMIT, names.EXPORT_LIMIT]
        if not self.plan.has_instructions:
            wanted = flow_columns(site)
        wanted += [names.is_available(unit) for unit in site.batteries]
        wanted += [names.power(load) for load in site.flexible_loads]
        wanted += [names.IMPORT_PRICE, names.EXPORT_PRICE]
        return {name: row[name] for name in wanted if name in row}

    def actions(self) -> list[str]:
        """In words, from this step to midnight."""
        time_grid = self.plan.time_grid
        midnight = time_grid.day_span(time_grid.local_day(self.now))[1]
        return list_actions(self.plan.part(self.plan.rows_between(self.step_span[0], midnight)))

    def plan_json(self) -> dict[str, Any]:
        """The whole horizon, which a plant can keep for when it cannot reach us."""
        plan = json.loads(plan_path(self.folder).read_bytes())
        issued = {"issued_at_utc": self.issued_at.isoformat()}
        return Summary(plan | issued, self.summary()["warnings"]).to_json()

    def to_json(self, site_name: str) -> dict[str, Any]:
        (start, end), summary = self.step_span, self.summary()
        results = {
            "site": site_name,
            "issued_at_utc": self.issued_at.isoformat(),
            "valid_from_utc": start.isoformat(),
            "valid_until_utc": end.isoformat(),
            "planned_until_utc": self.plan.span_utc[1].isoformat(),
            "method": "paths" if self.plan.has_instructions else "paper",
            "is_degraded": summary["is_degraded"] if self.is_of_today else self.plan.is_degraded,
            "instructions": self.instructions(),
        }
        return Summary(results, summary["warnings"]).to_json()

    def is_left_by(self, state: MeasuredState, tolerance_pct: float, posted: PostedStore) -> bool:
        """Whether a state is not what the instructions make of the posted load, within this step.

        They are made to absorb the forecast's errors, so those alone call for no new plan.
        """
        plan, rows = self.plan, slice(0, self.step + 1)
        run = settle_rows(plan, rows, self._readings(posted, plan.steps[rows]), plan.start)
        start, end = plan.state_after(run.steps[:-1], run.start), run.end_state
        for unit in self.plan.site.batteries:
            low_kwh, high_kwh = sorted(each.battery_kwh[unit.name] for each in (start, end))
            slack_kwh = tolerance_pct / 100 * (unit.max_kwh - unit.min_kwh)
            kwh = state.battery_kwh.get(unit.name, low_kwh)
            if not low_kwh - slack_kwh <= kwh <= high_kwh + slack_kwh:
                return True
        return any(
            each.is_on not in (start.generators[name].is_on, end.generators[name].is_on)
            for name, each in state.generators.items()
            if name in start.generators
        )

    def _readings(self, posted: PostedStore, steps: pl.DataFrame) -> Readings:
        """Wind and PV that were not posted are taken to have been as forecast."""
        times, step_of = steps.select("time_utc"), self.plan.time_grid.floor_column

        def read(series: str) -> np.ndarray:
            quarters = posted.quarters(series, self.plan.span_utc[0])
            means = quarters.group_by(time_utc=step_of(pl.col("time_utc"))).agg(pl.mean("value"))
            return times.join(means, "time_utc", "left", maintain_order="left")["value"].to_numpy()

        made_kw = {
            name: fill_unknown(read(name).clip(0), steps[name].to_numpy())
            for name in (names.PV, names.WIND)
            if name in steps
        }
        return {"net_load_kw": read("load_kw") - sum(made_kw.values()), **made_kw}
