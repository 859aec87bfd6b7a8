"""Re-plans that keep the models, the day-ahead forecasts and the solver from one to the next."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

from ....models.forecasting.selection.forecasts import Forecasts
from ....models.planning.plan_time import PlanTime
from ....models.planning.scenarios.planner import ScenarioPlanner
from ....models.series.site_data import SiteData, TargetKind
from ...data.ingestion import ingest_source
from ...data.known_data import require_recent_load
from ...data.quality_report import assess_quality, without_old_faults
from ...data.site_series import load_site_series
from ...data.site_targets import load_site_data
from ...report.findings import Findings
from ...report.page import Section, page_html
from ...runtime.workspace import Workspace
from ...tracking.runs import Run
from ..champions import Champions, ready_champions
from ..extras import estimate_live_load
from ..pipeline import Train, plan_from_forecasts
from ..publication import PlanRun, briefing, plan_summary, plan_texts
from ..solving import forecast_targets
from ..stored.folders import REPORT_HTML, day_folder, publish_files
from .charts import day_charts

_HISTORY = timedelta(days=200)
"""The errors of the last 90 days, and the 90 before those by which readings are checked."""


def recent_data(workspace: Workspace, now: datetime) -> tuple[SiteData, Findings]:
    """What is known by `now` of the last months, and its quality."""
    first_day = workspace.time_grid.local_day(now - _HISTORY)
    series = load_site_series(workspace, workspace.time_grid.clock_time(first_day))
    data = load_site_data(workspace, series).until(now)
    return data, without_old_faults(assess_quality(series.checked, workspace.settings, now), now)


@dataclass(frozen=True, eq=False)
class _DayAhead:
    version: tuple[Any, ...]
    champions: Champions
    forecasts: dict[TargetKind, Forecasts]
    findings: Findings


class Replanner:
    """For one state of the settings. The caller holds the site's lock."""

    def __init__(self, workspace: Workspace, train: Train) -> None:
        self._workspace, self._train = workspace, train
        self._planner = ScenarioPlanner(workspace.settings)
        self._day_ahead: _DayAhead | None = None
        self._source_warnings: list[str] = []

    def ingest(self, now: datetime) -> None:
        names = self._workspace.settings.data.sources
        outcomes = [ingest_source(self._workspace, name, now, False) for name in names]
        self._source_warnings = [warning for each in outcomes for warning in each.warnings()]
        self._source_warnings += estimate_live_load(self._workspace, now).warnings

    def plan(self, now: datetime) -> PlanRun:
        workspace = self._workspace
        when = PlanTime.at(workspace.time_grid, now)
        data, quality = recent_data(workspace, now)
        require_recent_load(workspace, data, when.day)
        ahead = self._forecast_day_ahead(workspace.time_grid.last_issued_day(now), now)
        planned, _ = plan_from_forecasts(
            workspace, when, data, ahead.champions, ahead.forecasts, planner=self._planner
        )
        findings = planned.findings + ahead.findings + Findings(self._source_warnings) + quality
        return replace(planned, findings=findings)

    def is_warm(self, now: datetime) -> bool:
        day = self._workspace.time_grid.last_issued_day(now)
        return self._day_ahead is not None and self._day_ahead.version == self._version(day)

    def publish(self, run: Run, planned: PlanRun) -> None:
        """The tables that only a nightly run makes, such as the read list, stay with the day."""
        workspace, day = self._workspace, planned.day
        texts = {path.name: path.read_text() for path in day_folder(workspace, day).glob("*.csv")}
        texts |= plan_texts(planned, plan_summary(run, planned))
        charts = day_charts(workspace.time_grid, planned.plan, planned.outlook.table())
        sections = [Section("The rest of the day", charts), *planned.findings.sections]
        texts[REPORT_HTML] = page_html(replace(briefing(workspace, planned), sections=sections))
        publish_files(workspace, day, planned.when.issued_at, texts)

    def _forecast_day_ahead(self, day: date, now: datetime) -> _DayAhead:
        if self._day_ahead is None or not self.is_warm(now):
            workspace = self._workspace
            data = load_site_data(workspace).until(now)
            train = partial(self._train, day)
            champions, findings = ready_champions(workspace, data, day, train, may_retrain=False)
            forecasts = forecast_targets(champions, data, day, workspace.settings)
            self._day_ahead = _DayAhead(self._version(day), champions, forecasts, findings)
        return self._day_ahead

    def _version(self, day: date) -> tuple[Any, ...]:
        """A training that promotes a model rewrites its local copy."""
        copies = sorted((self._workspace.data_dir / "champions").glob("*.zip"))
        return day, *(path.stat().st_mtime_ns for path in copies)
