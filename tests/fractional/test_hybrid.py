"""A few solves with one factor, plus a short polynomial."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev as series

import spde_fenicsx as spde
from spde_fenicsx.approximation import chebyshev, hybrid
from tests import reference
from tests.distributed import domain_of, root_of


@pytest.mark.parametrize("solves", hybrid.CANCELLATION)
@pytest.mark.parametrize("theta", [0.02, 0.3, 0.8, 0.999, 1])
def test_the_function_keeps_its_bound_its_cancellation_and_about_its_degree(theta, solves):
    for condition, error in [(1.001, 1e-3), (50, 1e-9), (3e3, 5e-4), (2e5, 5e-3), (2e4, 1e-7)]:
        fit = hybrid.fit_hybrid(theta, condition, error, solves)
        x = np.r_[np.geomspace(1, condition, 3000), np.linspace(1, condition, 3000)]
        values = series.chebval(2 * (x - 1) / (condition - 1) - 1, fit.coefficients)
        values += np.polyval([*fit.gains[::-1], 0], (1 + fit.shift) / (x + fit.shift))
        assert np.abs(values * x**theta - 1).max() <= fit.error + 1e-13
        assert fit.error <= error
        if condition > 1e3:  # with less, the route takes one solve
            terms = np.abs(fit.gains).sum() + np.abs(fit.coefficients).sum()
            assert terms <= hybrid.CANCELLATION[solves]
        estimate = hybrid.estimate_degree(
            chebyshev.estimate_degree(theta, condition, error), solves
        )
        assert len(fit.coefficients) <= 4 * estimate + 3


@pytest.mark.quick("square", on_ranks=["square"])
@pytest.mark.mpi
@pytest.mark.parametrize("name", ["square", "ellipsoid", "book", "star", "cube", "one triangle"])
def test_every_direction_is_within_tol(name):
    for beta, kappa, tol in [(0.8, 9, 1e-3), (0.8, 0.2, 1e-3), (1, 1, 1e-5), (1.3, 3, 1e-7)]:
        field = spde.Field(domain_of(name), beta=beta, kappa=kappa, tau=3, tol=tol, method="hybrid")
        error = reference.dense_model(name, kappa).worst_variance_error(root_of(field), beta, 3)
        assert error <= field.plan.error_bound <= tol


@pytest.mark.mpi
def test_a_long_range_on_a_large_surface_gets_it_and_the_same_samples():
    field = spde.matern(spde.domains.icosphere(48), range=1.5, nu=0.6)
    assert (field.plan.method, field.plan.solver) == ("hybrid", "direct")
    assert "solves with one factor" in str(field.plan)
    expected = field.replace(method="chebyshev", tol=1e-7).sample(rng=3)
    np.testing.assert_allclose(field.sample(rng=3), expected, atol=2e-3)


@pytest.mark.parametrize("options", [{"kappa": 3, "lumping": "none"}, {"kappa": 1e-3}])
def test_what_it_cannot_do_is_refused(options):
    with pytest.raises(spde.InputError, match="needs a lumped mass, and a condition number"):
        spde.Field(domain_of("square"), beta=0.8, method="hybrid", **options).sample()
