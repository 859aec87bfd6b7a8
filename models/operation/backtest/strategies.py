"""Runs one strategy through the test, and has the checker go over what was run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....conf.site import SiteSettings
from ....conf.strategies import OperationStrategy
from ...plans.checked import checked_plan
from ...plans.plan import Plan
from ...plant import instructions as names
from ...plant.flexible_loads import delivery_columns
from ...progress import Progress, ignore_progress
from ...series.site_data import SiteData, TargetKind
from ...simulation.simulator import charged_steps, flow_columns
from ...tariffs.demand import PeakLedger
from ...uncertainty.history import ForecastRecord
from .history import Past
from .optimum import run_optimum
from .planned import run_plans
from .rules import run_rule, run_tuned_rule

_NEGLIGIBLE_KW = 1e-3


@dataclass(frozen=True, eq=False)
class StrategyRun:
    run: Plan
    """All the test's steps as they were run."""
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
    """`day_ahead` is read only by `nightly` and `intraday`."""
    settings, site, warnings = past.settings, past.settings.site, []
    match name:
        case "no_storage":
            site = site.model_copy(update={"batteries": (), "backup": None})
            steps = run_rule(past, site)
        case "rule":
            steps = run_rule(past, site)
        case "tuned_rule":
            steps = run_tuned_rule(past, data)
        case "nightly":
            steps = run_plans(past, data, day_ahead, None, progress)
        case "intraday":
            steps = run_plans(past, data, day_ahead, settings.schedule.replan_minutes, progress)
        case "optimum":
            steps, is_time_limited = run_optimum(past)
            if is_time_limited:
                warnings.append(
                    "The solver ran out of time, so the true optimum is cheaper and the saving "
                    "shares are too high. Raise schedule.time_limit_seconds."
                )
    kept = [*past.prices.columns, "net_load_kw", *flow_columns(site), names.STANDBY_BELOW]
    kept += [*past.conditions(site).columns(site), *delivery_columns(site, [], [], 0)]
    start = past.first_state.fitted_to(site, past.local_times[0])
    run = checked_plan(site, past.time_grid, settings.currency, start, steps.select(kept))
    return StrategyRun(
        run, _count_new_peaks(steps, past), _count_standby_starts(steps, site), warnings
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
