import gc
import weakref

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse

import spde_fenicsx as spde
from spde_fenicsx.domains.domain import geometry_of, numbering_of
from tests import reference

pytestmark = pytest.mark.mpi

MESHES = ["one interval", "line", "star", "square", "cube", "ellipsoid", "book"]


def samples(points, cells, count=300):
    """Points inside cells and on their faces, edges and corners, with their basis matrix."""
    rng = np.random.default_rng(0)
    chosen = cells[rng.integers(len(cells), size=count)]
    weights = rng.random(chosen.shape) * (rng.random(chosen.shape) < 0.7)
    weights[weights.sum(axis=1) == 0, 0] = 1
    matrix = np.zeros((count, len(points)))
    np.put_along_axis(matrix, chosen, weights / weights.sum(axis=1, keepdims=True), axis=1)
    return matrix @ points, matrix


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-6, 0), (1e7, 0), (10, 5e6)])
def test_points_of_cells_are_found(name, scale, origin):
    points, cells = reference.mesh(name)
    points = origin + scale * points
    at, expected = samples(points, cells)
    basis = spde.domains.from_arrays(points, cells).basis(at)
    assert isinstance(basis, sparse.csr_array)
    np.testing.assert_allclose(basis.toarray(), expected, atol=1e-6 if origin else 1e-10)


def test_slivers_and_grading():
    x, y = np.append(0, np.geomspace(1e-7, 1, 30)), np.array([0, 1e-9, 1e-3, 1])
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) @ [[0.6, 0.8], [-0.8, 0.6]]
    first = (31 * np.arange(3)[:, None] + np.arange(30)).reshape(-1, 1)
    cells = np.vstack([first + np.array([0, 1, 32]), first + np.array([0, 32, 31])])
    at, _ = samples(points, cells, 3000)
    basis = spde.domains.from_arrays(points, cells).basis(at)
    np.testing.assert_allclose(basis @ points, at, rtol=0, atol=2e-12)
    assert basis.min() >= 0


def test_shapes_of_values_and_points():
    domain = spde.domains.interval(0, 1, h=0.25)
    values = np.arange(30.0).reshape(2, 3, 5)
    expected = np.stack([(values[..., 0] + values[..., 1]) / 2, values[..., 4]], axis=-1)
    for given in (values, values[..., slice(*domain.local_range)]):
        np.testing.assert_allclose(domain.evaluate(given, [0.125, 1]), expected)
    assert domain.evaluate(values, []).shape == (2, 3, 0)
    assert domain.evaluate([np.nan, 1, np.nan, 0, 0], [0.25]).tolist() == [1]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_outside_points_move_only_with_permission(dim):
    make = [spde.domains.interval, spde.domains.rectangle, spde.domains.box][dim - 1]
    domain = make(np.zeros(dim).squeeze(), np.ones(dim).squeeze(), h=0.3)
    at = np.random.default_rng(0).uniform(-1, 2, (200, dim))
    nearest = at.clip(0, 1)
    distances = np.linalg.norm(at - nearest, axis=1)
    for limit in (None, 0.5):
        row, *others = np.flatnonzero(distances > (limit or 0))
        message = f"row {row},.* {distances[row]:.6g} from .* {len(others)} more"
        with pytest.raises(spde.InputError, match=message):
            domain.basis(at, max_distance=limit)
    for limit in (distances.max(), np.inf):
        moved = domain.evaluate(domain.points.T, at, max_distance=limit)
        np.testing.assert_allclose(moved.T, nearest, atol=1e-12)
    with pytest.raises(spde.InputError, match="distance of 1e-09"):
        domain.basis([[-1e-9] + [0.5] * (dim - 1)])


def test_the_first_cell_counts_where_cells_overlap():
    points = np.array([[0.0, 0], [1, 0], [0, 1], [1, 0], [0, 1], [0, 0]])
    domain = spde.domains.from_arrays(points, [[3, 4, 5], [0, 1, 2]], weld=False)
    assert domain.evaluate(np.arange(6), [[0, 0], [0.5, 0.5]]).tolist() == [5, 3.5]
    assert domain.evaluate(np.arange(6), points).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_vertex_beats_a_cell_that_passes_through_it():
    domain = spde.domains.from_arrays([[-1, 0], [1, 0], [0, 0], [0, 1]], [[0, 1], [2, 3]])
    assert domain.evaluate([0, 0, 7, 0], [[0, 0]]).tolist() == [7]


@pytest.mark.parametrize(
    ("at", "limit", "message"),
    [
        ([0.5, 0.5], None, r"For one point, pass \[\[0.5, 0.5\]\]"),
        (np.zeros((2, 5)), None, "Transpose"),
        ([[0, 0], [0, np.nan]], None, "Row 1 of at"),
        ("here", None, "real numbers"),
        ([[0, 0]], -1, "negative"),
        ([[0, 0]], np.nan, "finite number"),
        (spde.domains.EdgePoints(0, 0), None, "domains.graph"),
    ],
)
def test_bad_points_are_refused(at, limit, message):
    with pytest.raises(spde.InputError, match=message):
        spde.domains.rectangle([0, 0], [1, 1], h=1).basis(at, max_distance=limit)


@pytest.mark.parametrize("name", ["star", "square", "cube"])
def test_quadrature_and_true_points(name):
    points, cells = reference.mesh(name)
    domain = spde.domains.from_arrays(points, cells)
    mass = reference.mass_and_stiffness(points, cells)[0]
    np.testing.assert_allclose(geometry_of(domain).visible_quadrature("nodes")[1], mass)
    at, sizes = geometry_of(domain).visible_quadrature("cells")
    np.testing.assert_allclose(sizes @ domain.basis(at), mass)
    nodes = numbering_of(domain).local_nodes[numbering_of(domain).space.dofmap.list]
    np.testing.assert_array_equal(
        geometry_of(domain).visible_true_points(np.eye(domain.dim + 1)), points[nodes]
    )
    assert geometry_of(domain).stretch is None


@pytest.mark.parametrize(
    "make",
    [
        lambda: spde.domains.rectangle([0, 0], [1, 1], h=0.5),
        lambda: spde.domains.icosphere(1),
        lambda: spde.domains.graph([[(0, 0), (1, 0), (1, 1)]], h=0.5),
    ],
)
def test_a_used_domain_is_freed_at_once(make):
    gc.disable()
    try:
        domain = make().refine()
        domain.basis(np.full((1, domain.points.shape[1]), 3), max_distance=9)
        watched = [weakref.ref(x) for x in (domain, geometry_of(domain), numbering_of(domain))]
        del domain
        assert [watch() for watch in watched] == [None] * 3
    finally:
        gc.enable()


@pytest.mark.mpi_only
def test_ranks_must_pass_the_same_points(comm):
    domain = spde.domains.interval(0, 1, h=0.1)
    for at, message in [([comm.rank / 10], "differs"), ([np.nan if comm.rank else 0], "finite")]:
        with pytest.raises(spde.InputError, match=message):
            domain.basis(at)


@pytest.mark.mpi_only
@pytest.mark.parametrize("name", MESHES)
def test_the_basis_does_not_depend_on_the_ranks(comm, name):
    points, cells = reference.mesh(name)
    at = samples(points, cells)[0]
    at = np.vstack([at, points, 1.3 * at])
    shared, alone = (
        spde.domains.from_arrays(points, cells, comm=each).basis(at, max_distance=np.inf)
        for each in (comm, MPI.COMM_SELF)
    )
    assert (shared != alone).nnz == 0
