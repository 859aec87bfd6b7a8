"""The SQLite databases that MLflow and Prefect keep in a home."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from ...conf.errors import GridmorrowError
from .files import write_text

UNKNOWN_REVISION = "Can't locate revision"
"""What Alembic says of a database that a newer version wrote."""
_logger = logging.getLogger(__name__)


def schema_revision(path: Path) -> str | None:
    """The Alembic revision; None if there is no database yet, or none that can be read."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True, timeout=60)) as database:
            row = database.execute("SELECT version_num FROM alembic_version").fetchone()
    except sqlite3.Error:
        return None
    return row and row[0]


@dataclass(frozen=True)
class LibraryDatabase:
    """Both libraries may migrate a database as they open it, without asking."""

    path: Path
    library: str

    @property
    def is_current(self) -> bool:
        """Whether the installed version has opened it as it is."""
        return self._note.is_file() and self._note.read_text() == self._state()

    @contextmanager
    def backed_up(self) -> Iterator[None]:
        """Around its opening. The backup stays only if the schema has changed meanwhile."""
        if self.is_current:
            yield
            return
        revision = schema_revision(self.path)
        backup = self._back_up(revision) if revision else None
        is_opened = False
        try:
            yield
            is_opened = True
        finally:
            if backup and schema_revision(self.path) != revision:
                _logger.warning("%s was migrated. The earlier database is %s.", self.path, backup)
            elif backup and is_opened:
                backup.unlink()
        write_text(self._note, self._state())

    def newer_schema_error(self) -> GridmorrowError:
        return GridmorrowError(
            f"{self.path} was written by a newer {self.library} than the one installed. Upgrade "
            f"{self.library}, or put back an earlier database from `backups` beside it."
        )

    @property
    def _note(self) -> Path:
        return self.path.with_name(f".{self.path.name}.opened_by")

    def _state(self) -> str:
        return f"{self.library} {version(self.library)}, schema {schema_revision(self.path)}\n"

    def _back_up(self, revision: str) -> Path:
        stem, folder = f"{self.path.stem}-{revision}", self.path.parent / "backups"
        # That of an earlier attempt may be the only one from before a migration broke off.
        is_taken = (folder / f"{stem}.db").exists()
        backup, draft = folder / f"{stem}{'-again' * is_taken}.db", folder / "draft"
        try:
            folder.mkdir(exist_ok=True)
            copy_database(self.path, draft)
            return draft.replace(backup)
        except (OSError, sqlite3.Error) as error:
            with suppress(OSError):
                draft.unlink()
            raise GridmorrowError(
                f"{self.path} may need a migration, but no backup could be made ({error}). It is "
                "unchanged; free some space and run again."
            ) from error


def copy_database(source: Path, target: Path) -> None:
    with (
        closing(sqlite3.connect(source, timeout=60)) as old,
        closing(sqlite3.connect(target)) as new,
    ):
        old.backup(new)
