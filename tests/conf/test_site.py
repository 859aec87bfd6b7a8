import pytest
from pydantic import ValidationError

from gridmorrow.conf.site import SiteSettings
from support.scheduling import battery, generator

BACKWARDS = {"start": "2025-06-12 08:00", "end": "2025-06-12 07:00"}


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"generators": [generator(min_kw=101)]}, "generator G: min_kw .101. is above max_kw"),
        ({"generators": [generator(outages=[BACKWARDS])]}, "must follow its start"),
        ({"generators": [generator("battery")]}, "two units are named battery"),
        ({"generators": [generator("=A1")]}, "starts with a letter or digit"),
        ({"batteries": [battery(min_kwh=100)]}, "battery B: .* no room"),
        ({"batteries": [battery(final_kwh=101)]}, "battery B: .* set final_kwh between"),
        ({"batteries": [battery(charge_efficiency=90)]}, "less than or equal to 1"),
        ({"grid": {"import_limit_kw": 1, "tariff_per_kwh": [1, 2]}}, "24"),
        ({"grid": {"import_limit_kw": 1, "weekend_tariff_per_kwh": 1}}, "for other days"),
    ],
)
def test_contradictions_are_refused_before_solving(site, words):
    with pytest.raises(ValidationError, match=words):
        SiteSettings(**site)
