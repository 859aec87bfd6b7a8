"""Keeps a home's own MLflow database usable after an upgrade of MLflow or a move of the home."""

import logging
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from ...conf.errors import GridmorrowError
from ..runtime.databases import UNKNOWN_REVISION, LibraryDatabase, copy_database

_logger = logging.getLogger(__name__)

_PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("logged_models", "artifact_location"),
)


def migrate(database: LibraryDatabase) -> None:
    """Bring it to the installed MLflow's schema, or leave it as it was."""
    path = database.path
    draft = path.with_name(f".{path.name}.migrating")
    try:
        copy_database(path, draft)  # so that a kill leaves no half-migrated database
        command = [sys.executable, "-m", "mlflow", "db", "upgrade", f"sqlite:///{draft}"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode == 0:
            copy_database(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    if UNKNOWN_REVISION in done.stderr:
        raise database.newer_schema_error()
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2][:300]
        raise GridmorrowError(
            f"{path} could not be migrated to the installed MLflow ({cause}). It is unchanged, so "
            "the MLflow that wrote it still opens it."
        )


def follow_move(path: Path) -> None:
    """MLflow records artifacts by absolute path. Point those of an earlier home at this one."""
    here = f"{path.parent}/artifacts/"
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        experiments = database.execute("SELECT name, artifact_location FROM experiments").fetchall()
        folders = {
            place.removesuffix(name)
            for name, place in experiments
            if place and place.startswith("/") and place.endswith(f"/mlruns/artifacts/{name}")
        }
        for old in folders - {here}:
            for table, column in _PLACES:
                database.execute(
                    f"UPDATE {table} SET {column} = ?2 || substr({column}, length(?1) + 1) "
                    f"WHERE substr({column}, 1, length(?1)) = ?1",
                    [old, here],
                )
            _logger.info("The home has moved from %s.", Path(old).parents[1])
