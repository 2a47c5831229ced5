import math

import basix.ufl
import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.domains import summary
from tests import reference

pytestmark = pytest.mark.mpi

TRIANGLE = np.array([[0.0, 0], [1, 0], [0, 1]])


def all_points(domain):
    return domain.gather(domain.points.T).T


@pytest.mark.parametrize("name", ["line", "star", "square", "cube", "ellipsoid", "book"])
def test_arrays_keep_their_order(name, comm):
    points, cells = reference.mesh(name)
    domain = spde.domains.from_arrays(*((points, cells) if comm.rank == 0 else (None, None)))
    np.testing.assert_array_equal(domain.points, points[slice(*domain.local_range)])
    np.testing.assert_array_equal(domain.gather(domain.input_indices), np.arange(len(points)))
    np.testing.assert_array_equal(domain.gather(domain.inside), [True] * len(points))
    np.testing.assert_array_equal(np.concatenate(comm.allgather(domain.cells)), cells)
    assert (domain.dim, domain.num_nodes) == (cells.shape[1] - 1, len(points))
    assert domain.measure == pytest.approx(reference.mass_and_stiffness(points, cells)[0].sum())
    with pytest.raises(ValueError, match="read-only"):
        domain.points[...] = 0


def test_useless_parts_are_dropped_with_one_warning():
    points = [[np.nan, 9], [0, 0], [1, 0], [2, 0], [0, 1], [1, 1]]
    cells = [[1, 2, 4], [4, 1, 2], [1, 2, 3], [2, 5, 4], [5, 5, 1]]
    counts = "2 unused vertices, 1 repeated cell, 2 cells of zero size"
    with pytest.warns(spde.ModelWarning, match=counts) as caught:
        domain = spde.domains.from_arrays(points, cells)
    assert len(caught) == 1
    assert domain.gather(domain.input_indices).tolist() == [1, 2, 4, 5]
    assert all_points(domain).tolist() == [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert domain.measure == 1


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (TRIANGLE, [[1, 2, 3]], "refers to point 3.*Subtract 1"),
        (TRIANGLE, [[0, 1, -1]], "refers to point -1"),
        (TRIANGLE, [[0, 1, 1.5]], "refers to point 1.5"),
        (TRIANGLE, [[0, 1, 2], [0, 1]], "rectangular"),
        (TRIANGLE, [], "at least one row"),
        (TRIANGLE, [[0, 1, 1]], "zero size"),
        (np.eye(4)[:, :2], [[0, 1, 2, 3]], "cell_type='quad'"),
        (np.eye(4), [[0, 1, 2]], "1, 2 or 3 coordinates"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], r"Point 1 is at \[1.0, nan\]"),
        (None, None, "real numbers"),
    ],
)
def test_bad_arrays_are_refused(points, cells, message):
    with pytest.raises(spde.InputError, match=message):
        spde.domains.from_arrays(points, cells)


def test_grids():
    line = spde.domains.interval(-0.1, 0.2, h=0.1)
    np.testing.assert_allclose(all_points(line), [[-0.1], [0], [0.1], [0.2]], atol=1e-15)
    plane = spde.domains.rectangle([0, 5], [1, 6], h=0.6)
    assert all_points(plane)[:4].tolist() == [[0, 5], [0.5, 5], [1, 5], [0, 5.5]]
    solid = spde.domains.box([0, 0, 0], [1, 2, 3], h=0.5)
    assert (solid.num_nodes, solid.measure) == (3 * 5 * 7, pytest.approx(6))
    corners = all_points(solid)[solid.cells]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    surface = dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.ds(solid.mesh)))
    assert MPI.COMM_WORLD.allreduce(surface) == pytest.approx(22)  # so the cells fit together


@pytest.mark.quick("6400000.0")
@pytest.mark.parametrize("scale", [1e-6, 1, 6.4e6])
def test_curved_shapes(scale):
    h = 0.12 * scale
    disk, sphere = spde.domains.disk(h=h, radius=scale), spde.domains.sphere(h=h, radius=scale)
    torus = spde.domains.torus(h=h, major=scale, minor=0.4 * scale)
    for domain, area in [(disk, math.pi), (sphere, 4 * math.pi), (torus, 1.6 * math.pi**2)]:
        assert 0.99 * area < domain.measure / scale**2 < area
        assert summary.edge_lengths(domain).mean == pytest.approx(h, rel=0.1)
    assert np.linalg.norm(all_points(disk), axis=1).max() == pytest.approx(scale)
    np.testing.assert_allclose(np.linalg.norm(sphere.points, axis=1), scale)
    x, y, z = torus.points.T / scale
    np.testing.assert_allclose(np.hypot(np.hypot(x, y) - 1, z), 0.4)
    # Euler's formula shows that no seam is open.
    assert summary.count_cells(sphere) == 2 * sphere.num_nodes - 4
    assert summary.count_cells(torus) == 2 * torus.num_nodes


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: d.interval(1, 0, h=0.1), "must lie below"),
        (lambda d: d.interval(0, math.nan, h=0.1), "b must be a finite number"),
        (lambda d: d.rectangle([0, 0], [1, 1, 1], h=0.1), "upper must be 2 finite numbers"),
        (lambda d: d.box([0] * 3, [1] * 3, h=1e-4), r"1e\+12 nodes"),
        (lambda d: d.sphere(h=1e-300), "larger width"),
        (lambda d: d.disk(h=0), "h must be greater than zero"),
        (lambda d: d.torus(h=0.1, minor=1), "cuts itself"),
        (lambda d: d.sphere(h=1, comm="world"), "communicator"),
        (lambda d: d.read("no such file.obj"), "no such file.obj"),
        (lambda d: d.read(3), "file's name"),
        (lambda d: d.from_dolfinx("mesh"), "not a dolfinx.mesh.Mesh"),
    ],
)
def test_bad_shapes_are_refused(make, message):
    with pytest.raises(spde.InputError, match=message):
        make(spde.domains)


@pytest.mark.parametrize("ghosts", ["none", "shared_facet"])
def test_a_dolfinx_mesh_keeps_its_partition_and_input_order(comm, ghosts):
    points, cells = reference.mesh("square")
    padded = np.vstack([[9, 9], points])
    mesh = dolfinx.mesh.create_mesh(
        comm,
        cells[: None if comm.rank == 0 else 0] + 1,
        ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))),
        padded[: None if comm.rank == 0 else 0],
        dolfinx.mesh.create_cell_partitioner(getattr(dolfinx.mesh.GhostMode, ghosts), 2),
    )
    domain = spde.domains.from_dolfinx(mesh)
    assert domain.mesh is mesh
    assert domain.measure == pytest.approx(1)
    assert summary.count_components(domain) == 1
    np.testing.assert_array_equal(all_points(domain), points)
    np.testing.assert_array_equal(domain.gather(domain.input_indices), 1 + np.arange(64))
    z = np.random.default_rng(0).standard_normal(64)
    expected = reference.DenseModel(points, cells, 5).transform(z, 0.8)
    for method in ("chebyshev", "rational"):
        field = spde.Field(domain, beta=0.8, kappa=5, tol=1e-9, method=method)
        np.testing.assert_allclose(domain.gather(field.transform(z)), expected, atol=1e-8)


def test_unfit_dolfinx_meshes_are_refused(comm):
    square = dolfinx.mesh.create_unit_square
    flat = square(comm, 3, 3)
    flat.geometry.x[:, 1] = 0
    for mesh, message in [
        (square(comm, 3, 3, dtype=np.float32), "float32"),
        (flat, "18 cells of the mesh have zero size"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            spde.domains.from_dolfinx(mesh)


def test_to_function_puts_values_at_their_nodes():
    domain = spde.domains.from_arrays(*reference.mesh("cube"))
    function = domain.to_function(domain.points @ [1, 10, 100])
    expected = function.function_space.tabulate_dof_coordinates() @ [1, 10, 100]
    np.testing.assert_allclose(function.x.array, expected, atol=1e-12)


@pytest.mark.parametrize(("name", "pieces"), [("book", 2), ("star", 1), ("one interval", 1)])
def test_summary(name, pieces):
    points, cells = reference.mesh(name)
    domain = spde.domains.from_arrays(points, cells)
    edges = np.array(list({(a, b) for cell in cells for a in cell for b in cell if a < b}))
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    assert summary.edge_lengths(domain) == pytest.approx(
        (min(lengths), lengths.mean(), max(lengths))
    )
    assert summary.count_components(domain) == pieces
    assert summary.bounding_box(domain) == list(zip(points.min(0), points.max(0), strict=True))


def test_a_file_with_zero_heights_is_planar(folder, comm):
    if comm.rank == 0:
        (folder / "flat.obj").write_text("v 1 0 0\nv 0 0 0\nv 0 2 0\nf 1 2 3\n")
        (folder / "nan.obj").write_text("v 1 0 0\nv nan 0 0\nv 0 2 0\nf 1 2 3\n")
    assert all_points(spde.domains.read(folder / "flat.obj")).tolist() == [[1, 0], [0, 0], [0, 2]]
    with pytest.raises(spde.InputError, match=r"nan\.obj"):
        spde.domains.read(folder / "nan.obj")


@pytest.mark.parametrize(("dim", "measure"), [(2, 0.5), (1, 1)])
def test_a_submesh_can_be_evaluated_and_written(comm, folder, dim, measure):
    square = dolfinx.mesh.create_unit_square(comm, 6, 6)
    entities = dolfinx.mesh.locate_entities(
        square, dim, lambda x: x[0] < (0.51 if dim == 2 else 0.01)
    )
    domain = spde.domains.from_dolfinx(dolfinx.mesh.create_submesh(square, dim, entities)[0])
    assert domain.measure == pytest.approx(measure)
    assert domain.evaluate(domain.points[:, 1], [[0, 0.3]]) == pytest.approx([0.3])
    spde.write(folder / "u.vtu", domain, u=domain.points[:, 1])
    written = meshio.read(folder / "u.vtu")
    assert reference.mass_and_stiffness(written.points, written.cells[0].data)[
        0
    ].sum() == pytest.approx(measure)


def test_a_mesh_that_has_moved_is_refused(comm):
    mesh = dolfinx.mesh.create_unit_square(comm, 4, 4)
    domain = spde.domains.from_dolfinx(mesh)
    spde.matern(domain, range=1, nu=1).sample()
    mesh.geometry.x[:] *= 10
    for call in (spde.matern(domain, range=1, nu=1).sample, lambda: domain.basis([[0, 0]])):
        with pytest.raises(spde.InputError, match="coordinates have changed"):
            call()
    assert spde.domains.from_dolfinx(mesh).measure == pytest.approx(100)
