"""The SQLite databases that MLflow and Prefect keep in a home."""

import sqlite3
from contextlib import closing
from pathlib import Path

from ...conf.errors import GridmorrowError


def schema_revision(path: Path) -> str | None:
    """The Alembic revision; None if there is no database yet, or none that can be read."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True, timeout=60)) as database:
            row = database.execute("SELECT version_num FROM alembic_version").fetchone()
    except sqlite3.Error:
        return None
    return row and row[0]


def back_up(path: Path, revision: str) -> Path:
    """Copy a database to `backups/` beside it, whole even if it is in use."""
    backup = path.parent / "backups" / f"{path.stem}-{revision}.db"
    draft = backup.with_suffix(".tmp")
    try:
        backup.parent.mkdir(exist_ok=True)
        copy_database(path, draft)
        return draft.replace(backup)
    except (OSError, sqlite3.Error) as error:
        draft.unlink(missing_ok=True)
        raise GridmorrowError(
            f"{path} needs a migration, but no backup could be made ({error}). It is unchanged; "
            "free some space and run again."
        ) from error


def copy_database(source: Path, target: Path) -> None:
    with (
        closing(sqlite3.connect(source, timeout=60)) as old,
        closing(sqlite3.connect(target)) as new,
    ):
        old.backup(new)
