import math

import numpy as np
import pytest
from scipy import special

from spde_fenicsx.approximation.chebyshev import estimate_degree, fit_polynomial
from spde_fenicsx.approximation.rational import fit_rational, rational_of_order, zolotarev_points


def probes(condition):
    """Points unrelated to those that the bounds use."""
    rng = np.random.default_rng(0)
    shares = np.r_[0, 1, rng.random(4000)]
    return np.r_[condition**shares, 1 + (condition - 1) * shares]


@pytest.mark.parametrize("condition", [2, 1e3, 1e6])
def test_zolotarev_points_are_those_of_scipy(condition):
    fractions, m = np.linspace(0, 1, 17), 1 - 1 / condition
    dn = special.ellipj(fractions * special.ellipk(m), m)[2]
    np.testing.assert_allclose(zolotarev_points(fractions, condition), dn**-2, rtol=1e-8)


@pytest.mark.quick("*-1.5-*", "1e-05-1000.0-*", "1e-11-1000000000000.0-0.999")
@pytest.mark.parametrize("theta", [1e-9, 0.01, 0.3, 0.5, 0.8, 0.999, 1 - 1e-9])
@pytest.mark.parametrize("condition", [1.5, 1e3, 1e12])
@pytest.mark.parametrize("error", [1e-2, 1e-5, 1e-11])
def test_rational_bound_is_true_and_terms_are_positive(theta, condition, error):
    fit = fit_rational(theta, condition, error)
    x = probes(condition)
    values = fit.constant + (fit.residues / (x[:, None] + fit.shifts)).sum(axis=1)
    assert np.abs(values * x**theta - 1).max() <= fit.error + 1e-15
    assert fit.error <= error
    assert min(fit.constant, *fit.residues, *fit.shifts, 1) > 0


@pytest.mark.parametrize(("condition", "order"), [(1e3, 4), (1e5, 9), (1e9, 12)])
def test_square_root_has_zolotarevs_best_error(condition, order):
    rate = math.pi * special.ellipk(1 / condition) / special.ellipkm1(1 / condition)
    best = 4 * math.exp(-rate * (2 * order + 1))
    assert best * 0.999 <= rational_of_order(0.5, condition, order).error <= best * 1.02


@pytest.mark.quick("*-1.001-*", "*-20-*", "1e-08-10000.0-0.3")
@pytest.mark.parametrize("beta", [1e-4, 0.3, 0.999, 1, 1.001, 1.6, 2.75, 7])
@pytest.mark.parametrize("condition", [1.001, 20, 1e4])
@pytest.mark.parametrize("error", [1e-2, 1e-8])
def test_polynomial_bound_is_true(beta, condition, error):
    fit = fit_polynomial(beta, condition, error)
    x = probes(condition).astype(np.longdouble)
    values = np.polynomial.chebyshev.chebval(2 * (x - 1) / (condition - 1) - 1, fit.coefficients)
    assert np.abs(values**fit.repeats * x**beta - 1).max() <= fit.error + 1e-15
    assert fit.error <= error
    if beta >= 0.3:  # near enough for the planner
        assert estimate_degree(beta, condition, error) == pytest.approx(fit.degree, rel=0.2, abs=3)


@pytest.mark.parametrize("condition", [1e2, 1e5])
def test_inverse_has_the_least_possible_degree(condition):
    least = math.acosh(1 / 5e-4) / math.acosh((condition + 1) / (condition - 1)) - 1
    assert least <= fit_polynomial(1.0, condition, 5e-4).degree <= 1.005 * least + 2
