"""Prefect migrates its database as its server starts. We take a backup before that can happen."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from ...conf.errors import GridmorrowError
from ...tasks.runtime.databases import back_up, schema_revision
from ...tasks.runtime.files import write_text

_logger = logging.getLogger(__name__)
_OTHER_DATABASE = ("PREFECT_SERVER_DATABASE_CONNECTION_URL", "PREFECT_API_DATABASE_CONNECTION_URL")


@dataclass(frozen=True)
class PrefectSchema:
    prefect_dir: Path

    def prepare(self) -> dict[str, str]:
        """Settings for the server. A database that this Prefect has opened needs no migration."""
        revision = schema_revision(self._database)
        if revision is None or any(os.environ.get(name) for name in _OTHER_DATABASE):
            return {}
        if self._note.is_file() and self._note.read_text() == self._state():
            return {"PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false"}
        backup = back_up(self._database, revision)
        _logger.info("Prefect may migrate its database, so it is backed up as %s.", backup)
        return {}

    @contextmanager
    def noting_outcome(self, log_path: Path) -> Iterator[None]:
        """Around the wait for the server."""
        try:
            yield
        except GridmorrowError:
            if "Can't locate revision" not in log_path.read_text(errors="replace")[-2000:]:
                raise
            raise GridmorrowError(
                f"{self._database} was written by a newer Prefect than the one installed. Upgrade "
                "Prefect, or put back an earlier database from `backups` beside it."
            ) from None
        write_text(self._note, self._state())

    @property
    def _database(self) -> Path:
        return Path(os.environ.get("PREFECT_HOME", self.prefect_dir)).absolute() / "prefect.db"

    @property
    def _note(self) -> Path:
        return self.prefect_dir / "opened_by"

    def _state(self) -> str:
        return f"Prefect {version('prefect')}, schema {schema_revision(self._database)}\n"
