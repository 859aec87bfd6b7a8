"""The links between a Prefect flow run and its MLflow run."""

from uuid import UUID

from prefect import get_client
from prefect.artifacts import create_link_artifact
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from .mlflow_store import without_credentials


def ui_address() -> str:
    return without_credentials(str(get_current_settings().ui_url))


def link_flow_run(name: str, mlflow_url: str | None) -> dict[str, str]:
    """Name the current Prefect run, if any, and point it at MLflow. Gives tags that lead back."""
    if flow_run.id is None:
        return {}
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(UUID(flow_run.id), name)
    if mlflow_url:
        create_link_artifact(
            mlflow_url, "Open this run in MLflow", "mlflow-run", "Metrics, plots and files."
        )
    return tags_leading_to(flow_run.id)


def tags_leading_to(flow_run_id: str) -> dict[str, str]:
    url = f"{ui_address()}/runs/flow-run/{flow_run_id}"
    return {
        "prefect.flow_run_id": flow_run_id,
        "prefect.flow_run_url": url,
        "mlflow.note.content": f"[Open this run in Prefect]({url})",
    }
