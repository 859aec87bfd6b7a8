import pytest
from pydantic import ValidationError

from gridmorrow.conf.forecast import ForecastSettings


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"holiday_country": "XQ"}, "fix holiday_country"),
        ({"holiday_country": "US", "holiday_subdivision": "Narnia"}, "fix holiday_country"),
        ({"holiday_subdivision": "NY"}, "needs a holiday_country"),
        ({"models": []}, "at least 1"),
        ({"models": ["prophet"]}, "seasonal_naive"),
    ],
)
def test_bad_settings_are_refused(values, words):
    with pytest.raises(ValidationError, match=words):
        ForecastSettings(**values)


def test_an_ensemble_alone_gets_members_and_a_repeated_model_runs_once():
    assert "ridge" in ForecastSettings(models=["ensemble"]).models
    assert ForecastSettings(models=["ridge", "linear", "ridge"]).models == ("ridge", "linear")
