import numpy as np
import pytest
from scipy import linalg

import spde_fenicsx as spde
from spde_fenicsx import methods
from tests import reference
from tests.distributed import covariance_of_blocks, dense, domain_of
from tests.fem.dense import (
    assert_covariance,
    assert_matrices,
    covariance,
    periodic_mesh,
    tagged_domain,
    tagged_square,
    wrapping,
)


def models(per_side, dim, **options):
    """The field, the dense matrices of its unknowns, and the matrix that copies those."""
    points, cells = periodic_mesh(per_side, dim)
    copy, kept = wrapping(points)
    domain = spde.domains.from_arrays(points, cells)
    field = spde.Field(domain, beta=0.85, kappa=3, boundary="periodic", tol=1e-7, **options)
    matrices = reference.assemble(points, cells, 3, lumping=options.get("lumping", "full"))
    return field, copy.T @ np.array(matrices) @ copy, copy, kept


@pytest.mark.quick("6-2-full", "9-1-full", "4-3-none")
@pytest.mark.parametrize(
    ("per_side", "dim", "lumping"),
    [
        pytest.param(6, 2, "full", marks=pytest.mark.mpi),
        (6, 2, "partial"),
        (9, 1, "full"),
        (4, 3, "none"),
        (3, 2, "form"),
        (2, 2, "full"),
    ],
)
def test_opposite_faces_are_one(comm, per_side, dim, lumping):
    field, wanted, copy, kept = models(per_side, dim, lumping=lumping)
    if per_side > 2:  # or else the stiffness is all rounding
        assert_matrices(field, wanted)
    assert_covariance(field, copy @ covariance(wanted[0], wanted[2], 0.85) @ copy.T)
    made, columns = field.matrices(), copy.argmax(axis=1)
    np.testing.assert_array_equal(np.concatenate(comm.allgather(made.nodes)), kept)
    np.testing.assert_array_equal(field.domain.gather(made.columns), columns)
    u = field.domain.gather(field.replace(tau=lambda x: 1 + x[0]).sample(3, rng=1))
    np.testing.assert_array_equal(u, u[:, kept][:, columns])


@pytest.mark.quick("direct", "spectral")
@pytest.mark.parametrize(
    "method",
    [
        pytest.param(methods.Rational(solver="direct"), id="direct"),
        pytest.param(methods.Rational(solver="direct", backend="petsc"), id="mumps"),
        pytest.param(methods.Rational(solver="cg"), id="cg"),
        pytest.param(methods.Bura(order=16), id="bura"),
        "chebyshev",
        "sinc",
        "spectral",
    ],
)
def test_every_method(method):
    field, (mass, _, operator), copy, _ = models(6, 2, method=method)
    assert_covariance(field, copy @ covariance(mass, operator, 0.85) @ copy.T)


@pytest.mark.mpi
def test_precision_and_spectrum():
    field, (mass, _, operator), copy, kept = models(6, 2, tau=lambda x: 2 + x[1])
    points, cells = periodic_mesh(6, 2)
    masses = reference.mass_and_stiffness(points, cells)[0]
    tau = copy.T @ (masses * (2 + points[:, 1])) / (copy.T @ masses)
    wanted = covariance(mass, operator, 0.85) / np.outer(tau, tau)
    np.testing.assert_allclose(covariance_of_blocks(field), wanted, atol=1e-6 * wanted.max())
    values, vectors = field.eigenpairs(6)
    vectors = field.domain.gather(vectors).T
    np.testing.assert_allclose(values, linalg.eigvalsh(operator, mass)[:6])
    np.testing.assert_allclose(operator @ vectors[kept], mass @ vectors[kept] * values, atol=1e-10)
    np.testing.assert_array_equal(vectors, copy @ vectors[kept])


@pytest.mark.quick("True")
@pytest.mark.parametrize("is_dense", [True, False])
@pytest.mark.mpi
def test_conditioning(monkeypatch, is_dense):
    monkeypatch.setattr("spde_fenicsx.inference.systems.solvers.prefers_dense", lambda *_: is_dense)
    field, (mass, _, operator), copy, _ = models(6, 2)
    prior, rng = copy @ covariance(mass, operator, 0.85) @ copy.T, np.random.default_rng(0)
    sites, values = np.r_[rng.random((12, 2)), [(1, 1), (0.99, 0.5)]], rng.normal(size=14) / 10
    posterior = field.condition(sites, values, noise_sd=0.1)
    basis = field.domain.basis(sites).toarray()
    gain = np.linalg.solve(basis @ prior @ basis.T + 0.01 * np.eye(14), basis @ prior).T
    left = prior - gain @ basis @ prior
    np.testing.assert_allclose(field.domain.gather(posterior.mean()), gain @ values, atol=1e-7)
    np.testing.assert_allclose(field.domain.gather(posterior.variance()), np.diag(left), 1e-5)
    np.testing.assert_allclose(posterior.variance(sites), np.diag(basis @ left @ basis.T), 1e-5)
    np.testing.assert_allclose(field.covariance(sites), basis @ prior @ basis.T, 1e-6)


@pytest.mark.mpi
def test_a_channel_is_periodic_along_and_pinned_at_its_floor():
    points, cells, *_ = tagged_square()
    boundary = {("left", "right"): "periodic", "bottom": "dirichlet"}
    field = spde.Field(tagged_domain(), beta=0.7, kappa=3, boundary=boundary, tol=1e-7)
    copy, kept = wrapping(points, [0])
    copy = copy[:, points[kept, 1] > 0]
    wanted = copy.T @ np.array(reference.assemble(points, cells, 3)) @ copy
    assert_matrices(field, wanted)
    assert_covariance(field, copy @ covariance(wanted[0], wanted[2], 0.7) @ copy.T)


def test_the_walls_of_a_pore_stay_neumann():
    points, cells = periodic_mesh(7, 2)
    cells = np.delete(cells, np.argmin(((points[cells].mean(axis=1) - 0.4) ** 2).sum(axis=1)), 0)
    field = spde.Field(
        spde.domains.from_arrays(points, cells), beta=1, kappa=3, boundary="periodic"
    )
    copy, _ = wrapping(points)
    wanted = copy.T @ reference.assemble(points, cells, 3)[2] @ copy
    np.testing.assert_allclose(dense(field.matrices().operator), wanted, atol=1e-12)


@pytest.mark.quick("1-0.4-1.1")
@pytest.mark.parametrize(("dim", "beta", "rate"), [(1, 0.4, 1.1), (2, 0.65, 1.6), (3, 1.2, 2)])
def test_convergence_to_the_closed_form(dim, beta, rate):
    """The paper's rate for the covariance is the lesser of 4β − d/2 and 2."""
    lower, upper = [0] * dim, [1, 0.75, 1][:dim]
    shape = [None, spde.domains.interval, spde.domains.rectangle, spde.domains.box][dim]
    corners, h = (0, 1) if dim == 1 else (lower, upper), 2.0 ** (dim - 6)
    field = spde.Field(shape(*corners, h=h), beta=beta, kappa=5, boundary="periodic", tol=1e-5)
    kernel = spde.exact.folded_matern(lower, upper, beta=beta, kappa=5, boundary="periodic")
    rng, errors = np.random.default_rng(0), []
    x, y = rng.random(([100, 200, 48][dim - 1], dim)) * upper, rng.random((2000, dim)) * upper
    wanted = kernel(y, x)
    for times in range(3):
        finer = field.replace(domain=shape(*corners, h=h / 2**times))
        errors.append(np.linalg.norm(finer.covariance(y, x) - wanted))
    assert np.log2(errors[0] / errors[2]) / 2 == pytest.approx(rate, abs=0.2)


@pytest.mark.mpi
def test_refusals():
    points, cells = periodic_mesh(5, 2)
    points[np.argmax((points[:, 0] == 1) & (points[:, 1] % 1 > 0)), 1] += 0.001
    for domain, boundary, message in [
        (spde.domains.from_arrays(points, cells), "periodic", "along x .* 5 and 5 .*setPeriodic"),
        (domain_of("square"), "periodic", "no single node opposite"),
        (domain_of("ellipsoid"), "periodic", "does not run along"),
        (domain_of("one triangle"), "periodic", "have 2 and 0 nodes"),
        (tagged_domain(), {"left": "periodic"}, "have 7 and 0 nodes"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            spde.Field(domain, beta=1, kappa=1, boundary=boundary)


@pytest.mark.quick("shape0")
@pytest.mark.parametrize("shape", [(6, 5), (4, 5, 3)])
def test_a_periodic_grid_is_diagonalised_by_the_fourier_transform(shape):
    spacing, periods = np.array([0.2, 0.3, 0.1])[: len(shape)], np.array(shape) - 1
    domain = spde.domains.grid(shape, spacing=spacing)
    field = spde.Field(domain, beta=1.1, kappa=3, boundary="periodic", tol=1e-8)
    waves = np.indices(periods).T / periods
    values = 9 + ((2 * np.sin(np.pi * waves) / spacing) ** 2).sum(axis=-1).T
    wanted = np.pad(np.fft.ifftn(values**-2.2).real / spacing.prod(), (0, 1), "wrap")
    first = domain.gather(field.apply_covariance(np.eye(1, domain.num_nodes)[0]))
    np.testing.assert_allclose(first.reshape(shape), wanted, 1e-6)
