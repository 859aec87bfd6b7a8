"""A site's old runs in MLflow and Prefect, and the model versions that they hold."""

import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import partial
from itertools import chain, takewhile
from typing import TYPE_CHECKING, Any, Self

import httpx
from prefect import get_client

from ..runtime.workspace import Workspace
from ..tracking.mlflow_store import mlflow_client

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_PREFECT_PAGE, _RUNS_PAGE = 200, 10
_PARENT = "mlflow.parentRunId"


def _every(search: Callable[..., Any]) -> Iterator[Any]:
    page = search()
    yield from page
    while page.token:
        page = search(page_token=page.token)
        yield from page


@dataclass(frozen=True)
class OldRuns:
    workspace: Workspace
    runs: list["Run"]
    """With their children."""
    versions: list[tuple[str, str]]
    """The registered models' names and versions whose files those runs hold."""

    @classmethod
    def find(cls, workspace: Workspace, first_kept: date) -> Self:
        """A run that holds a version with an alias, such as a champion, is never among them."""
        prefix = f"{workspace.settings.slug}."
        with mlflow_client(workspace) as client:
            found = _every(client.search_experiments)
            ids = [each.experiment_id for each in found if each.name.startswith(prefix)]
            families = list(_old_families(client, ids, first_kept)) if ids else []
            versions = list(_every(client.search_model_versions))
            aliased = {
                (model.name, str(version))
                for model in _every(client.search_registered_models)
                for version in model.aliases.values()
            }
        # Another model than the site's own may have been registered from one of its runs.
        held = {
            each.run_id
            for each in versions
            if (each.name, str(each.version)) in aliased or not each.name.startswith(prefix)
        }
        free = (family for family in families if not held & family.keys())
        old = {run_id: run for family in free for run_id, run in family.items()}
        gone = [(each.name, str(each.version)) for each in versions if each.run_id in old]
        return cls(workspace, list(old.values()), gone)

    @property
    def flow_run_ids(self) -> set[str]:
        return {run.data.tags.get("prefect.flow_run_id", "") for run in self.runs} - {""}

    def remove(self) -> None:
        """On a tracking server they are only marked as deleted, for its own `mlflow gc`."""
        with mlflow_client(self.workspace) as client:
            for name, version in self.versions:
                client.delete_model_version(name, version)
            for run in sorted(self.runs, key=lambda run: -run.info.start_time):  # children first
                if run.info.lifecycle_stage == "active":
                    client.delete_run(run.info.run_id)
                for folder in self.workspace.mlruns_dir.glob(f"artifacts/*/{run.info.run_id}"):
                    shutil.rmtree(folder)
                # No public call does this, and `mlflow gc` would empty the user's own bin too.
                with suppress(AttributeError):
                    client._tracking_client.store._hard_delete_run(run.info.run_id)  # pyright: ignore[reportAttributeAccessIssue]


def _old_families(
    client: "MlflowClient", experiment_ids: list[str], first_kept: date
) -> Iterator[dict[str, "Run"]]:
    """Each old run with its descendants, by id. A run is slow to load, so few others are."""
    from mlflow.entities import ViewType

    def search(query: str = "", order: str = "attributes.start_time") -> Iterator["Run"]:
        view = ViewType.ALL
        return _every(partial(client.search_runs, experiment_ids, query, view, _RUNS_PAGE, [order]))

    def family(run: "Run") -> dict[str, "Run"]:
        children = search(f"tags.`{_PARENT}` = '{run.info.run_id}'")
        return {run.info.run_id: run} | {k: v for each in children for k, v in family(each).items()}

    limit = first_kept.isoformat()
    limit_ms = int(datetime.combine(first_kept, time(), UTC).timestamp() * 1000)
    for_old_days = takewhile(
        lambda run: run.data.tags["day"] < limit, search("tags.day LIKE '%'", "tags.day")
    )
    begun_long_ago = search(f"attributes.start_time < {limit_ms}")
    for run in chain(for_old_days, (run for run in begun_long_ago if "day" not in run.data.tags)):
        is_under_way = run.info.status == "RUNNING" and run.info.start_time >= limit_ms
        if not (is_under_way or _PARENT in run.data.tags):
            yield family(run)


def old_flow_runs(workspace: Workspace, first_kept: date, linked: Collection[str]) -> list[str]:
    """Those that are `linked`, and those of the site's deployments from before `first_kept`."""
    before = workspace.time_grid.clock_time(first_kept).isoformat()
    ended = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}
    own = {"tags": {"all_": [workspace.settings.slug]}, "expected_start_time": {"before_": before}}
    ids = sorted(linked)
    filters = [own | {"state": ended}]
    filters += [
        {"id": {"any_": ids[n : n + _PREFECT_PAGE]}} for n in range(0, len(ids), _PREFECT_PAGE)
    ]
    found = (run for each in filters for run in find_in_prefect("flow_runs", {"flow_runs": each}))
    return sorted({run["id"] for run in found})


def find_in_prefect(kind: str, query: dict[str, Any]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    with get_client(sync_client=True) as client:
        while True:
            body = query | {"offset": len(found), "limit": _PREFECT_PAGE}
            page = client.request("POST", f"/{kind}/filter", json=body).json()  # pyright: ignore[reportArgumentType]
            found += page
            if len(page) < _PREFECT_PAGE:
                return found


def remove_flow_runs(ids: Collection[str]) -> None:
    """Their tasks and logs go with them, but their artifacts would stay."""
    for run_id in ids:
        artifacts = find_in_prefect("artifacts", {"artifacts": {"flow_run_id": {"any_": [run_id]}}})
        paths = [*(f"/artifacts/{each['id']}" for each in artifacts), f"/flow_runs/{run_id}"]
        with get_client(sync_client=True) as client:
            for path in paths:
                try:
                    client.request("DELETE", path)  # pyright: ignore[reportArgumentType]
                except httpx.HTTPStatusError as error:
                    if error.response.status_code != httpx.codes.NOT_FOUND:
                        raise
