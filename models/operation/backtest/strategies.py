"""Runs strategies through the test by the one loop, and has the checker go over what was run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import polars as pl

from ....conf.site import SiteSettings
from ....conf.strategies import PLANNED_STRATEGIES, OperationStrategy
from ...planning.methods import planner_for
from ...planning.plan_time import PlanTime
from ...planning.planner import Planner
from ...plans.plan import Plan
from ...plant import instructions as names
from ...progress import Progress, ignore_progress
from ...series.site_data import SiteData, TargetKind
from ...simulation.simulator import charged_steps
from ...tariffs.demand import PeakLedger
from ...uncertainty.history import ForecastRecord
from ..clock import nightly_times, replan_times
from ..forecasters import shared_with, site_forecaster
from ..loop import Forecaster, operate
from ..simulated_plant import SimulatedPlant
from .checked_run import checked_run
from .foresight import ForesightPlanner
from .history import Past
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
        past, site = self._past, self._past.settings.site
        if isinstance(self.planner, ForesightPlanner):
            # Nothing surprises it, so it goes as planned, with no controller's rounding.
            steps, warnings = self.planner.steps, self.planner.warnings
        else:
            # Where a plan had to forecast a price, the bill has the real one.
            prices = past.prices.drop("time_utc").get_columns()
            steps, warnings = self.plant.finish().with_columns(prices), []
        has_any = self.name != "optimum" and names.set_point("dumped_kw") not in steps
        instructions = steps.select(list(names.self_consumption(site)) if has_any else [])
        counts = _count_new_peaks(steps, past), _count_standby_starts(steps, site)
        return StrategyRun(checked_run(past, steps), instructions, *counts, warnings)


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
