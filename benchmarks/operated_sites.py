"""The reference sites and test days that the benchmarks of operation share.

Run `gridmorrow ingest --config PRESET` first. The forecasts are those of `backtest`, with the
default models, and take some minutes a site; `--keep` saves them for the next run.
"""

import argparse
import pickle
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Self

from gridmorrow.conf.settings import Settings
from gridmorrow.conf.strategies import OperationStrategy
from gridmorrow.models.forecasting.evaluation.rolling_origin import rolling_forecasts
from gridmorrow.models.forecasting.selection.forecasts import Forecasts
from gridmorrow.models.operation.backtest.history import Past
from gridmorrow.models.operation.backtest.strategies import StrategyRun, run_strategy
from gridmorrow.models.series.site_data import SiteData, TargetKind
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.runtime.workspace import Workspace

TEST_DAYS = {
    "rye": ("2020-06-01", "2021-02-28"),
    "solarhome": ("2011-11-01", "2012-06-28"),
    "aew_b": ("2019-05-01", "2019-11-30"),
    "trade_street": ("2018-01-01", "2018-06-30"),
    "new_york": ("2019-07-02", "2019-12-31"),
    "pjm": ("2025-07-02", "2025-12-31"),
}


@dataclass(frozen=True)
class OperatedSite:
    settings: Settings
    data: SiteData
    day_ahead: dict[TargetKind, Forecasts]
    days: list[date]

    def on_days(self, first: str, last: str) -> Self:
        return replace(self, days=day_range(date.fromisoformat(first), date.fromisoformat(last)))

    def with_schedule(self, **changes: Any) -> Self:
        schedule = self.settings.schedule.model_copy(update=changes)
        return replace(self, settings=self.settings.model_copy(update={"schedule": schedule}))

    @property
    def past(self) -> Past:
        time_grid = TimeGrid.of(self.settings)
        start, end = time_grid.clock_time(self.days[0]), time_grid.day_span(self.days[-1])[1]
        return Past.between(self.data, self.settings, start, end)

    def run(self, strategy: OperationStrategy) -> StrategyRun:
        return run_strategy(strategy, self.past, self.data, self.day_ahead)


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--home", help="the home into which the presets were ingested")
    parser.add_argument("--keep", type=Path, help="a folder for the day-ahead forecasts")
    return parser


def load_site(
    preset: str, arguments: argparse.Namespace, span: tuple[str, str] | None = None
) -> OperatedSite:
    workspace = Workspace.open(preset, arguments.home)
    first, last = span or TEST_DAYS[preset]
    site = OperatedSite(workspace.settings, load_site_data(workspace), {}, []).on_days(first, last)
    kept = arguments.keep and arguments.keep / f"{preset}-{first}-{last}.pickle"
    if kept and kept.exists():
        return replace(site, day_ahead=pickle.loads(kept.read_bytes()))
    day_ahead = {
        kind: rolling_forecasts(target, site.days, site.settings)
        for kind, target in site.data.targets.items()
    }
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(day_ahead))
    return replace(site, day_ahead=day_ahead)
