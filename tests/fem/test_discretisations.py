"""Every lumping and boundary, with varying coefficients, against dense matrices."""

import numpy as np
import pytest
from scipy import integrate

import spde_fenicsx as spde
from spde_fenicsx.parameters import robin_factor
from tests import reference
from tests.distributed import covariance_of, covariance_of_blocks, dense, domain_of, root_of

LUMPINGS = ["full", "partial", "form", "none"]


# Polynomials of low degree, which both sides integrate exactly.
def kappa(x):
    return 5 + 3 * x[0] ** 2


def tau(x):
    return 1 + x[0] ** 2


def tensor(size):
    def H(x):
        direction = np.array([1 + x[0], x[0] - 0.5, x[0] ** 2])[:size].T
        return 0.5 * np.eye(size) + direction[:, :, None] * direction[:, None, :]

    return H


def both_models(name, lumping, boundary, beta, **options):
    points, cells = reference.mesh(name)
    H = tensor(points.shape[1])
    field = spde.Field(
        domain_of(name),
        beta=beta,
        kappa=kappa,
        tau=tau,
        H=H,
        lumping=lumping,
        boundary=boundary,
        **options,
    )
    robin = robin_factor(2 * beta - field.domain.dim / 2) if boundary == "robin" else 0
    model = reference.DenseModel(points, cells, kappa, H, lumping, boundary == "dirichlet", robin)
    return field, model, tau(points.T)


def check_everything(name, lumping, boundary, beta, **options):
    field, model, taus = both_models(name, lumping, boundary, beta, **options)
    matrices = field.matrices()
    assert field.domain.comm.allreduce(matrices.nodes.tolist()) == model.free.tolist()
    # The Robin term holds a square root, which no rule integrates exactly.
    is_exact = boundary != "robin" or lumping in ("full", "form")
    for part in ("mass", "stiffness", "operator"):
        actual, expected = dense(getattr(matrices, part)), getattr(model, part)
        np.testing.assert_allclose(actual, expected, atol=1e-11 if is_exact else 1e-7)

    lower, upper = field.plan.interval
    assert lower <= model.eigenvalues[0] <= model.eigenvalues[-1] <= upper
    root, covariance = root_of(field), covariance_of(field)
    free, bound = np.ix_(model.free, model.free), field.plan.error_bound + (not is_exact) * 1e-7
    assert field.plan.error_bound <= field.tol
    assert model.worst_variance_error(root, beta, taus) <= bound
    assert model.worst_covariance_error(covariance[free], beta, taus) <= bound + 1e-10
    assert not np.delete(root, model.free, axis=1).any()
    assert not np.delete(covariance, model.free, axis=1).any()
    if lumping in ("full", "partial") or beta <= 0.5:
        assert model.worst_covariance_error(covariance_of_blocks(field), beta, taus) <= bound + 1e-9


@pytest.mark.quick(
    "line-*-dirichlet-*",
    "star-*-robin-form",
    "square-*-robin-full",
    "square-*-neumann-partial",
    "cube-*-neumann-none",
    "book-*-dirichlet-full",
)
@pytest.mark.parametrize("lumping", LUMPINGS)
@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "robin"])
@pytest.mark.parametrize(
    ("name", "beta"), [("line", 0.4), ("star", 0.5), ("square", 1.15), ("cube", 0.9), ("book", 1)]
)
def test_against_dense_matrices(name, beta, lumping, boundary):
    check_everything(name, lumping, boundary, beta, tol=1e-6)


@pytest.mark.parametrize("lumping", ["partial", "none"])
@pytest.mark.parametrize(
    "method", ["chebyshev", spde.methods.Rational(solver="cg"), "sinc", "spectral"], ids=str
)
def test_every_method(lumping, method):
    if (lumping, method) == ("partial", "spectral"):
        with pytest.raises(spde.InputError, match="no sparse precision"):
            check_everything("star", lumping, "dirichlet", 0.8, method=method, tol=1e-5)
    else:
        check_everything("star", lumping, "dirichlet", 0.8, method=method, tol=1e-5)


@pytest.mark.quick("star-form-*", "cube-*", "book-none-*", "one interval-*")
@pytest.mark.mpi_only
@pytest.mark.parametrize(
    ("name", "lumping", "boundary", "beta"),
    [
        ("line", "none", "dirichlet", 0.4),
        ("star", "form", "robin", 0.5),
        ("star", "full", "dirichlet", 1.3),
        ("square", "partial", "robin", 0.8),
        ("cube", "full", "dirichlet", 1.2),
        ("book", "none", "dirichlet", 0.7),
        ("book", "full", "robin", 0.7),
        ("one interval", "partial", "robin", 0.7),
    ],
)
def test_on_several_ranks(name, lumping, boundary, beta):
    check_everything(name, lumping, boundary, beta, tol=1e-4)


@pytest.mark.mpi
def test_a_dense_precision_is_refused_and_a_rounded_one_is_flagged():
    field = spde.Field(domain_of("line"), beta=0.8, kappa=1, lumping="none")
    with pytest.raises(spde.InputError, match="precision is dense"):
        field.precision()
    with pytest.warns(spde.ModelWarning, match="rounding its entries"):
        field.replace(beta=2, lumping="full").precision()


@pytest.mark.mpi
def test_boundaries_that_cannot_act_are_reported():
    with pytest.warns(spde.ModelWarning, match="has no boundary"):
        spde.matern(domain_of("ellipsoid"), range=1, nu=1, boundary="robin").sample()
    with pytest.raises(spde.InputError, match="All 3 nodes lie on the boundary"):
        spde.matern(domain_of("one triangle"), range=1, nu=1, boundary="dirichlet").sample()


@pytest.mark.mpi
def test_dirichlet_without_reaction_is_the_brownian_bridge():
    domain = spde.domains.interval(0, 1, h=0.05)
    field = spde.Field(domain, beta=0.5, kappa=1e-9, boundary="dirichlet", tol=1e-8)
    x = np.linspace(0, 1, 21)
    root = root_of(field)
    np.testing.assert_allclose(root.T @ root, np.minimum.outer(x, x) - np.outer(x, x), atol=1e-8)


@pytest.mark.parametrize("nu", [0.3, 0.5, 1, 4])
def test_robin_factor_solves_its_equation(nu):
    c = robin_factor(nu)
    mean = integrate.quad(
        lambda k: (k**2 - c**2) / (k**2 + c**2) / (1 + k**2) ** (nu + 0.5), 0, np.inf
    )
    assert mean[0] == pytest.approx(0, abs=1e-7)


@pytest.mark.mpi
def test_robin_is_exact_for_the_exponential_covariance():
    domain = spde.domains.interval(0, 1, h=0.002)
    field = spde.matern(domain, range=0.8, nu=0.5, sigma=2, H=3.0, boundary="robin", tol=1e-8)
    x = np.linspace(0, 1, 6)
    expected = 4 * np.exp(-2.5 / np.sqrt(3) * np.abs(x - x[:, None]))
    np.testing.assert_allclose(field.covariance(x), expected, rtol=1e-5)


@pytest.mark.mpi
@pytest.mark.parametrize(("boundary", "ratio"), [("neumann", 2), ("robin", 1)])
def test_robin_keeps_the_variance_flat_where_neumann_doubles_it(boundary, ratio):
    domain = spde.domains.rectangle([0, 0], [1, 1], h=0.0125)
    field = spde.matern(domain, range=0.25, nu=1, boundary=boundary)
    depths = np.r_[0:0.15:0.0125, 0.5]
    variances = np.diag(field.covariance(np.c_[np.full(len(depths), 0.5), depths]))
    assert variances[0] / variances[-1] == pytest.approx(ratio, rel=0.02)
    assert np.ptp(variances) < 0.15 or boundary == "neumann"
