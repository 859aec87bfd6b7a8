import numpy as np
import pytest
from scipy import stats

from gridmorrow.models.uncertainty import compare_families
from gridmorrow.models.uncertainty.tls import fit_tls


@pytest.mark.parametrize("degrees", [2.5, 4, 12])
def test_the_fit_is_scipys_maximum_likelihood(degrees):
    errors = stats.t.rvs(degrees, loc=3, scale=7, size=600, random_state=1)
    fit = fit_tls(errors)
    expected = stats.t.fit(errors)
    assert (fit.degrees_of_freedom, fit.location, fit.scale) == pytest.approx(expected, rel=0.01)


def test_weights_count_like_repeats_and_gaps_not_at_all():
    errors = stats.t.rvs(4, size=100, random_state=2)
    weighted = fit_tls(np.append(errors, np.nan), np.repeat([2.0, 1.0], [30, 71]))
    repeated = fit_tls(np.append(errors, errors[:30]))
    assert weighted.quantile(0.99) == pytest.approx(repeated.quantile(0.99))


def test_the_variance_stays_finite_under_cauchy_errors():
    assert fit_tls(stats.cauchy.rvs(size=500, random_state=3)).degrees_of_freedom > 2


def test_equal_errors_are_a_point_mass():
    fit = fit_tls(np.array([[0.0] * 9, [0.1] * 9, [np.nan] * 9]))
    assert fit.quantile(0.999) == pytest.approx([0, 0.1, 0])


@pytest.mark.parametrize(
    ("family", "truth"), [("tls", stats.t(3)), ("normal", stats.norm), ("logistic", stats.logistic)]
)
def test_the_family_that_made_the_errors_wins(family, truth):
    table = compare_families(5e3 * truth.rvs(size=20_000, random_state=4))
    assert table["family"][0] == family
    assert table["scale"][0] == pytest.approx(5e3, rel=0.03)


def test_errors_that_never_vary_have_no_family():
    assert compare_families(np.array([0.0, 0.0, np.nan])).is_empty()
