"""The real days that the scheduling benchmarks share: the second half of a preset's year.

Run `gridmorrow ingest --config PRESET` first. Forecasts come from `ridge`, which fits in seconds.
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.evaluation.rolling_origin import rolling_forecasts
from gridmorrow.models.forecasting.selection.forecasts import Forecasts
from gridmorrow.models.scheduling import DayInputs
from gridmorrow.models.series.site_data import SiteData, TargetKind
from gridmorrow.models.series.time_grid import day_range
from gridmorrow.models.uncertainty import SiteOutlook, estimate_site
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.runtime.workspace import Workspace

YEARS = {"new_york": 2019, "pjm": 2025}


@dataclass(frozen=True)
class RealDays:
    settings: Settings
    data: SiteData
    forecasts: dict[TargetKind, Forecasts]
    days: list[date]

    def outlook(self) -> SiteOutlook:
        return estimate_site(self.data, self.forecasts, self.settings, self.days[0])

    def inputs(self, confidence_pct: float = 95) -> list[DayInputs]:
        """One for each day."""
        options = self.settings.schedule.model_copy(update={"confidence_pct": confidence_pct})
        settings = self.settings.model_copy(update={"schedule": options})
        outlook = self.outlook()
        whole = DayInputs.from_outlook(outlook, None, settings)
        rows = outlook.steps.with_row_index().partition_by("day")
        return [whole.select(slice(day["index"][0], day["index"][-1] + 1)) for day in rows]


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--preset", choices=list(YEARS), default="new_york")
    parser.add_argument("--home", help="the home into which the preset was ingested")
    return parser


def load_days(preset: str, home: str | None) -> RealDays:
    workspace = Workspace.open(preset, home).with_settings({"forecast": {"models": ["ridge"]}})
    data, settings = load_site_data(workspace), workspace.settings
    days = day_range(date(YEARS[preset], 7, 1), date(YEARS[preset], 12, 30))
    forecasts = {kind: rolling_forecasts(t, days, settings) for kind, t in data.targets.items()}
    return RealDays(settings, data, forecasts, days)


@contextmanager
def timed(records: list[tuple[float, float]]) -> Iterator[None]:
    """Append the wall and CPU seconds of the block."""
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    records.append((time.perf_counter() - wall, time.process_time() - cpu))
