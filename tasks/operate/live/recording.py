"""The record of a warm process's re-plans: one run a day in Prefect and one in MLflow.

A run for each would bury the nightly runs. No fault here reaches a plan.
"""

import logging
import uuid
from datetime import UTC, date, datetime, timedelta
from typing import Any

import httpx
from prefect import get_client

from ...runtime.notifications import notify
from ...runtime.workspace import Workspace
from ...tracking.prefect_links import tags_leading_to
from ...tracking.runs import Run, run_of_day
from ..publication import PlanRun

_logger = logging.getLogger(__name__)
_FLOW_NAME = "live-replans"
_PAUSE = timedelta(hours=1)
"""After MLflow has failed. Each further attempt would keep the next re-plan waiting."""


class ReplanRecord:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._day: date | None = None
        self._run = Run(workspace)
        self._flow_run_id: str | None = None
        self._paused_until: datetime | None = None
        self._last_trouble: str | None = None

    def known_run(self, day: date) -> Run:
        """The day's MLflow run; a blank one if it would have to be asked for."""
        return self._run if day == self._day else Run(self._workspace)

    def add(self, now: datetime, reason: str, outcome: PlanRun | Exception) -> None:
        time_grid = self._workspace.time_grid
        if (day := time_grid.local_day(now)) != self._day:
            self._day, self._run, self._flow_run_id = day, Run(self._workspace), None
        title = f"{time_grid.local(now):%H:%M} {reason}"
        if isinstance(outcome, Exception):
            lines, metrics = [str(outcome) or repr(outcome)], {"is_failed": 1.0}
            trouble = "failed"
        else:
            cost = f"{outcome.plan.cost:.2f} {outcome.plan.currency}"
            lines, trouble = [f"{cost} until midnight.", *outcome.warnings()], outcome.trouble()
            metrics = outcome.metrics() | {"is_failed": 0.0}
        try:
            self._add_to_prefect(title, lines, isinstance(outcome, Exception))
        except httpx.HTTPError as error:
            _logger.warning("Prefect has no record of %s (%s).", title, type(error).__name__)
        self._add_to_mlflow(now, day, metrics)
        if trouble and trouble != self._last_trouble:
            notify(self._workspace, f"the re-plan of {day} {title} {trouble}", "\n".join(lines))
        self._last_trouble = trouble

    def _add_to_mlflow(self, now: datetime, day: date, metrics: dict[str, Any]) -> None:
        if self._paused_until and now < self._paused_until:
            return
        if self._run.failures or not self._run.run_id:
            self._run = run_of_day(self._workspace, "replan", day)
            self._run.set_tags(tags_leading_to(self._flow_run_id) if self._flow_run_id else {})
        minute = (now - self._workspace.time_grid.clock_time(day)) // timedelta(minutes=1)
        self._run.log_metrics(metrics, minute)
        self._paused_until = now + _PAUSE if self._run.failures else None

    def _add_to_prefect(self, title: str, lines: list[str], is_failed: bool) -> None:
        slug = self._workspace.settings.slug
        with get_client(sync_client=True) as client:

            def post(path: Any, body: Any) -> Any:
                return client.request("POST", path, json=body)

            if self._flow_run_id is None:
                name = f"{slug} {self._day} live"
                flow_run = {
                    "flow_id": post("/flows/", {"name": _FLOW_NAME}).json()["id"],
                    "name": name,
                    "idempotency_key": name,
                    "tags": [slug],
                    "state": {"type": "COMPLETED"},
                }
                self._flow_run_id = post("/flow_runs/", flow_run).json()["id"]
            task_run = {
                "flow_run_id": self._flow_run_id,
                "name": title,
                "task_key": "replan",
                "dynamic_key": uuid.uuid4().hex,
                "state": {"type": "FAILED" if is_failed else "COMPLETED", "message": lines[0]},
            }
            entry = {
                "name": "gridmorrow",
                "level": logging.ERROR if is_failed else logging.INFO,
                "message": f"{title}: " + "\n".join(lines),
                "timestamp": datetime.now(UTC).isoformat(),
                "flow_run_id": self._flow_run_id,
                "task_run_id": post("/task_runs/", task_run).json()["id"],
            }
            post("/logs/", [entry])
