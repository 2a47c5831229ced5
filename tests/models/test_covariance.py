"""The kernel between points, also lifted and on graphs."""

import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from tests import reference
from tests.distributed import domain_of

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("lumping", ["full", "partial", "form", "none"])
def test_the_kernel_interpolates_the_nodal_covariance(lumping):
    points, cells = reference.mesh("square")
    field = spde.Field(domain_of("square"), beta=0.8, kappa=4, tau=2, lumping=lumping, tol=1e-9)
    nodal = reference.DenseModel(points, cells, 4, lumping=lumping).covariance(lambda x: x**-1.6, 2)
    rng = np.random.default_rng(0)
    basis = np.zeros((170, len(points)))
    np.put_along_axis(basis, rng.choice(cells, 170), rng.dirichlet([1] * 3, 170), axis=1)
    at, expected = basis @ points, basis @ nodal @ basis.T
    for x, y in [(slice(3), slice(3, 9)), (slice(3, 9), slice(1)), (slice(80), slice(80, None))]:
        np.testing.assert_allclose(field.covariance(at[x], at[y]), expected[x, y], atol=1e-11)
    square = field.covariance(at[:5])
    np.testing.assert_array_equal(square, square.T)
    np.testing.assert_allclose(square, expected[:5, :5], atol=1e-11)
    assert field.covariance(at[:0], at[:2]).shape == (0, 2)


def test_the_interval_has_the_reference_error_against_the_folded_matern():
    model = {"range": np.sqrt(8 * 0.8) / 20, "sigma": 2, "nu": 0.8}
    field = spde.matern(spde.domains.interval(0, 1, h=0.002), tol=1e-9, **model)
    x = np.linspace(0, 1, 101)
    error = field.covariance([0.5], x) - spde.exact.folded_matern(0, 1, **model)([0.5], x)
    assert np.abs(error).sum() == pytest.approx(0.009532259, abs=1e-7)


@pytest.mark.quick(on_ranks=[])
def test_the_lifted_kernel_approaches_the_spheres():
    x = np.random.default_rng(0).standard_normal((40, 3))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    expected = spde.exact.sphere(beta=1.2, kappa=2)(x)
    fields = [spde.Field(spde.domains.icosphere(f), beta=1.2, kappa=2, tol=1e-6) for f in (8, 32)]
    coarse, fine = (np.linalg.norm(field.covariance(x) - expected) for field in fields)
    assert fine < min(coarse / 10, 0.005 * np.linalg.norm(expected))


def wiggly(t):
    """A closed curve whose wiggles are much finer than the meshes below."""
    radius = 1 + 0.02 * np.sin(400 * t)
    return np.c_[radius * np.cos(t), radius * np.sin(t)]


def length(line):
    return np.linalg.norm(np.diff(line, axis=0), axis=1).sum()


@pytest.mark.parametrize("lumping", ["full", "none"])
def test_a_wiggly_loop_has_the_variance_of_its_true_length(lumping):
    loop = wiggly(np.linspace(0, 2 * np.pi, 8001))
    loop[-1] = loop[0]
    assert length(loop) > 5 * 2 * np.pi
    kappa = 0.1
    field = spde.Field(
        spde.domains.graph([loop], h=0.4), beta=0.5, kappa=kappa, lumping=lumping, tol=1e-6
    )
    exact = 1 / (2 * kappa * np.tanh(kappa * length(loop) / 2))
    assert field.covariance(loop[:1])[0, 0] == pytest.approx(exact, rel=3e-4)


@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "robin"])
def test_a_wiggly_star_has_its_closed_form_variance(boundary):
    arm = wiggly(np.linspace(0, 1, 1500)) - [1, 0]
    arms = [
        arm[:count] @ turn
        for count, turn in [(1500, np.eye(2)), (900, -np.eye(2)), (400, np.eye(2)[::-1])]
    ]
    kappa = 0.15
    field = spde.Field(
        spde.domains.graph(arms, h=0.3), beta=0.5, kappa=kappa, boundary=boundary, tol=1e-6
    )
    # Each arm adds its Dirichlet-to-Neumann value to the precision at the centre.
    tanh = np.tanh(kappa * np.array([length(line) for line in arms]))
    precision = (
        kappa * {"neumann": tanh, "dirichlet": 1 / tanh, "robin": np.ones(3)}[boundary].sum()
    )
    assert field.covariance([[0, 0]])[0, 0] == pytest.approx(1 / precision, rel=5e-4)


@pytest.mark.mpi_only
@pytest.mark.parametrize(("lumping", "boundary"), [("full", "dirichlet"), ("none", "robin")])
def test_a_network_of_hundreds_of_junctions_at_any_rank_count(comm, lumping, boundary):
    rng = np.random.default_rng(0)
    corners = [np.array([i, j], dtype=float) for i in range(18) for j in range(18)]
    streets = [
        [start, start + step / 2 + rng.uniform(-0.2, 0.2, 2), start + step]
        for start in corners
        for step in np.eye(2)
    ]
    results = []
    for c in (comm, MPI.COMM_SELF):
        domain = spde.domains.graph(streets, h=0.4, comm=c)
        field = spde.matern(
            domain, range=lambda x: 2 + x[0] / 9, nu=0.38, lumping=lumping, boundary=boundary
        )
        values, vectors = field.eigenpairs(4)
        products = field.matrices().operator @ np.cos(np.arange(field.matrices().operator.shape[1]))
        nodal = map(domain.gather, (field.sample(rng=1), vectors))
        results.append(
            [values, field.covariance(corners[::40]), np.concatenate(c.allgather(products)), *nodal]
        )
    for together, alone in zip(*results, strict=True):
        np.testing.assert_allclose(together, alone, atol=1e-8)
