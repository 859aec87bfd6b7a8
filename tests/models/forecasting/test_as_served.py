import numpy as np

from gridmorrow.models.forecasting.evaluation.as_served import forecasts_as_served
from gridmorrow.models.forecasting.selection.day_ahead import forecast_for_plan
from gridmorrow.models.forecasting.selection.training import train_model
from gridmorrow.models.series.time_grid import TimeGrid
from support.forecasting import days, settings_for
from support.operation import CHEAP_NIGHTS, EVENING_PEAK_KW, shop

TEST_DAYS = days(100, 109)


def test_they_are_the_nightly_runs_own_until_the_model_learns_again():
    target = shop(EVENING_PEAK_KW, 3, 0.8, grid=CHEAP_NIGHTS).data.targets["load"]
    settings = settings_for("ridge")
    time_grid = TimeGrid.of(settings)
    model = train_model(target.until(time_grid.issue_time(TEST_DAYS[0])), settings)
    served = forecasts_as_served(model, target, TEST_DAYS, settings, training_days=7)
    assert served.days[-11:] == days(100, 110)
    is_same = [
        np.array_equal(row, forecast_for_plan(model, target, day, settings).values[-1])
        for day, row in zip(TEST_DAYS, served.values[-11:], strict=False)
    ]
    assert is_same == [True] * 7 + [False] * 3
