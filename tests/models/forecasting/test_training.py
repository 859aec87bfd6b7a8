import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridmorrow.conf.errors import InputError
from gridmorrow.models.forecasting.estimators.catalogue import create_forecaster
from gridmorrow.models.forecasting.features.history import actual_values
from gridmorrow.models.forecasting.selection.day_ahead import forecast_days, forecast_with_record
from gridmorrow.models.forecasting.selection.promotion import compare_models
from gridmorrow.models.forecasting.selection.split import split_days
from gridmorrow.models.forecasting.selection.trained_model import TrainedModel
from gridmorrow.models.forecasting.selection.training import (
    Candidate,
    choose_champion,
    fit_candidate,
    train_model,
)
from gridmorrow.models.series.site_data import Target
from support.forecasting import (
    TIME_GRID,
    day,
    days,
    heated_load,
    load_target,
    published_ahead,
    settings_for,
    timeline,
    with_other_future,
)

SETTINGS = settings_for("seasonal_naive", "operator", "ridge", "ensemble")
TARGET = load_target()


def known_for(number, target=TARGET):
    return target.until(TIME_GRID.issue_time(day(number)))


@pytest.fixture(scope="module")
def model():
    return train_model(known_for(110), SETTINGS)


@settings(max_examples=5)
@given(day_count=st.integers(56, 2000))
def test_the_parts_follow_each_other_and_none_is_too_small(day_count):
    split = split_days(Target("load", timeline("load", np.ones((day_count, 24)))), SETTINGS)
    parts = (split.train, split.validation, split.calibration, split.comparison)
    assert [d for part in parts for d in part] == days(7, day_count - 1)
    assert all(len(part) >= least for part, least in zip(parts, (23, 12, 10, 4), strict=True))
    assert len(split.comparison) <= 14


def test_too_little_history_is_refused_with_what_was_found():
    with pytest.raises(InputError, match=r"56 days .* has 55 \(2019-07-01 to 2019-08-24\)"):
        split_days(load_target(55), SETTINGS)


def test_the_least_history_trains_the_quick_models():
    quick = settings_for("linear", "kernel_ridge", "lightgbm", "ensemble")
    forecasts = forecast_days(train_model(known_for(56), quick), TARGET, days(56, 69))
    assert np.abs(forecasts.values / forecasts.actual - 1).mean() < 0.1


def test_weather_that_starts_too_late_is_left_out_with_a_warning():
    temperature = heated_load()[1]
    temperature[:100] = np.nan
    target = replace(TARGET, weather=(published_ahead("temperature_c", temperature),))
    split = split_days(target, SETTINGS)
    assert split.inputs.covariates == ()
    assert "temperature forecast is not used" in split.warnings[0]


@pytest.mark.parametrize(("rival_error", "winner"), [(0.995, "ensemble"), (0.7, "ridge")])
def test_only_a_significant_lead_beats_the_ensemble(rival_error, winner):
    split = split_days(TARGET, SETTINGS)
    actual = actual_values(TARGET, TIME_GRID, split.calibration)
    errors = np.random.default_rng(0).normal(size=actual.shape)
    forecasts = {"ridge": actual + rival_error * errors[::-1], "ensemble": actual + errors}
    candidates = [Candidate(create_forecaster(n, SETTINGS), f, f, 0) for n, f in forecasts.items()]
    choice = choose_champion(candidates, TARGET, split, SETTINGS)
    assert choice.scores["ridge"]["mae"] < choice.scores["ensemble"]["mae"]
    assert choice.champion.name == winner


def test_a_candidate_learns_nothing_from_its_calibration_days():
    split = split_days(TARGET, SETTINGS)
    changed = with_other_future(TARGET, TIME_GRID.issue_time(split.calibration[1]))
    one, other = (fit_candidate("ridge", t, split, SETTINGS).forecaster for t in (TARGET, changed))
    first_day = split.calibration[:1]
    # Only the last validation day's last two hours differ, and they are learnt from.
    np.testing.assert_array_equal(
        one.predict(TARGET, first_day)[:, :22], other.predict(TARGET, first_day)[:, :22]
    )


def test_a_stored_model_gives_the_same_night(model):
    expected = forecast_with_record(model, TARGET, day(120))
    for copy in (TrainedModel.load(model.dump()), pickle.loads(pickle.dumps(model))):
        night = forecast_with_record(copy, TARGET, day(120))
        assert (night.days, night.model) == (expected.days, expected.model)
        np.testing.assert_allclose(night.values, expected.values, rtol=1e-9)
    assert {name.rpartition(".")[2] for name in model.dump()} == {"json", "safetensors"}


def test_training_twice_gives_the_same_bytes(model):
    assert train_model(known_for(110), SETTINGS).dump() == model.dump()


def test_another_format_and_damage_are_refused(model):
    files = model.dump()
    newer = json.dumps(json.loads(files["model.json"]) | {"format_version": 2}).encode()
    with pytest.raises(InputError, match="format 2"):
        TrainedModel.load(files | {"model.json": newer})
    with pytest.raises(InputError, match="damaged"):
        TrainedModel.load(files | {"record.safetensors": b"cut"})


def test_the_record_is_out_of_sample_and_reaches_the_night(model):
    night = forecast_with_record(model, TARGET, day(110))
    assert night.days == days(85, 110)
    assert (model.last_seen_day, model.trained_through) == (day(101), day(109))
    assert np.isnan(night.actual[-1]).all()
    in_sample = model.forecaster.predict(TARGET, model.record.days)
    misses = [np.abs(f - model.record.actual).mean() for f in (in_sample, model.record.values)]
    assert misses[0] < misses[1]
    assert forecast_with_record(model, TARGET, day(125), record_days=5).days == days(120, 125)


@pytest.mark.parametrize(
    "forecast", [forecast_with_record, lambda m, t, d: forecast_days(m, t, [d])]
)
def test_a_day_that_was_learnt_from_is_refused(model, forecast):
    with pytest.raises(InputError, match="has learnt from the days up to"):
        forecast(model, TARGET, model.last_seen_day)


def test_a_model_knows_when_it_no_longer_fits(model):
    assert model.mismatch(TARGET, SETTINGS) is None
    assert "issue_hour" in model.mismatch(TARGET, SETTINGS.model_copy(update={"issue_hour": 7}))
    assert "temperature_c" in model.mismatch(load_target(has_weather=True), SETTINGS)
    doubled = Target("load", timeline("load", 2 * heated_load()[0]))
    assert "rescaled" in model.mismatch(doubled, SETTINGS)


def test_only_a_win_on_days_that_neither_has_seen_promotes(model):
    naive = train_model(known_for(117), settings_for("seasonal_naive"))
    verdict = compare_models(naive, model, known_for(117))
    assert verdict.is_promoted
    assert verdict.day_count == (day(116) - naive.last_seen_day).days
    assert not compare_models(model, naive, known_for(117)).is_promoted
    assert not compare_models(model, TrainedModel.load(model.dump()), TARGET).is_promoted
    assert compare_models(naive, model, known_for(100)).day_count == 0
