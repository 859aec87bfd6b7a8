"""Runs one strategy through the test, and has the checker go over what was run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....conf.site import SiteSettings
from ....conf.strategies import OperationStrategy
from ...control import instructions as names
from ...progress import Progress, ignore_progress
from ...scheduling import Plan
from ...scheduling.following import flow_columns
from ...scheduling.planner import checked_plan
from ...series.local_time import month_of
from ...series.site_data import SiteData, TargetKind
from ...uncertainty.history import ForecastRecord
from ..planning.paths import demand_charge_per_kw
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
            site = site.model_copy(update={"batteries": ()})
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
    start = past.first_state.fitted_to(site, past.local_times[0])
    run = checked_plan(site, past.time_grid, settings.currency, start, steps.select(kept))
    return StrategyRun(
        run, _count_new_peaks(steps, past), _count_standby_starts(steps, site), warnings
    )


def _count_new_peaks(steps: pl.DataFrame, past: Past) -> int:
    if names.IMPORT_CAP not in steps.columns or not demand_charge_per_kw(past.settings.site):
        return 0
    table = steps.with_columns(
        month=pl.Series([month_of(time) for time in past.local_times]),
        day=pl.Series([time.date() for time in past.local_times]),
    )
    earlier_kw = pl.col("import_kw").cum_max().shift(1, fill_value=0).over("month")
    is_new = pl.col("import_kw") > pl.max_horizontal(earlier_kw, names.IMPORT_CAP) + _NEGLIGIBLE_KW
    return table.filter(is_new)["day"].n_unique()


def _count_standby_starts(steps: pl.DataFrame, site: SiteSettings) -> int:
    count = 0
    for unit in site.generators:
        if names.should_run(unit) in steps.columns:
            is_start = np.diff(steps[f"{unit.name}.is_on"].to_numpy().astype(int), prepend=0) > 0
            count += int((is_start & ~steps[names.should_run(unit)].to_numpy()).sum())
    return count
