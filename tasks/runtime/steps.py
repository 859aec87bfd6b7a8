"""How our functions become Prefect tasks, and how many calls of one are run."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.utilities.annotations import opaque

from ...conf.errors import InputError
from .workspace import Workspace

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class _Step(Task[_Parameters, _Result]):
    """Outside a flow it is a plain call, so that a warm re-plan waits for no server."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        if FlowRunContext.get() or TaskRunContext.get():
            # Else Prefect searches every forecast and table for futures, of which we pass none.
            named = {name: opaque(value) for name, value in kwargs.items()}
            return super().__call__(*map(opaque, args), **named)  # pyright: ignore[reportCallIssue]
        return self.fn(*args, **kwargs)


def step(run_name: str) -> Callable[[Callable[_Parameters, _Result]], Task[_Parameters, _Result]]:
    """A task whose runs are called `run_name`, with `{parameter}` fields filled in.

    Prefect neither caches nor stores results: the store, the studies and the registry already make
    re-runs cheap, and Prefect would store pickles.
    """
    return lambda work: _Step(
        work, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False
    )


def _is_on_worker() -> bool:
    """A Dask task that waited for other tasks could hold the last free worker for ever."""
    distributed = sys.modules.get("distributed")
    return bool(distributed and hasattr(distributed.worker.thread_state, "key"))


def spread(
    workspace: Workspace, work: Task[..., _Result], calls: Sequence[Mapping[str, Any]]
) -> list[_Result]:
    """Run `work` once for each set of arguments: in turn, or on Dask if the settings say so."""
    cluster = workspace.settings.operations.dask
    if cluster is None or len(calls) < 2 or _is_on_worker():
        return [work(**call) for call in calls]
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            'operations.dask is set, but Dask is not installed. Run: pip install ".[dask]"'
        ) from None
    if cluster == "local":
        workers = {"n_workers": os.cpu_count(), "threads_per_worker": 1, "dashboard_address": None}
        runner = DaskTaskRunner(cluster_kwargs=workers)
    else:
        runner = DaskTaskRunner(address=cluster)
    with runner:
        futures = [runner.submit(work, dict(call)) for call in calls]
        return [future.result() for future in futures]
