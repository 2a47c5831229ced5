import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from spde_fenicsx.approximation import rational
from spde_fenicsx.approximation.realisation import RationalPower
from spde_fenicsx.fractional.covariance import Covariance
from tests import reference
from tests.distributed import covariance_of, domain_of
from tests.inference import dense

KINDS = ["line", "star", "square", "cube", "ellipsoid", "book"]


@pytest.mark.parametrize("power", [0.3, 1 - 1e-9, 1, 1 + 1e-9, 1.4, 2, 2.999, 3, 3.7, 5.5])
def test_the_forms_of_a_rational_power_agree(power):
    whole, theta = divmod(power, 1)
    fit = rational.rational_of_order(theta, 1e6, 6) if theta else rational.constant_function(1, 0)
    function, x = RationalPower(int(whole), fit), np.geomspace(1, 1e6, 9)
    summands = function.summands(100)
    assert_allclose(sum(weight * term(x) for weight, term in summands), function(x), atol=1e-12)
    for term in [function, *(term for _, term in summands)]:
        slope, offset = term.realisation()
        pencils = x[:, None, None] * slope + offset
        assert_allclose(np.linalg.inv(pencils)[:, 0, 0], term(x), rtol=1e-9)
        shape = x**term.whole * (x[:, None] + term.fractions.shifts).prod(axis=1)
        assert np.ptp(np.log(np.abs(np.linalg.det(pencils) / shape))) < 1e-8


@pytest.mark.quick(on_ranks=["star-*", "cube-*"])
@pytest.mark.mpi
@pytest.mark.parametrize("by_products", [False, True])
@pytest.mark.parametrize("name", KINDS)
def test_variances_match_dense_algebra(name, by_products, monkeypatch):
    monkeypatch.setattr(Covariance, "prefers_products", lambda *_: by_products)
    domain, (at, basis) = domain_of(name), dense.sites_on(name, 9)
    field = spde.Field(domain, beta=0.85, kappa=6, tau=0.3, tol=1e-6)
    exact = dense.covariance(name, 0.85, 6, 0.3)
    assert_allclose(field.variance(at), np.diag(basis @ exact @ basis.T), rtol=1e-6)
    assert_allclose(domain.gather(field.variance()), np.diag(exact), rtol=1e-6)


@pytest.mark.quick("fine cube-*", on_ranks=[])
@pytest.mark.mpi
@pytest.mark.parametrize(("name", "beta"), [("fine square", 0.7), ("fine cube", 1.2)])
def test_variances_through_many_fronts(name, beta):
    domain = domain_of(name)
    variances = domain.gather(spde.Field(domain, beta=beta, kappa=5, tol=1e-5).variance())
    assert_allclose(variances, np.diag(dense.covariance(name, beta, 5)), rtol=1e-5)


@pytest.mark.parametrize("tol", [1e-2, 1e-8])
@pytest.mark.parametrize("beta", [0.3, 0.4999999, 0.5, 0.51, 1, 1.3, 1.49999, 1.5, 2.2, 4.1])
def test_variances_of_any_power_are_within_tol(beta, tol):
    field = spde.Field(domain_of("star"), beta=beta, kappa=4, tol=tol)
    assert_allclose(field.variance(), np.diag(dense.covariance("star", beta, 4)), rtol=tol)


@pytest.mark.mpi
@pytest.mark.parametrize("lumping", ["partial", "form", "none"])
def test_variances_of_other_discretisations(lumping):
    domain, tau = domain_of("square"), 1 + reference.mesh("square")[0][:, 0]
    field = spde.Field(
        domain, beta=1.2, kappa=5, tau=tau, H=2.0, lumping=lumping, boundary="dirichlet", tol=1e-6
    )
    exact = dense.covariance("square", 1.2, 5, tau, H=2.0, lumping=lumping, dirichlet=True)
    assert_allclose(domain.gather(field.variance()), np.diag(exact), rtol=1e-6)


def test_tiny_variances_where_kappa_is_large_keep_their_digits():
    nodes = np.arange(300)
    domain = spde.domains.from_arrays(nodes[:, None] / 299, np.c_[nodes[:-1], nodes[1:]])
    field = spde.Field(domain, beta=2, kappa=lambda x: np.where(x[0] < 0.2, 3.0, 3000.0))
    matrices = field.matrices()
    # The inverse of an M-matrix has no negative entry, so its powers lose nothing.
    step = np.linalg.inv(matrices.operator.toarray())
    exact = np.linalg.matrix_power(step * matrices.mass.diagonal(), 3) @ step
    assert exact[-1, -1] < 1e-18 * exact[0, 0]
    assert_allclose(field.variance(), np.diag(exact), rtol=1e-3)


@pytest.mark.parametrize(
    "method",
    [
        spde.methods.Rational(order=1),
        spde.methods.Bura(order=2),
        spde.methods.Sinc(step=0.9),
        spde.methods.Spectral(modes=7),
    ],
)
def test_a_fixed_method_has_the_variances_of_its_own_covariance(method):
    field = spde.Field(domain_of("square"), beta=0.8, kappa=5, method=method)
    own, (at, basis) = covariance_of(field), dense.sites_on("square", 4)
    assert_allclose(field.variance(at), np.diag(basis @ own @ basis.T), rtol=1e-7)
    assert_allclose(field.variance(), np.diag(own), rtol=1e-7)


def test_variances_on_a_lifted_surface_are_the_kernels():
    field = spde.matern(spde.domains.sphere(h=0.3), range=1, nu=0.7, tol=1e-6)
    at = np.array([[0.6, 0, 0.8], [0, -1, 0], [2 / 3, 2 / 3, 1 / 3]])
    field.variance()
    assert_allclose(field.variance(at), np.diag(field.covariance(at)), rtol=2e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["star", "square", "ellipsoid"])
def test_a_rescaled_field_has_the_wanted_variance_and_the_same_correlations(name):
    domain = domain_of(name)
    field = spde.matern(domain, range=0.5, nu=0.8, sigma=3, tol=1e-6)
    before, after = covariance_of(field), covariance_of(field.rescaled())
    deviations = np.sqrt(np.diag(before))
    assert np.ptp(deviations) > 0.1
    assert_allclose(after, 9 * before / np.outer(deviations, deviations), atol=5e-5)
    assert_allclose(field.replace(kappa=4).rescaled().replace(range=0.3).variance(), 9)
    assert_allclose(field.rescaled().replace(sigma=2).variance(), 4)
    ramp = field.rescaled(lambda x: 2 + x[0])
    assert_allclose(ramp.variance(), (2 + domain.points[:, 0]) ** 2, rtol=1e-9)


def test_rescaling_leaves_pinned_nodes_at_zero():
    domain = spde.domains.interval(0, 1, h=0.1)
    field = spde.Field(domain, beta=0.6, kappa=3, boundary="dirichlet")
    assert_allclose(field.rescaled().variance(), [0, *[1] * 9, 0])


@pytest.mark.mpi
@pytest.mark.parametrize(("name", "gain"), [("fine square", 3), ("fine cube", 1.2), ("star", 3)])
def test_monte_carlo_beats_plain_sampling_and_knows_its_error(name, gain):
    domain, count = domain_of(name), 256
    field = spde.matern(domain, range=0.4, nu=1)
    variance, error = map(domain.gather, field.estimate_variance(count, rng=3))
    exact = domain.gather(field.variance())
    assert np.mean((variance / exact - 1) ** 2) < 2 / count / gain
    assert 0.6 < np.sqrt(np.mean((variance - exact) ** 2) / np.mean(error**2)) < 1.6
    assert abs(np.mean(variance / exact) - 1) < 0.03


@pytest.mark.mpi
def test_monte_carlo_at_points_is_the_same_at_any_rank_count():
    from mpi4py import MPI

    at, _ = dense.sites_on("square", 5)
    alone = spde.domains.from_arrays(*reference.mesh("square"), comm=MPI.COMM_SELF)
    ours, serial = (spde.matern(d, range=0.5, nu=0.6) for d in (domain_of("square"), alone))
    variance, error = ours.estimate_variance(100, at, rng=1)
    assert_allclose([variance, error], serial.estimate_variance(100, at, rng=1), rtol=1e-8)
    assert (np.abs(variance - ours.variance(at)) < 5 * error).all()


@pytest.mark.mpi
def test_variances_that_cannot_fit_are_refused_and_not_estimated(monkeypatch):
    field = spde.Field(domain_of("fine cube"), beta=1, kappa=5)
    monkeypatch.setenv("SPDE_FENICSX_MAX_MEMORY_GB", "1e-4")
    with pytest.raises(spde.InputError, match=r"GB of memory.*estimate_variance"):
        field.variance()
    with pytest.raises(spde.InputError, match="32 or more"):
        field.estimate_variance(5)
    with pytest.raises(spde.InputError, match="max_distance applies to points"):
        field.variance(max_distance=1)
