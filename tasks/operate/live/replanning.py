"""Re-plans that keep the models, the day-ahead forecasts and the solver from one to the next."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from ....models.planning.methods import planner_for
from ....models.planning.plan_time import PlanTime
from ....models.series.site_data import SiteData
from ...data.ingestion import ingest_source
from ...data.known_data import require_recent_load
from ...data.quality_report import assess_quality, without_old_faults
from ...data.site_series import load_site_series
from ...data.site_targets import load_site_data
from ...report.findings import Findings
from ...report.page import Section, page_html
from ...runtime.workspace import Workspace
from ...tracking.runs import Run
from ..champions import DayAhead, Train, forecast_day_ahead
from ..extras import estimate_live_load
from ..loop import plan_site
from ..publication import PlanRun, briefing, plan_summary, plan_texts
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


class Replanner:
    """For one state of the settings. The caller holds the site's lock."""

    def __init__(self, workspace: Workspace, train: Train) -> None:
        self._workspace, self._train = workspace, train
        self._planner = planner_for(workspace.settings)
        self._ahead: DayAhead | None = None
        self._ahead_version: tuple[Any, ...] = ()
        self._source_warnings: list[str] = []

    def ingest(self, now: datetime) -> None:
        names = self._workspace.settings.data.sources
        outcomes = [ingest_source(self._workspace, name, now, False) for name in names]
        self._source_warnings = [warning for each in outcomes for warning in each.warnings()]
        self._source_warnings += estimate_live_load(self._workspace, now).warnings

    def plan(self, when: PlanTime, run: Run | None) -> PlanRun:
        """Publish a plan, whose record is `run`. Without one it is thrown away, as in a warm-up."""
        workspace, made = self._workspace, list[PlanRun]()
        data, quality = recent_data(workspace, when.issued_at)
        require_recent_load(workspace, data, when.day)
        ahead = self._day_ahead(when.issued_at)

        def publish(planned: PlanRun) -> None:
            findings = planned.findings + ahead.findings + Findings(self._source_warnings) + quality
            made.append(replace(planned, findings=findings))
            if run:
                self._publish(run, made[0])

        plan_site(workspace, when, data, ahead, publish, planner=self._planner)
        return made[0]

    def is_warm(self, now: datetime) -> bool:
        return self._ahead_version == self._version(now)

    def _publish(self, run: Run, planned: PlanRun) -> None:
        """The tables that only a nightly run makes, such as the read list, stay with the day."""
        workspace, day = self._workspace, planned.day
        texts = {path.name: path.read_text() for path in day_folder(workspace, day).glob("*.csv")}
        texts |= plan_texts(planned, plan_summary(run, planned))
        charts = day_charts(workspace.time_grid, day, planned.plan, planned.outlook.table())
        sections = [Section("The rest of the day", charts), *planned.findings.sections]
        texts[REPORT_HTML] = page_html(replace(briefing(workspace, planned), sections=sections))
        publish_files(workspace, day, planned.when.issued_at, texts)

    def _day_ahead(self, now: datetime) -> DayAhead:
        if self._ahead is None or not self.is_warm(now):
            workspace, day = self._workspace, self._workspace.time_grid.last_issued_day(now)
            data = load_site_data(workspace).until(now)
            self._ahead = forecast_day_ahead(workspace, data, day, self._train, may_retrain=False)
            self._ahead_version = self._version(now)
        return self._ahead

    def _version(self, now: datetime) -> tuple[Any, ...]:
        """A training that promotes a model rewrites its local copy."""
        copies = sorted((self._workspace.data_dir / "champions").glob("*.zip"))
        day = self._workspace.time_grid.last_issued_day(now)
        return day, *(path.stat().st_mtime_ns for path in copies)
