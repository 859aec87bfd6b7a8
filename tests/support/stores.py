"""Sites and stores for tests of ingestion."""

from datetime import UTC, datetime

from gridmorrow.conf.settings import Settings
from gridmorrow.tasks.data.dataset import Dataset
from gridmorrow.tasks.data.ingestion import ingest_source
from gridmorrow.tasks.data.store import open_source
from gridmorrow.tasks.runtime.workspace import Workspace


def site(home, sources, timezone="America/New_York", **data):
    settings = Settings.model_validate({"timezone": timezone, "data": {"sources": sources, **data}})
    return Workspace(settings, home)


def ingest(workspace, now=datetime(2030, 1, 1, tzinfo=UTC), rebuild=False):
    """Takes in every source without Prefect, and gives the first one's update."""
    names = workspace.settings.data.sources
    return next(iter([ingest_source.fn(workspace, name, now, rebuild).update for name in names]))


def stored(workspace):
    """The first source's data."""
    with open_source(workspace.data_dir, next(iter(workspace.settings.data.sources))) as store:
        return Dataset(store.scan_merged().collect().lazy(), "the store")
