"""Trained models in MLflow's registry, under the aliases `champion` and `challenger`."""

import json
import logging
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runtime.files import locked, pack_files, unpack_files, write_bytes
from ..runtime.workspace import Workspace
from .mlflow_store import TrackingError, mlflow_client
from .runs import Run

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import RegisteredModel

_logger = logging.getLogger(__name__)
_ARCHIVE_NAME = "model.zip"
_ENTRY_MEMBER = "registry.json"


@dataclass(frozen=True)
class StoredModel:
    version: str
    tags: Mapping[str, str]
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class Registry:
    """The registered model `<site>.<subject>`.

    The champion is also copied to the site's data folder, so that a day can be planned while
    MLflow is down.
    """

    workspace: Workspace
    subject: str

    @property
    def name(self) -> str:
        return f"{self.workspace.settings.slug}.{self.subject}"

    def register(
        self, run: Run, files: Mapping[str, bytes], loader_module: str, tags: Mapping[str, Any]
    ) -> str:
        """Store `files` as the challenger, and return its version.

        `mlflow.pyfunc.load_model` gives `loader_module._load_pyfunc` the path of the zipped files.
        """
        import mlflow.pyfunc

        if run.failures:
            raise TrackingError(f"{self.name} cannot be registered. {run.failures[0]}")
        with mlflow_client(self.workspace) as client, tempfile.TemporaryDirectory() as scratch:
            archive, folder = Path(scratch, _ARCHIVE_NAME), Path(scratch, "model")
            archive.write_bytes(pack_files(files))
            mlflow.pyfunc.save_model(
                str(folder),
                loader_module=loader_module,
                data_path=str(archive),
                pip_requirements=[f"gridmorrow=={installed_version('gridmorrow')}"],
            )
            client.log_artifacts(run.run_id, str(folder), self.subject)
            source = f"{client.get_run(run.run_id).info.artifact_uri}/{self.subject}"
            with locked(self._copy_path):
                if self._entry(client) is None:
                    client.create_registered_model(self.name)
                texts = {key: str(value) for key, value in tags.items()}
                version = client.create_model_version(self.name, source, run.run_id, texts).version
            client.set_registered_model_alias(self.name, "challenger", version)
        return str(version)

    def promote(self, version: str) -> None:
        """Make the challenger, whose version this is, the champion."""
        with mlflow_client(self.workspace) as client:
            client.set_registered_model_alias(self.name, "champion", version)
            client.delete_registered_model_alias(self.name, "challenger")
        self._keep_copy(self.load(version))

    def champion(self) -> StoredModel | None:
        """The champion, which a user may also choose in MLflow's UI; None before any training."""
        try:
            with mlflow_client(self.workspace) as client:
                entry = self._entry(client)
            version = entry.aliases.get("champion") if entry else None
            model = None if version is None else self.load(str(version))
        except TrackingError:
            if not self._copy_path.exists():
                raise
            _logger.warning("MLflow failed, so %s comes from %s.", self.name, self._copy_path)
            files = unpack_files(self._copy_path)
            entry = json.loads(files.pop(_ENTRY_MEMBER))
            return StoredModel(entry["version"], entry["tags"], files)
        if model:
            self._keep_copy(model)
        return model

    def tags_by_version(self) -> dict[str, Mapping[str, str]]:
        """The tags of the newest thousand versions, oldest first."""
        with mlflow_client(self.workspace) as client:
            versions = client.search_model_versions(
                f"name = '{self.name}'", max_results=1000, order_by=["version_number DESC"]
            )
        return {str(version.version): version.tags for version in reversed(versions)}

    def load(self, version: str) -> StoredModel:
        with mlflow_client(self.workspace) as client, tempfile.TemporaryDirectory() as scratch:
            entry = client.get_model_version(self.name, version)
            member = f"{self.subject}/data/{_ARCHIVE_NAME}"
            archive = Path(client.download_artifacts(str(entry.run_id), member, scratch))
            return StoredModel(version, entry.tags, unpack_files(archive))

    @property
    def _copy_path(self) -> Path:
        return self.workspace.data_dir / "champions" / f"{self.subject}.zip"

    def _keep_copy(self, model: StoredModel) -> None:
        entry = {"format_version": 1, "version": model.version, "tags": dict(model.tags)}
        content = pack_files({**model.files, _ENTRY_MEMBER: json.dumps(entry).encode()})
        if not self._copy_path.exists() or self._copy_path.read_bytes() != content:
            write_bytes(self._copy_path, content)

    def _entry(self, client: "MlflowClient") -> "RegisteredModel | None":
        from mlflow.exceptions import MlflowException

        try:
            return client.get_registered_model(self.name)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise
