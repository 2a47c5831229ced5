"""Legal models at the edge of double precision: the right answer, or a warning."""

import numpy as np
import pytest

import spde_fenicsx as spde
from tests import reference
from tests.distributed import covariance_of, dense, root_of

pytestmark = pytest.mark.mpi


def graded(nodes, first_cell):
    x = np.r_[0, first_cell, np.linspace(0, 1, nodes)[1:]]
    return spde.domains.from_arrays(x, np.c_[0:nodes, 1 : nodes + 1])


@pytest.mark.parametrize(
    ("nodes", "cell", "kappa"), [(2000, 1e-8, 100), (2000, 1e-9, 1e4), (200, 1e-8, 100)]
)
def test_one_tiny_cell_does_not_mix_the_eigenvectors(nodes, cell, kappa):
    domain = graded(nodes, cell)
    values, vectors = spde.Field(domain, beta=0.5, kappa=kappa).eigenpairs(3)
    waves = np.pi * np.arange(3)
    np.testing.assert_allclose(values - kappa**2, waves**2, atol=0.01)
    expected = np.sqrt([[1], [2], [2]]) * np.cos(waves * domain.points).T
    np.testing.assert_allclose(np.abs(vectors), np.abs(expected), atol=1e-3)


@pytest.mark.exhaustive
def test_crowded_eigenvalues_far_above_the_lower_bound():
    domain = spde.domains.interval(0, 1, h=1e-4)
    values, _ = spde.Field(domain, beta=1, kappa=5000, lumping="partial").eigenpairs(2)
    # Each wave's eigenvalue is κ² (1 − h² w / 6) + w, where w is the lumped Laplacian's.
    waves = (2e4 * np.sin(np.pi * np.arange(2) / 2e4)) ** 2
    np.testing.assert_allclose(values - 5000**2, waves * (1 - 0.25 / 6), atol=1e-4)


@pytest.mark.quick(on_ranks=[])
@pytest.mark.filterwarnings("ignore:.*those of nodal values are within tol")
def test_an_uneven_kappa_gets_direct_solves_or_a_warning():
    domain = spde.domains.rectangle([0, 0], [1, 1], h=1 / 8)
    field = spde.Field(domain, beta=3, kappa=lambda x: np.where(x[0] > 0.5, 5000, 5))
    mass, operator = dense(field.matrices().mass), dense(field.matrices().operator)
    # Products of non-negative matrices, so that even the smallest entries are accurate.
    expected = np.diag(np.linalg.matrix_power(np.linalg.solve(operator, mass), 6)) / np.diag(mass)
    np.testing.assert_allclose(np.diag(covariance_of(field)), expected, rtol=1e-3)
    np.testing.assert_allclose((root_of(field) ** 2).sum(axis=0), expected, rtol=1e-3)
    for method in ("chebyshev", "spectral"):
        with pytest.warns(spde.ModelWarning, match="at the nodes may be off.*uneven") as caught:
            other = field.replace(method=method)
            other.apply_covariance(np.ones(81))
            other.sample()
        assert len(caught) == 1


def test_a_sliver_on_a_surface_is_in_the_error_bound():
    cells = np.array([[0, 1, 2], [0, 2, 3], [2, 1, 3], [0, 4, 1]])
    flat = np.array([[0, 0], [1, 0], [0.4, 1e-7], [0.5, 1], [0.5, -1]])
    frame = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3))).Q[:2]
    field = spde.Field(spde.domains.from_arrays(flat @ frame, cells), beta=0.6, kappa=10, tol=1e-6)
    with pytest.warns(spde.ModelWarning, match="flattest cells"):
        error = reference.DenseModel(flat, cells, 10).worst_variance_error(root_of(field), 0.6)
    assert error <= field.plan.error_bound


def test_a_loose_lower_bound_raises_no_false_alarm():
    domain = spde.domains.from_arrays(*reference.mesh("square"))
    field = spde.Field(domain, beta=2, kappa=0.01, boundary="dirichlet")
    model = reference.DenseModel(*reference.mesh("square"), 0.01, dirichlet=True)
    assert model.eigenvalues[0] / 2.1 < field.plan.interval[0] <= model.eigenvalues[0]
    assert model.worst_variance_error(root_of(field), 2) <= 1e-3


def test_a_tensor_on_wiggles_and_an_overflowing_precision_are_reported():
    zigzag = np.c_[np.linspace(0, 1, 41), 0.1 * (np.arange(41) % 2)]
    domain = spde.domains.graph([zigzag], h=0.5)
    with pytest.warns(spde.ModelWarning, match="along each cell's chord"):
        spde.Field(domain, beta=1, kappa=1, H=np.diag([1, 100]))
    with pytest.raises(spde.InputError, match="beyond double precision"):
        spde.Field(domain, beta=40, kappa=1e3).precision()
