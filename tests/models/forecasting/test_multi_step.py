import json

import numpy as np
import polars as pl
import pytest

from gridmorrow.models.forecasting.estimators.paper_rivals.multi_step import MultiStep
from support.autorl import TEST_DAYS, altered, series, settings


@pytest.mark.parametrize(("delay_hours", "first_step"), [(0, 3), (30, 33)])
def test_each_forecast_feeds_the_next(delay_hours, first_step):
    # "One more than the hour before", from a flat 100 last known at 21:00, or 30 hours earlier.
    one_more = [0.0] * 191 + [1.0, 1.0]
    model = MultiStep(settings())
    model.load_state({"model.json": json.dumps({"penalty": 1, "coefficients": [one_more] * 24})})
    flat = altered(series(delay_hours=delay_hours), pl.lit(True), 100.0)
    np.testing.assert_allclose(
        model.predict(flat, TEST_DAYS[:1])[0], 100 + first_step + np.arange(24)
    )
