"""To and from DOLFINx."""

import basix.ufl
import dolfinx
import dolfinx.io.gmsh
import numpy as np
import pytest
from dolfinx import fem
from dolfinx.mesh import CellType, GhostMode
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.domains import from_dolfinx
from spde_fenicsx.runtime.gmsh_session import gmsh_model
from tests.distributed import domain_of
from tests.domains.test_tags import check_cube, tagged_cube
from tests.elements import outer_size

pytestmark = pytest.mark.mpi


def linear(x):
    return 1 + 2 * x[0] - 3 * x[1] + 5 * x[2]


def quadratic(x):
    return x[0] * x[1] - x[0] ** 2


def at_nodes(domain, formula):
    return formula(np.pad(domain.points, ((0, 0), (0, 3 - domain.points.shape[1]))).T)


def interpolated(mesh, element, formula):
    function = fem.Function(fem.functionspace(mesh, element))
    function.interpolate(formula)
    return function


def assert_is(function, formula, tolerance=1e-11):
    expected = fem.Function(function.function_space, dtype=function.x.array.dtype)
    expected.interpolate(formula)
    np.testing.assert_allclose(function.x.array, expected.x.array, atol=tolerance)


@pytest.mark.quick("hexahedron-shared_facet", "tetrahedron-none")
@pytest.mark.parametrize("ghosts", ["none", "shared_facet"])
@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_the_mesh_and_its_tags_are_the_users(comm, cell, ghosts):
    def make(comm):
        mesh, cells, facets = tagged_cube(comm, cell, ghost_mode=GhostMode[ghosts])
        return mesh, from_dolfinx(mesh, cell_tags=cells, facet_tags=facets)

    mesh, domain = make(comm)
    assert (domain.num_nodes, domain.measure) == (60, pytest.approx(1))
    check_cube(domain)
    function = domain.to_function(at_nodes(domain, quadratic))
    assert function.function_space.mesh is mesh
    assert_is(function, quadratic)
    assert (domain.from_function(function) == at_nodes(domain, quadratic)).all()
    assert (np.vstack(comm.allgather(domain.cells)) == make(MPI.COMM_SELF)[1].cells).all()


@pytest.mark.quick("2-quad", "3-tetra")
@pytest.mark.parametrize("shape", ["triangle", "quad", "tetra"])
@pytest.mark.parametrize("order", [2, 3])
def test_curved_meshes_from_gmsh(comm, shape, order):
    dim, options = 2 + (shape == "tetra"), {"Mesh.ElementOrder": order, "Mesh.MeshSizeMin": 0.5}
    with gmsh_model(options | {"Mesh.SubdivisionAlgorithm": int(shape == "quad")}) as gmsh:
        occ = gmsh.model.occ
        body = occ.addSphere(0, 0, 0, 1) if dim == 3 else occ.addDisk(0, 0, 0, 1, 1)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(dim, [body], 3, "body")
        gmsh.model.addPhysicalGroup(dim - 1, [1], 3, "rim")
        gmsh.model.mesh.generate(dim)
        data = dolfinx.io.gmsh.model_to_mesh(gmsh.model, comm, 0, gdim=dim)
    domain = from_dolfinx(data)
    assert domain.tags == {"cells": {3: "body"}, "facets": {3: "rim"}}
    assert domain.num_nodes == data.mesh.geometry.index_map().size_global
    points, cells = domain.gather(domain.points.T).T, np.vstack(comm.allgather(domain.cells))
    exact = (np.pi, 2 * np.pi) if dim == 2 else (4 * np.pi / 3, 4 * np.pi)
    assert (domain.measure, outer_size(points, cells)) == pytest.approx(exact, rel=0.025)
    function = domain.to_function(at_nodes(domain, quadratic))
    assert function.function_space.mesh is data.mesh and function.ufl_element().degree == order
    assert_is(function, quadratic)


def test_prisms(comm):
    mesh = dolfinx.mesh.create_unit_cube(comm, 2, 2, 2, CellType.prism)
    domain = from_dolfinx(mesh)
    assert (domain.num_nodes, domain.measure) == (27, pytest.approx(1))
    assert_is(domain.to_function(at_nodes(domain, linear)), linear)


def vector(x):
    return np.array([linear(x), x[1]])


LEGENDRE = basix.ufl.element("DG", "triangle", 1, basix.LagrangeVariant.legendre)


@pytest.mark.quick("other-*", "own-P2", on_ranks=["other-P2", "alone-RT"])
@pytest.mark.parametrize("name", ["P2", "DG0", "vector", "RT", "moments"])
@pytest.mark.parametrize("where", ["own", "other", "alone"])
def test_values_go_into_any_space(comm, where, name):
    domain = domain_of("square")
    ranks = MPI.COMM_SELF if where == "alone" else comm
    corners = [[0.1 * ranks.rank * (where == "alone"), 0], [1, 0.9]]
    mesh = domain.mesh if where == "own" else dolfinx.mesh.create_rectangle(ranks, corners, [3, 5])
    elements = {"P2": ("P", 2), "DG0": ("DG", 0), "vector": ("P", 1, (2,)), "RT": ("RT", 2)}
    space = fem.functionspace(mesh, elements.get(name, LEGENDRE))
    formula = vector if name in ("vector", "RT") else linear
    assert_is(domain.to_function(at_nodes(domain, formula), space), formula)


def test_a_rough_field_is_read_where_evaluate_reads_it(comm):
    for domain, mesh in [
        (domain_of("cube"), dolfinx.mesh.create_unit_cube(comm, 2, 3, 2, CellType.hexahedron)),
        (spde.domains.icosphere(2), spde.domains.icosphere(3).mesh),
    ]:
        u = np.random.default_rng(0).standard_normal(domain.num_nodes)
        function = domain.to_function(u, fem.functionspace(mesh, ("P", 1)))
        points = np.vstack(comm.allgather(function.function_space.tabulate_dof_coordinates()))
        found = np.concatenate(comm.allgather(function.x.array))
        np.testing.assert_allclose(found, domain.evaluate(u, points), atol=1e-12)


def test_functions_come_back_from_any_space_and_mesh(comm):
    domain = domain_of("square")
    other = dolfinx.mesh.create_rectangle(comm, [[-1, 0], [1, 1]], [3, 2], CellType.quadrilateral)
    for mesh in (domain.mesh, other):
        for element, formula in [(("P", 2), quadratic), (("DG", 1, (2,)), vector)]:
            found = domain.from_function(interpolated(mesh, element, formula))
            np.testing.assert_allclose(found, at_nodes(domain, formula), atol=1e-12)
    line = spde.domains.interval(0, 4, h=1)
    steps = line.from_function(interpolated(line.mesh, ("DG", 0), lambda x: x[0]))
    np.testing.assert_allclose(line.gather(steps), [0.5, 1, 2, 3, 3.5])


def test_functions_are_taken_for_nodal_arrays(folder):
    domain = domain_of("square")
    f, u = interpolated(domain.mesh, ("P", 1), quadratic), at_nodes(domain, quadratic)
    field = spde.matern(domain, range=0.5, nu=1)
    for call in [
        field.transform,
        field.apply_covariance,
        domain.gather,
        lambda x: domain.evaluate(x, [[0.3, 0.4]]),
    ]:
        np.testing.assert_allclose(call(f), call(u), atol=1e-12)
        np.testing.assert_allclose(call([f, f]), call([u, u]), atol=1e-12)
    spde.write(folder / "u.npy", domain, u=f)
    np.testing.assert_allclose(np.load(folder / "u.npy"), domain.gather(u), atol=1e-14)


def test_what_does_not_fit_is_refused(comm):
    domain, u = domain_of("square"), np.ones(64)
    wide = dolfinx.mesh.create_rectangle(comm, [[0, 0], [1.1, 1]], [2, 2])
    small = dolfinx.mesh.create_rectangle(comm, [[0, 0], [0.5, 1]], [2, 2])
    scalars, vectors = (fem.functionspace(wide, x) for x in [("P", 1), ("P", 1, (2,))])
    cube, cells, facets = tagged_cube(comm, "tetrahedron")
    for call, message in [
        (lambda: domain.to_function(u, scalars), "points of V lie outside"),
        (lambda: domain.to_function(u, vectors), r"needs \(2, nodes\)"),
        (lambda: domain.to_function(u, vectors.sub(0)), "collapse"),
        (lambda: domain.to_function(u, wide), "not a function space"),
        (lambda: domain.to_function(u, max_distance=1), "Give V"),
        (lambda: domain.to_function(u, fem.functionspace(cube, ("P", 1))), "in 3 coordinates"),
        (lambda: domain.from_function(u), "Pass the function itself"),
        (lambda: domain.from_function(interpolated(small, ("P", 1), linear)), "lacks 32 of"),
        (lambda: from_dolfinx(wide, cell_tags=cells), "another mesh"),
        (lambda: from_dolfinx(cube, cell_tags=facets), "dimension 2"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            call()
    near = domain.to_function(domain.points[:, 0], scalars, max_distance=0.2)
    assert_is(near, lambda x: x[0].clip(max=1))
