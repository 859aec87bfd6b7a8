"""MLflow runs. A failing MLflow never stops the work: the failure is raised when the run ends."""

import logging
import math
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ...conf.compatibility import with_dollar_columns, with_dollar_names
from ..report.page import Page, Plot
from ..runtime.files import csv_text, json_text, locked
from ..runtime.summary import Summary
from ..runtime.workspace import Workspace
from .mlflow_store import TrackingError, is_remote, mlflow_client, ui_address
from .provenance import flat_settings, provenance_tags

if TYPE_CHECKING:
    from mlflow import MlflowClient

_logger = logging.getLogger(__name__)
_MAX_PARAM_LENGTH = 6000


def _key(name: str) -> str:
    """`name` in the characters that MLflow allows in a key or file name."""
    return re.sub(r"[^\w. -]", "_", name).lstrip(".")[:240]


@dataclass(frozen=True)
class Run:
    """A handle on one MLflow run that can travel to another process."""

    workspace: Workspace
    experiment_id: str = ""
    run_id: str = ""
    inherited_tags: Mapping[str, str] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    """Why MLflow is no longer written to; shared with the run's children."""

    @property
    def url(self) -> str:
        address = ui_address(self.workspace)
        return f"{address}/#/experiments/{self.experiment_id}/runs/{self.run_id}"

    def summary(self, results: Mapping[str, Any], warnings: Sequence[str] = ()) -> dict[str, Any]:
        """The JSON of the command that this run records."""
        link = (self.run_id, self.url) if self.run_id else ()
        return Summary(results, warnings, self._currency, *link).to_json()

    @property
    def _currency(self) -> str:
        return self.workspace.settings.currency

    def log_params(self, params: Mapping[str, Any]) -> None:
        from mlflow.entities import Param

        params = with_dollar_names(params, self._currency)
        batch = [Param(_key(key), str(value)[:_MAX_PARAM_LENGTH]) for key, value in params.items()]
        self._attempt(lambda client: client.log_batch(self.run_id, params=batch))

    def log_metrics(self, metrics: Mapping[str, float | None], step: int = 0) -> None:
        """Log one value a name; missing values are left out."""
        metrics = with_dollar_names(metrics, self._currency)
        self._log_points([(name, value, step) for name, value in metrics.items()])

    def log_history(self, name: str, values: Sequence[float | None]) -> None:
        """Log a curve, one step a value."""
        self._log_points([(name, value, step) for step, value in enumerate(values)])

    def set_tags(self, tags: Mapping[str, Any]) -> None:
        from mlflow.entities import RunTag

        batch = [RunTag(_key(key), str(value)[:_MAX_PARAM_LENGTH]) for key, value in tags.items()]
        self._attempt(lambda client: client.log_batch(self.run_id, tags=batch))

    def log_table(self, name: str, frame: pl.DataFrame) -> None:
        frame = with_dollar_columns(frame, self._currency)
        self._log_bytes("tables", f"{name}.csv", csv_text(frame).encode())

    def log_json(self, name: str, value: Any) -> None:
        self._log_bytes(None, f"{name}.json", json_text(value).encode())

    def log_plots(self, plots: Sequence[Plot]) -> None:
        from ..report.plots import render

        for plot in plots:
            self._log_bytes("plots", f"{plot.name}.png", render(plot.figure, "png"))

    def log_file(self, path: Path) -> None:
        self._attempt(lambda client: client.log_artifact(self.run_id, str(path)))

    def log_page(self, page: Page, path: Path) -> None:
        """Log a written page, and its plots and tables one by one for the compare view."""
        self.log_file(path)
        self.log_plots(page.plots())
        for table in page.tables():
            self.log_table(table.name, table.frame)

    def amend(self, run_id: str, metrics: Mapping[str, float]) -> None:
        """Add new or changed metrics to an earlier run of this experiment, if it still exists."""
        if not re.fullmatch(r"\w+", run_id):
            return
        query = f"attributes.run_id = '{run_id}'"
        for found in self._attempt(lambda c: c.search_runs([self.experiment_id], query)) or []:
            logged = found.data.metrics
            changed = {name: value for name, value in metrics.items() if logged.get(name) != value}
            replace(self, run_id=run_id).log_metrics(changed)

    @contextmanager
    def child(self, name: str, tags: Mapping[str, Any] | None = None) -> Iterator["Run"]:
        texts = {key: str(value) for key, value in (tags or {}).items()}
        with self._started(name, {**texts, "mlflow.parentRunId": self.run_id}) as run:
            yield run

    @contextmanager
    def _started(self, name: str, tags: Mapping[str, str]) -> Iterator["Run"]:
        all_tags = {**self.inherited_tags, **tags}
        created = self._attempt(
            lambda client: client.create_run(self.experiment_id, tags=all_tags, run_name=name)
        )
        run = replace(self, run_id=created.info.run_id if created else "")
        status = "FAILED"
        try:
            yield run
            status = "FINISHED"
        finally:
            run._attempt(lambda client: client.set_terminated(run.run_id, status))

    def _log_points(self, points: Sequence[tuple[str, float | None, int]]) -> None:
        from mlflow.entities import Metric

        now_ms = int(time.time() * 1000)
        batch = [
            Metric(_key(name), float(value), now_ms, step)
            for name, value, step in points
            if value is not None and math.isfinite(value)
        ]
        self._attempt(lambda client: client.log_batch(self.run_id, metrics=batch))

    def _log_bytes(self, folder: str | None, name: str, content: bytes) -> None:
        def upload(client: "MlflowClient") -> None:
            with tempfile.TemporaryDirectory() as scratch:
                path = Path(scratch, _key(name))
                path.write_bytes(content)
                client.log_artifact(self.run_id, str(path), folder)

        self._attempt(upload)

    def _attempt(self, call: Callable[["MlflowClient"], Any]) -> Any:
        if self.failures:
            return None
        try:
            with mlflow_client(self.workspace) as client:
                return call(client)
        except TrackingError as error:
            _logger.warning("%s Going on without it.", error)
            self.failures.append(str(error))
            return None


def _experiment_id(client: "MlflowClient", workspace: Workspace, flow_name: str) -> str:
    name = f"{workspace.settings.slug}.{flow_name}"
    with locked(workspace.mlruns_dir / "experiments"):
        if experiment := client.get_experiment_by_name(name):
            if experiment.lifecycle_stage == "deleted":  # its name stays taken
                client.restore_experiment(experiment.experiment_id)
            return experiment.experiment_id
        folder = workspace.mlruns_dir / "artifacts" / name
        # Without this tag the UI opens on its view for language models.
        tags = {"mlflow.experimentKind": "custom_model_development"}
        return client.create_experiment(name, None if is_remote(workspace) else str(folder), tags)


def _in_experiment(workspace: Workspace, flow_name: str) -> Run:
    tags = {"site": workspace.settings.name, "flow": flow_name, **provenance_tags()}
    blank = Run(workspace, inherited_tags=tags)
    experiment_id = blank._attempt(lambda client: _experiment_id(client, workspace, flow_name))
    return replace(blank, experiment_id=experiment_id or "")


def run_of_day(workspace: Workspace, flow_name: str, day: date) -> Run:
    """The one run that gathers a day's many small ones. A later process finds it again."""
    blank, query = _in_experiment(workspace, flow_name), f"tags.gathers_day = '{day}'"
    if found := blank._attempt(lambda client: client.search_runs([blank.experiment_id], query)):
        return replace(blank, run_id=found[0].info.run_id)
    with blank._started(f"{day} live", {"day": str(day), "gathers_day": str(day)}) as run:
        run.log_params(flat_settings(workspace.settings))
    return run


@contextmanager
def tracked_run(workspace: Workspace, flow_name: str, name: str | None = None) -> Iterator[Run]:
    """A run in the experiment `<site>.<flow_name>`, linked with the Prefect run if there is one."""
    with _in_experiment(workspace, flow_name)._started(name or flow_name, {}) as run:
        run.log_params(flat_settings(workspace.settings))
        run.log_json("settings", workspace.settings.model_dump(mode="json"))
        if "prefect" in sys.modules:
            from .prefect_links import link_flow_run

            title = f"{workspace.settings.slug} {name or flow_name}"
            run.set_tags(link_flow_run(title, None if run.failures else run.url))
        yield run
    if run.failures:
        raise TrackingError(
            f"{run.failures[0]} The work itself finished and its files are under "
            f"{workspace.home}, but MLflow's record of it is incomplete."
        )
