"""Runs strategies through the test by the one loop, and has the checker go over what was run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

import numpy as np
import polars as pl

from ....conf.site import SiteSettings
from ....conf.strategies import PLANNED_STRATEGIES, OperationStrategy
from ...planning.methods import planner_for
from ...planning.plan_time import PlanTime
from ...planning.planner import Planned, Planner, PlanRequest
from ...plans.checked import checked_plan
from ...plans.ledger import price_steps
from ...plans.plan import Plan
from ...plant import instructions as names
from ...plant.flexible_loads import delivery_columns
from ...plant.state import PlantState
from ...progress import Progress, ignore_progress
from ...series.site_data import SiteData, TargetKind
from ...simulation.simulator import charged_steps, flow_columns
from ...tariffs.demand import PeakLedger
from ...uncertainty.history import ForecastRecord
from ..clock import nightly_times, replan_times
from ..forecasters import shared_with, site_forecaster
from ..loop import Forecaster, operate
from ..simulated_plant import SimulatedPlant, after_a_pause
from .history import Past
from .optimum import run_optimum
from .rules import RulePlanner, TunedRulePlanner

_NEGLIGIBLE_KW = 1e-3


@dataclass(frozen=True, eq=False)
class StrategyRun:
    run: Plan
    """All the test's steps as they were run."""
    instructions: pl.DataFrame
    """By step, those that were in force. The optimum and the paper's method have none."""
    new_peaks: int
    """Days on which an import passed both its cap and the month's peak so far."""
    standby_starts: int
    warnings: list[str]


def run_strategy(
    name: OperationStrategy,
    past: Past,
    data: SiteData,
    day_ahead: Mapping[TargetKind, ForecastRecord],
    progress: Progress = ignore_progress,
) -> StrategyRun:
    """One strategy at one site. `day_ahead` is read only by `nightly` and `intraday`."""
    forecaster = site_forecaster(data, day_ahead, past.settings)
    return run_strategies([(name, past)], forecaster, progress)[0]


def run_strategies(
    cases: Sequence[tuple[OperationStrategy, Past]],
    forecaster: Forecaster,
    progress: Progress = ignore_progress,
) -> list[StrategyRun]:
    """Several cases side by side, in order of time, so that each forecast is made only once.

    Args:
        cases: Each a strategy and a site. The sites may differ in plant, tariff, prices, days and
            `schedule`, but have the same load, wind and PV.
        forecaster: Such as `site_forecaster` gives. Only `nightly` and `intraday` ask it.
        progress: Told of each plan.

    Returns:
        A run for each case, in their order.
    """
    runs = [_Case(name, past, forecaster) for name, past in cases]
    due = [(when, run) for run in runs for when in run.plan_times()]
    due.sort(key=lambda each: (each[0].issued_at, each[0].start, each[0].reason))
    for done, (when, run) in enumerate(due):
        operate([when], run.plant, run.forecaster, run.planner)
        progress(f"Running {run.name}", done + 1, len(due))
    return [run.result() for run in runs]


class _Case:
    """The parts that a strategy hands to the loop."""

    def __init__(self, name: OperationStrategy, past: Past, forecaster: Forecaster) -> None:
        if name == "no_storage":
            site = past.settings.site.model_copy(update={"batteries": (), "backup": None})
            past = replace(past, settings=past.settings.model_copy(update={"site": site}))
        self.name, self._past, settings = name, past, past.settings
        self.plant = SimulatedPlant(settings, past.times_utc, past.meter, past.data)
        self.planner: Planner
        if name in PLANNED_STRATEGIES:
            self.forecaster = shared_with(forecaster, past.data, settings)
            self.planner = planner_for(settings)
        else:
            self.forecaster = site_forecaster(past.data, {}, settings)
            planners = {"tuned_rule": TunedRulePlanner, "optimum": ForesightPlanner}
            self.planner = planners.get(name, RulePlanner)(past)

    def plan_times(self) -> list[PlanTime]:
        """The tuned rule is set anew each billing month; the others without a forecast once."""
        past, time_grid = self._past, self._past.time_grid
        if self.name == "nightly":
            times = nightly_times(time_grid, past.days)
        elif self.name == "intraday":
            times = replan_times(time_grid, past.days, past.settings.schedule.replan_minutes)
        else:
            months = groupby(range(len(past.months)), past.months.__getitem__)
            firsts = [next(rows) for _, rows in months] if self.name == "tuned_rule" else [0]
            starts = past.prices["time_utc"].gather(firsts)
            times = [PlanTime(time_grid.local_day(t), t, t, "nightly") for t in starts]
        first = past.prices["time_utc"][0]
        begun = [when for when in times if when.start <= first]
        later = [when for when in times if first < when.start < past.end]
        return [replace(begun[-1], start=first), *later]

    def result(self) -> StrategyRun:
        past, warnings = self._past, []
        if isinstance(
            self.planner, ForesightPlanner
        ):  # nothing surprises it, so it goes as planned
            steps, warnings = self.planner.steps, self.planner.warnings
        else:
            # Where a plan had to forecast a price, the bill has the real one.
            steps = self.plant.finish().with_columns(past.prices.drop("time_utc").get_columns())
        counts = _count_new_peaks(steps, past), _count_standby_starts(steps, past.settings.site)
        site, has_any = past.settings.site, names.STANDBY_BELOW in steps and self.name != "optimum"
        given = [name for name in names.self_consumption(site) if has_any and name in steps]
        return StrategyRun(_checked_run(past, steps), steps.select(given), *counts, warnings)


class ForesightPlanner:
    """Knows every reading and price of the test, and plans it from its start in one program."""

    def __init__(self, past: Past) -> None:
        self._past, self.steps, self.warnings = past, pl.DataFrame(), list[str]()

    def plan(self, request: PlanRequest) -> Planned:
        past, (self.steps, is_time_limited) = self._past, run_optimum(self._past)
        self.warnings = is_time_limited * [
            "The solver ran out of time, so the true optimum is cheaper and the saving shares are "
            "too high. Raise schedule.time_limit_seconds."
        ]

        def until(end: datetime) -> Plan:
            rows = slice(0, self.steps["time_utc"].search_sorted(end))
            return _checked_run(past.select(rows), self.steps[rows])

        return Planned(past.end, until, lambda _: None, lambda _: self.warnings)


def _checked_run(past: Past, steps: pl.DataFrame) -> Plan:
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


def _count_new_peaks(steps: pl.DataFrame, past: Past) -> int:
    site = past.settings.site
    if names.IMPORT_CAP not in steps.columns or not site.demand_charges:
        return 0
    ledger, days = PeakLedger.of(site.demand_charges, {}), set()
    rows = steps.select("import_kw", names.IMPORT_CAP).iter_rows()
    charged = charged_steps(site, past.time_grid, past.local_times)
    for time, (import_kw, cap_kw), billed in zip(past.local_times, rows, charged, strict=True):
        if import_kw > max(cap_kw, ledger.paid_kw(*billed)) + _NEGLIGIBLE_KW:
            days.add(time.date())
        ledger.record(*billed, import_kw)
    return len(days)


def _count_standby_starts(steps: pl.DataFrame, site: SiteSettings) -> int:
    count = 0
    for unit in site.generators:
        if names.should_run(unit) in steps.columns:
            is_start = np.diff(steps[f"{unit.name}.is_on"].to_numpy().astype(int), prepend=0) > 0
            count += int((is_start & ~steps[names.should_run(unit)].to_numpy()).sum())
    return count
