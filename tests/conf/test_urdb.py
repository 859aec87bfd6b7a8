import json

import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.loading import load_settings
from gridmorrow.conf.site import SiteSettings
from support.tariffs import URDB


@pytest.fixture
def load(tmp_path):
    def with_tariff(tariff, more=""):
        (tmp_path / "rate.json").write_text(
            tariff if isinstance(tariff, str) else json.dumps(tariff)
        )
        grid = f"{{import_limit_kw: 9, urdb_file: rate.json{more}}}"
        (tmp_path / "site.yaml").write_text(f"format_version: 2\nsite:\n  grid: {grid}")
        return load_settings(tmp_path / "site.yaml")

    return with_tariff


def test_a_stored_site_keeps_the_tariff_without_the_file(load, tmp_path):
    settings = load({"items": [URDB]})
    (tmp_path / "rate.json").unlink()
    stored = SiteSettings.model_validate(settings.site.model_dump(mode="json"))
    assert stored.model_dump() == settings.site.model_dump()
    assert [charge.name for charge in stored.demand_charges] == ["flat", "period_1"]
    assert settings.assumption_warnings() == []


def test_whatever_is_not_modelled_is_named(load):
    tiers = [[{"rate": 0.1, "max": 500}, {"rate": 0.2}], [{"rate": 0.3}]]
    more = {"energyratestructure": tiers, "demandReactPwrCharge": 0.25, "minCharge": 9, "novel": 1}
    more |= {"flatDemandUnits": "kVA", "lookbackpercent": 0.5, "lookbackmonths": [1] + [0] * 11}
    (warning,) = load(URDB | more).assumption_warnings()
    for words in (
        "tiers above the first",
        "reactive",
        "minimum charge",
        "novel",
        "kVA",
        "lookback",
    ):
        assert words in warning


@pytest.mark.parametrize(
    ("tariff", "more", "words"),
    [
        ("{\n,", "", r"rate.json, line 2, is not JSON"),
        ({"items": [URDB, URDB]}, "", "found 2 items"),
        ({"name": "A list's entry"}, "", "detail=full"),
        (URDB | {"energyweekendschedule": [[2] * 24] * 12}, "", "month 1 of energyweekendschedule"),
        (URDB | {"flatdemandstructure": [[{"rate": "5 $"}]]}, "", "in place of a number"),
        (URDB, ", tariff_per_kwh: 0.2", "remove tariff_per_kwh"),
    ],
)
def test_a_faulty_file_is_refused_with_its_fault(load, tariff, more, words):
    with pytest.raises(InputError, match=words):
        load(tariff, more)
