import numpy as np
import pytest
from scipy import stats

from gridmorrow.tasks.report.errors import error_fit_figure


def test_each_series_gets_its_three_fits_and_an_idle_one_none():
    errors = {"wind": stats.t.rvs(4, size=(200, 24), random_state=0), "pv": np.zeros((5, 24))}
    wind, pv = error_fit_figure(errors).axes
    points, density = wind.lines[0].get_data()
    assert [line.get_label() for line in wind.lines] == ["t location-scale", "normal", "logistic"]
    assert density == pytest.approx(stats.t.pdf(points, 4), abs=0.02)
    assert not pv.lines
