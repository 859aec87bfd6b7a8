import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.scheduling import Plan
from support.scheduling import day_inputs, solve


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ({"format_version": 2}, "format_version is 2"),
        ({"hours": []}, "damaged"),
        ({"hours": [{"time": "", "time_utc": "2019-06-12T04:00:00Z"}]}, "damaged"),
        ({"timezone": "Mars/Base"}, "damaged"),
        ({"start_state": {}}, "damaged"),
        ({"cost_by_part": {"fuel": "much"}}, "damaged"),
    ],
    ids=str,
)
def test_a_damaged_document_is_refused(damage, words):
    document = solve(SiteSettings(), day_inputs([40])).to_json()
    assert Plan.from_json(document | {"later_key": 1}).to_json() == document
    with pytest.raises(InputError, match=words):
        Plan.from_json(document | damage)
