"""The promise of `tol`, against a dense eigendecomposition of independently assembled matrices."""

import math
import warnings

import numpy as np
import pytest

import spde_fenicsx as spde
from tests import reference
from tests.distributed import domain_of, root_of

METHODS = {
    "auto": "auto",
    "chebyshev": "chebyshev",
    "direct": spde.methods.Rational(solver="direct"),
    "cg": spde.methods.Rational(solver="cg"),
    "sinc": "sinc",
    "spectral": "spectral",
}


def worst_error(name, field):
    dense = reference.dense_model(name, field.kappa)
    return dense.worst_variance_error(root_of(field), field.beta, field.tau)


@pytest.mark.quick("auto-cube", "chebyshev-line", "direct-line", "cg-line", "spectral-ellipsoid")
@pytest.mark.parametrize("name", ["line", "square", "cube", "ellipsoid"])
@pytest.mark.parametrize("method", METHODS)
def test_every_direction_is_within_tol(name, method):
    domain = domain_of(name)
    whole_power = 4 - domain.dim / 2
    near = [whole_power + offset for offset in (-1e-3, -1e-9, 0, 1e-9, 1e-3)]
    for nu in [0.1, 0.5, 0.8, 1, 1.5, 2.3, *near, 4]:
        for tol in [1e-2, 1e-5, 1e-8]:
            # A warning fails the test, so all of these must be within reach.
            field = spde.matern(domain, range=0.3, nu=nu, sigma=2, tol=tol, method=METHODS[method])
            assert worst_error(name, field) <= field.plan.error_bound <= tol, (nu, tol)


@pytest.mark.quick(on_ranks=["*-star", "direct-cube", "chebyshev-book", "*-one interval"])
@pytest.mark.mpi
@pytest.mark.parametrize("name", ["line", "star", "cube", "book", "one interval", "one triangle"])
@pytest.mark.parametrize("method", ["chebyshev", "direct", "cg"])
def test_within_tol_on_any_number_of_ranks(name, method):
    field = spde.Field(domain_of(name), beta=1.3, kappa=7, tau=3, tol=1e-7, method=METHODS[method])
    assert worst_error(name, field) <= field.plan.error_bound <= 1e-7


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["fine square", "fine cube"])
@pytest.mark.parametrize("method", ["chebyshev", "direct", "cg"])
def test_within_tol_where_multigrid_has_levels_and_the_kernel_many_passes(name, method):
    field = spde.matern(domain_of(name), range=1.5, nu=0.7, tol=1e-4, method=METHODS[method])
    assert worst_error(name, field) <= 1e-4


@pytest.mark.parametrize("method", ["chebyshev", "direct", "cg"])
def test_a_few_samples_on_such_a_mesh_are_the_dense_ones(method):
    field = spde.matern(domain_of("fine cube"), range=1.5, nu=0.7, tol=1e-6, method=METHODS[method])
    z = np.random.default_rng(0).standard_normal((11, field.domain.num_nodes))
    expected = reference.dense_model("fine cube", field.kappa).transform(z, field.beta, field.tau)
    np.testing.assert_allclose(field.transform(z), expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.quick("square-auto", "line-direct", "line-spectral")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["line", "square"])
def test_tol_is_met_or_the_user_is_told(name, method):
    outcomes = set()
    for kappa, beta, tol in [
        (1, 2.3, 1e-4),
        (1, 2.3, 1e-10),
        (3, 4, 1e-8),
        (0.05, 0.6, 1e-6),
        (0.05, 0.6, 1e-12),
        (10, 0.7, 1e-16),
    ]:
        field = spde.Field(domain_of(name), beta=beta, kappa=kappa, tol=tol, method=METHODS[method])
        with warnings.catch_warnings(record=True, action="always") as caught:
            error = worst_error(name, field)
            field.sample()
        assert error <= field.plan.error_bound
        assert len(caught) == (field.plan.error_bound > tol)
        assert all("Rounding" in str(warning.message) for warning in caught)
        outcomes.add(len(caught))
    assert outcomes == {0, 1}


@pytest.mark.parametrize("method", METHODS)
def test_a_range_far_below_the_mesh_width_gives_white_noise(method):
    field = spde.Field(domain_of("square"), beta=0.8, kappa=1e9, method=METHODS[method])
    assert worst_error("square", field) <= 1e-3


def test_a_fixed_order_overrides_tol_and_the_plan_says_what_is_reached():
    errors = []
    for order in (1, 2, 4):
        method = spde.methods.Rational(order=order, solver="direct")
        field = spde.Field(domain_of("line"), beta=0.6, kappa=3, tol=1e-9, method=method)
        errors.append(worst_error("line", field))
        assert field.plan.poles == order
        assert 0.8 * field.plan.error_bound <= errors[-1] <= field.plan.error_bound
    assert errors[0] > errors[1] > errors[2] > 1e-9


@pytest.mark.parametrize("scale", [1e-6, 1e7])
@pytest.mark.parametrize("name", ["line", "cube", "ellipsoid"])
def test_the_unit_of_length_does_not_matter(name, scale):
    points, cells = reference.mesh(name)
    scaled = spde.domains.from_arrays(scale * (points + 100), cells)
    options = {"nu": 1.3, "tol": 1e-9, "method": "rational"}
    expected = spde.matern(domain_of(name), range=0.3, **options).sample(rng=1)
    actual = spde.matern(scaled, range=0.3 * scale, **options).sample(rng=1)
    np.testing.assert_allclose(actual, expected, atol=1e-8)


def test_the_interval_has_the_published_error_against_the_folded_matern():
    from scipy.special import gamma, kv

    kappa, sigma, nu = 20, 2, 0.8
    domain = spde.domains.interval(0, 1, h=0.002)
    field = spde.matern(domain, range=math.sqrt(8 * nu) / kappa, sigma=sigma, nu=nu, tol=1e-9)
    root = field.transform(np.eye(501))
    x, images = np.linspace(0, 1, 101)[:, None], 2 * np.arange(-5, 6)
    distances = kappa * np.maximum(np.abs(np.hstack([x - 0.5 + images, x + 0.5 + images])), 1e-30)
    folded = (sigma**2 * 2 ** (1 - nu) / gamma(nu) * distances**nu * kv(nu, distances)).sum(axis=1)
    assert np.abs(root[:, 250] @ root[:, ::5] - folded).sum() == pytest.approx(0.009532, abs=1e-5)
