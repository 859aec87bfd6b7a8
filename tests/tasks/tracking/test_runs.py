import pytest
from mlflow import MlflowClient

from gridmorrow.conf.settings import Settings
from gridmorrow.flows.servers.processes import free_port
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.tracking.mlflow_store import TrackingError, tracking_uri
from gridmorrow.tasks.tracking.registry import Registry
from gridmorrow.tasks.tracking.runs import tracked_run


@pytest.fixture
def workspace(home):
    return Workspace(Settings(seed=7), home)


def stored(workspace, run):
    return MlflowClient(tracking_uri(workspace)).get_run(run.run_id)


def test_a_run_records_its_settings_code_and_children(workspace):
    with tracked_run(workspace, "train") as run, run.child("load") as child:
        child.log_metrics({"N.Y.C. (MW)": 2.5, "missing": float("nan")})
    assert stored(workspace, run).data.params["seed"] == "7"
    assert stored(workspace, run).data.params["schedule.confidence_pct"] == "95.0"
    assert stored(workspace, run).data.tags["code_version"].startswith("0.")
    assert stored(workspace, child).data.tags["mlflow.parentRunId"] == run.run_id
    assert stored(workspace, child).data.metrics == {"N.Y.C. _MW_": 2.5}


def test_failed_work_is_a_failed_run(workspace):
    with pytest.raises(ZeroDivisionError), tracked_run(workspace, "train") as run:
        raise ZeroDivisionError
    assert stored(workspace, run).info.status == "FAILED"


def test_an_unreachable_server_lets_the_work_finish_and_keeps_its_password(workspace, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:hunter2@127.0.0.1:{free_port()}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    finished = []

    def work():
        with tracked_run(workspace, "nightly") as run:
            run.log_metrics({"cost": 1})
            finished.append(True)

    with pytest.raises(TrackingError, match="The work itself finished") as raised:
        work()
    assert finished
    assert "hunter2" not in str(raised.value)


def test_a_challenger_serves_only_once_promoted_and_then_even_without_mlflow(
    workspace, monkeypatch
):
    registry = Registry(workspace, "load")
    with tracked_run(workspace, "train") as run:
        version = registry.register(run, {"weights": b"1"}, "json", {"model": "ridge"})
    assert registry.champion() is None
    registry.promote(version)
    online = registry.champion()
    assert (online.version, online.files) == ("1", {"weights": b"1"})
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    assert registry.champion() == online
