from itertools import combinations

import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.parallel import allgather
from tests import reference

pytestmark = pytest.mark.mpi

MESHES = ["one interval", "star", "square", "cube", "book"]


def arrays(domain):
    return allgather(domain.comm, domain.points), allgather(domain.comm, domain.cells)


@pytest.mark.parametrize("name", MESHES)
def test_every_edge_gets_its_midpoint(name):
    points, cells = reference.mesh(name)
    coarse = spde.domains.from_arrays(points, cells)
    fine = coarse.refine()
    edges = sorted({pair for cell in cells for pair in combinations(sorted(cell)[::-1], 2)})
    fine_points, fine_cells = arrays(fine)
    np.testing.assert_array_equal(fine_points, np.vstack([points, points[edges].mean(axis=1)]))
    assert len(fine_cells) == len(cells) * 2**coarse.dim
    assert fine.measure == pytest.approx(coarse.measure)
    # The coarse functions are among the fine ones, so they keep their energy.
    stiffness = reference.mass_and_stiffness(fine_points, fine_cells)[1]
    basis = coarse.basis(fine_points).toarray()
    expected = reference.mass_and_stiffness(points, cells)[1]
    np.testing.assert_allclose(basis.T @ stiffness @ basis, expected, atol=1e-8)


def test_tetrahedra_fit_and_keep_their_shape_and_orientation():
    corners = [[0, 0, 0], [1, 0.1, 0], [0.8, 0.7, 0.1], [0.1, 0.9, 0.6]]
    domain, worst = spde.domains.from_arrays(corners, [[0, 1, 2, 3]]), []
    for level in range(1, 5):
        domain = domain.refine()
        points, cells = arrays(domain)
        x = points[cells]
        widths = np.linalg.norm(x[:, None] - x[:, :, None], axis=-1).max(axis=(1, 2))
        worst.append((np.linalg.det(x[:, 1:] - x[:, :1]) / widths**3).min())
        faces = np.sort(cells)[:, list(combinations(range(4), 3))].reshape(-1, 3)
        assert (np.unique(faces, axis=0, return_counts=True)[1] == 1).sum() == 4 * 4**level
    assert min(worst) > 0.99 * worst[0] > 0


@pytest.mark.parametrize("name", MESHES)
def test_numbers_depend_on_neither_the_ranks_nor_the_calls(comm, name):
    at_once = spde.domains.from_arrays(*reference.mesh(name), comm=comm).refine(2)
    in_steps = spde.domains.from_arrays(*reference.mesh(name), comm=MPI.COMM_SELF).refine().refine()
    np.testing.assert_equal(arrays(at_once), arrays(in_steps))


def test_bad_counts_are_refused():
    domain = spde.domains.rectangle([0, 0], [1, 1], h=1)
    assert domain.refine(0) is domain
    for times, message in [(-1, "integer"), (1.5, "integer"), (20, "limit"), (10**9, "limit")]:
        with pytest.raises(spde.InputError, match=message):
            domain.refine(times)
