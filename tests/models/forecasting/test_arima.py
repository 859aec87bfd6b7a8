import numpy as np
import pytest
from scipy.signal import lfilter

from gridmorrow.models.forecasting.estimators.paper_rivals.arima import Order, SeasonalArima


def test_a_simulated_process_is_recovered_despite_gaps():
    ar = np.convolve([1, -0.6], [1, 0, 0, 0, 0, 0, 0, -1])
    ma = np.convolve([1, 0.3], [1, 0, 0, 0, 0, 0, 0, -0.7])
    values = 100 + lfilter(ma, ar, np.random.default_rng(0).standard_normal(4000))
    values[1000:1030] = np.nan
    model = SeasonalArima.fitted(values, Order(1, 0, 1, 0, 1, 1))
    assert model.ar == pytest.approx(ar, abs=0.05)
    assert model.ma == pytest.approx(ma, abs=0.05)


def test_forecasts_by_hand():
    windows = np.full((2, 14), 10.0)
    windows[0, -1] = 18
    windows[1, -2:] = 18, np.nan
    halving = SeasonalArima(Order(1, 0, 0), 10.0, [1, -0.5], [1])
    assert halving.forecast(windows) == pytest.approx([14, 12])
    smoothing = SeasonalArima(Order(0, 1, 1), 10.0, [1, -1], [1, -0.25])
    assert smoothing.forecast(windows) == pytest.approx([16, 16])


@pytest.mark.parametrize("values", [np.zeros(60), np.arange(9.0)], ids=["constant", "short"])
def test_a_degenerate_series_still_gives_a_forecast(values):
    model = SeasonalArima.fitted(values, Order(3, 1, 1, 0, 1, 1))
    assert np.isfinite(model.forecast(np.resize(values, (1, 14)))).all()
