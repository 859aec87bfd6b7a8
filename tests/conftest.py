import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of providers' real files, which may not be redistributed with the project."""
    folder = os.environ.get("GRIDMORROW_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set GRIDMORROW_DATA to a folder of the providers' files")
    return Path(folder).resolve()
