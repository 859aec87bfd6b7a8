import pytest

from support.live import copy_of, operator_of, write_shop


@pytest.fixture(scope="package")
def planned_shop(make_home, prefect_server):
    """Trained, and with a plan for its first day."""
    operator = operator_of(write_shop(make_home()))
    operator.catch_up()
    assert operator.faults == {}
    return operator.workspace.home


@pytest.fixture
def shop(planned_shop, tmp_path):
    return copy_of(planned_shop, tmp_path)
