import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import optuna
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.models.forecasting.estimators.per_autorl import PerAutoRL, RichPerAutoRL
from gridmorrow.models.series.timeline import Timeline
from support.autorl import TEST_DAYS, TIME_GRID, TRAINING, altered, series, settings


def test_fit_finds_the_studies_that_tune_finished_and_reports_progress():
    target, storage, steps = series(), optuna.storages.InMemoryStorage(), []
    training = replace(TRAINING, study_storage=storage, progress=lambda *step: steps.append(step))
    for hours in (range(1, 24, 2), range(0, 24, 2)):
        PerAutoRL(settings()).tune(target, training, hours)
    in_groups, at_once = PerAutoRL(settings()), PerAutoRL(settings())
    in_groups.fit(target, training)
    at_once.fit(target, TRAINING)

    assert in_groups.dump_state() == at_once.dump_state()
    studies = optuna.get_all_study_summaries(storage)
    assert {study.study_name: study.n_trials for study in studies} == {
        record.study_name: 1 for record in in_groups.records
    }
    assert steps[-1] == ("Tuning per_autorl for load", 4, 4)


def test_a_study_is_shared_only_by_equal_data_and_settings():
    target, storage = series(), optuna.storages.InMemoryStorage()
    training = replace(TRAINING, study_storage=storage)

    def studies_after(model, target):
        model.tune(target, training, [5])
        return len(optuna.get_all_study_names(storage))

    def doubled_from(day):
        return altered(target, pl.col("time_utc") > TIME_GRID.issue_time(day), pl.col("value") * 2)

    assert studies_after(PerAutoRL(settings()), target) == 1
    assert studies_after(PerAutoRL(settings(trials=2)), doubled_from(TEST_DAYS[0])) == 1
    assert studies_after(PerAutoRL(settings()), doubled_from(TRAINING.validation_days[-1])) == 2
    assert studies_after(PerAutoRL(settings(seed=1)), target) == 3
    assert studies_after(PerAutoRL(settings(updates=64)), target) == 4
    assert studies_after(RichPerAutoRL(settings()), target) == 5


def test_a_model_in_another_format_asks_for_training():
    with pytest.raises(InputError, match=r"format 99.*gridmorrow train"):
        PerAutoRL(settings()).load_state({"studies.json": json.dumps({"format_version": 99})})


def test_the_rich_model_gives_no_forecast_once_its_weather_has_gone():
    target = series()
    frame = target.history.frame.with_columns(pl.col("known_at_utc") - timedelta(days=3))
    with_weather = replace(target, weather=(Timeline("temperature_c", "°C", frame),))
    model = RichPerAutoRL(settings())
    model.fit(with_weather, TRAINING)
    assert np.isfinite(model.predict(with_weather, TEST_DAYS)).all()
    assert np.isnan(model.predict(target, TEST_DAYS)).all()
