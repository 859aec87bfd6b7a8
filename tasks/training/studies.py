"""Where Optuna keeps a site's trials, so that tuning resumes after a kill."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.exceptions import StorageInternalError
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from sqlalchemy.exc import SQLAlchemyError

from ...conf.errors import GridmorrowError
from ...models.series.site_data import Target
from ..runtime.files import explaining_write_errors, locked
from ..runtime.workspace import Workspace
from ..tracking.mlflow_store import without_credentials

_URL_VARIABLE = "GRIDMORROW_OPTUNA_URL"


class _Journal(JournalFileBackend):
    """Optuna's journal file, made safe against a process that is killed as it writes."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._path = path

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        with explaining_write_errors(self._path), self._whole_lines():
            super().append_logs(logs)

    @contextmanager
    def _whole_lines(self) -> Iterator[None]:
        with locked(self._path):
            # With our lock held, Optuna's own can only be a dead process's.
            Path(f"{self._path}.lock").unlink(missing_ok=True)
            with self._path.open("rb+") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                if file.read(1) not in (b"", b"\n"):
                    file.truncate(self._path.read_bytes().rfind(b"\n") + 1)
            yield


@contextmanager
def _database(workspace: Workspace, url: str) -> Iterator[BaseStorage]:
    try:
        with locked(workspace.home / "data" / "optuna"):  # its tables are created once
            storage = RDBStorage(url)
        try:
            yield storage
        finally:
            storage.engine.dispose()
    except (SQLAlchemyError, StorageInternalError, ImportError) as error:
        raise GridmorrowError(
            f"Optuna's database at {without_credentials(url)} failed ({type(error).__name__}). "
            f"Check {_URL_VARIABLE}, that the server is running, and that its driver is installed."
        ) from None


@contextmanager
def _journal(workspace: Workspace, target: Target) -> Iterator[BaseStorage]:
    # One file for each state of the data: a journal is read whole whenever it is opened.
    path = workspace.data_dir / "studies" / f"{target.kind}-{target.fingerprint()}.jsonl"
    with explaining_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        journal = _Journal(path)
    yield JournalStorage(journal)


def study_storage(workspace: Workspace, target: Target) -> AbstractContextManager[BaseStorage]:
    """The database in `GRIDMORROW_OPTUNA_URL`, else a journal in the site's data folder."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    url = os.environ.get(_URL_VARIABLE)
    return _database(workspace, url) if url else _journal(workspace, target)
