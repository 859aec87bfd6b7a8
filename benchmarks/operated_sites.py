"""The reference sites and test days that the benchmarks of operation share.

Run `gridmorrow ingest --config PRESET` first. The forecasts are those of `backtest`, with the
default models, and take some minutes a site; `--keep` saves them for the next run. To spare hours,
the models learn again each quarter; `--training-days 7` makes it weekly, as under `serve`.
"""

import argparse
import pickle
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Self

from gridmorrow.conf.settings import Settings
from gridmorrow.conf.strategies import OperationStrategy
from gridmorrow.models.forecasting.evaluation.as_served import forecasts_as_served
from gridmorrow.models.forecasting.selection.forecasts import Forecasts
from gridmorrow.models.forecasting.selection.training import train_model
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
    parser.add_argument("--models", nargs="+", help="forecasters other than the default ones")
    parser.add_argument("--training-days", type=int, default=91, help="between two trainings")
    return parser


def load_site(
    preset: str, arguments: argparse.Namespace, span: tuple[str, str] | None = None
) -> OperatedSite:
    workspace = Workspace.open(preset, arguments.home)
    workspace = workspace.with_settings({"forecast": {"models": arguments.models}})
    first, last = span or TEST_DAYS[preset]
    site = OperatedSite(workspace.settings, load_site_data(workspace), {}, []).on_days(first, last)
    name = "-".join([workspace.settings.slug, first, last, *(arguments.models or ())])
    name += f"-{arguments.training_days}"
    kept = arguments.keep and arguments.keep / f"{name}.pickle"
    if kept and kept.exists():
        return replace(site, day_ahead=pickle.loads(kept.read_bytes()))
    day_ahead, issued_at = {}, TimeGrid.of(site.settings).issue_time(site.days[0])
    for kind, target in site.data.targets.items():
        model = train_model(target.until(issued_at), site.settings)
        day_ahead[kind] = forecasts_as_served(
            model, target, site.days, site.settings, arguments.training_days
        )
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(day_ahead))
    return replace(site, day_ahead=day_ahead)
