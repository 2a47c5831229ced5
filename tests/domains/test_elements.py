"""Cells that are no linear simplices."""

import meshio
import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.domains import from_arrays
from spde_fenicsx.readers import read_file
from tests.elements import boxes, outer_size, save_mixed_cube, sizes


def whole(domain):
    return domain.gather(domain.points.T).T, np.concatenate(domain.comm.allgather(domain.cells))


@pytest.mark.parametrize(("order", "is_incomplete"), [(1, 0), (2, 0), (2, 1)])
def test_all_solids_fit_together_on_all_their_nodes(tmp_path, order, is_incomplete):
    options = {"Mesh.ElementOrder": order, "Mesh.SecondOrderIncomplete": is_incomplete}
    nodes = save_mixed_cube(tmp_path / "a.msh", options)
    points, cells, _, folded = read_file(tmp_path / "a.msh")
    assert (len(np.unique(cells)), folded) == (nodes, 0)
    assert sizes(points, cells).min() > 1e-6
    assert (sizes(points, cells).sum(), outer_size(points, cells)) == pytest.approx((1, 6))


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.mesh"])
def test_mixed_solids_and_their_tags_in_other_formats(tmp_path, name):
    save_mixed_cube(tmp_path / "a.msh", {})
    mesh = meshio.gmsh.read(tmp_path / "a.msh")
    tags = {"medit:ref" if name == "a.mesh" else "MaterialIDs": mesh.cell_data["gmsh:physical"]}
    meshio.write(tmp_path / name, meshio.Mesh(mesh.points, mesh.cells, cell_data=tags))
    domain = spde.domains.read(tmp_path / name)
    assert outer_size(*whole(domain)) == pytest.approx(6)
    assert domain.tags == {"cells": {4: None, 9: None}, "facets": {2: None, 4: None}}
    clay = domain.restrict(4)
    assert (clay.measure, clay.points[:, 2].max()) == pytest.approx((0.5, 0.5))


@pytest.mark.quick("a.inp")
@pytest.mark.parametrize("name", ["a.inp", "a.bdf", "a.su2"])
def test_what_gmsh_writes_for_solvers(tmp_path, name):
    nodes = save_mixed_cube(tmp_path / name, {})
    points, cells, *_ = read_file(tmp_path / name)
    assert len(np.unique(cells)) == nodes
    assert (sizes(points, cells).sum(), outer_size(points, cells)) == pytest.approx((1, 6))


@pytest.mark.mpi
@pytest.mark.parametrize("corners", [[0, 1, 2, 3, 4, 5, 6, 7], [0, 1, 3, 2, 4, 5, 7, 6]])
def test_hexahedra_in_any_numbering(corners):
    points, cells = boxes(3, 3)
    rng = np.random.default_rng(0)
    points += 0.04 * rng.normal(size=points.shape) * (np.abs(points - 0.5) < 0.4)
    cells[::2] = cells[::2][:, [1, 5, 6, 2, 0, 4, 7, 3]]
    order = rng.permutation(len(points))
    domain = from_arrays(
        points[order], np.argsort(order)[cells[:, corners]], cell_type="hexahedron"
    )
    assert (whole(domain)[0] == points[order]).all()
    assert (domain.measure, outer_size(*whole(domain))) == pytest.approx((1, 6))


def test_welded_and_collapsed_hexahedra_fit():
    points, cells = boxes(2, 3)
    wedges = [cells[0, [0, 1, 2, 2, 4, 5, 6, 6]], cells[0, [0, 2, 3, 3, 4, 6, 7, 7]]]
    for table in (cells, np.vstack([wedges, cells[1:]])):
        apart = np.random.default_rng(1).permutation(table.size)
        scattered = points[table.ravel()][np.argsort(apart)]
        if table is cells:
            domain = from_arrays(scattered, apart.reshape(-1, 8), cell_type="hex", weld=True)
            assert outer_size(*whole(domain)) == pytest.approx(6)
        else:
            domain = from_arrays(points, table, cell_type="hexahedron")
        assert (domain.num_nodes, domain.measure) == (27, pytest.approx(1))


def test_curved_cells_follow_their_middle_nodes():
    angles = np.arange(6) * np.pi / 3
    hexagon = np.column_stack([np.cos(angles), np.sin(angles)])
    for cell in ([0, 2, 4, 1, 3, 5], [0, 2, 4, 3, 5, 1]):
        domain = from_arrays(hexagon, [cell], cell_type="triangle6")
        assert domain.measure == pytest.approx(1.5 * 3**0.5)
    assert from_arrays(hexagon[:3], [[0, 2, 1]], cell_type="line3").measure == pytest.approx(2)


def test_a_mixed_mesh_keeps_the_order_of_its_types():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
    domain = from_arrays(
        points, {"triangle": [[1, 4, 2]], "quad": [[0, 1, 2, 3]]}, cell_tags=[5, 6]
    )
    assert domain.cells.tolist() == [[1, 4, 2], [0, 1, 2], [0, 2, 3]]
    assert domain.restrict(6).measure == 1


OUTLINES = {
    "dart": ([[0, 0], [2, 1], [4, 0], [2, 3]], 4),
    "comb": ([[0, 0], [5, 0], [5, 2], [4, 2], [4, 1], [3, 1], [3, 3], [1, 1], [0, 3]], 9),
    "straight angles": ([[0, 0], [1, 0], [2, 0], [2, 2], [0, 2], [0, 1]], 4),
}


@pytest.mark.parametrize("name", OUTLINES)
def test_concave_faces_are_covered_once(tmp_path, name):
    outline, area = OUTLINES[name]
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    points = np.array(outline) @ turn[:2]
    perimeter = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).sum()
    vertices = "".join("v {} {} {}\n".format(*point) for point in points)
    for start in range(len(points)):
        face = np.roll(np.arange(len(points)), start)[:: 1 - 2 * (start % 2)]
        (tmp_path / "a.obj").write_text(
            f"$ a comment\n{vertices}f {' '.join(map(str, face + 1))}\n"
        )
        cells = read_file(tmp_path / "a.obj").cells
        assert sizes(points, cells).min() > 0.1
        assert sizes(points, cells).sum() == pytest.approx(area)
        assert outer_size(points, cells) == pytest.approx(perimeter)


def test_twisted_cells_are_reported():
    points, cells = boxes(2, 2)
    cells[0] = cells[0, [0, 1, 3, 2]]
    with pytest.warns(spde.ModelWarning, match="1 of the mesh's cells is so twisted"):
        from_arrays(points, cells, cell_type="quad")
    points, cells = boxes(2, 3)
    with pytest.raises(spde.InputError, match="would be twisted"):
        from_arrays(
            points, cells[:, [0, 1, 2, 3, 6, 7, 4, 5]][:, [0, 2, 1, 3, 4, 5, 6, 7]], cell_type="hex"
        )


@pytest.mark.mpi
@pytest.mark.parametrize("corners", [[0, 1, 2, 3], [0, 1, 3, 2]])
def test_the_quadrilaterals_of_a_shell_are_no_tetrahedra(corners):
    flat, cells = boxes(6, 2)
    points = np.column_stack([flat, 0.3 * flat[:, 0] * flat[:, 1]])
    with pytest.raises(spde.InputError, match="cell_type='quad'"):
        from_arrays(points, cells[:, corners])
    shell = from_arrays(points, cells[:, corners], cell_type="quad")
    assert (shell.dim, shell.measure) == (2, pytest.approx(1.0294, abs=1e-3))
    points, cells = whole(spde.domains.box([0, 0, 0], [1, 1, 1], h=0.5))
    assert from_arrays(points * [1, 1, 1e-3], cells).dim == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "cell_type='quad' or cell_type='hexahedron'"),
        ({"cell_type": "brick"}, "not available"),
        ({"cell_type": "wedge"}, "does not fit cells with 8 nodes"),
        ({"cell_type": "hexahedron20"}, "does not fit"),
        ({"cell_type": "hex", "cell_tags": [1, 2]}, "each of the 1 cells"),
        ({"cell_type": "hex", "cell_tags": [1.5]}, "integer or a name"),
        ({"cell_type": "hex", "facet_tags": {1: [[6, 3, 5]]}}, "row 0, which is no facet"),
        ({"cell_type": "hex", "facet_tags": [1]}, "must be a dict"),
    ],
)
def test_bad_types_and_tags_are_refused(options, message):
    with pytest.raises(spde.InputError, match=message):
        from_arrays(*boxes(1, 3), **options)


@pytest.mark.parametrize(
    ("number", "nodes", "size"),
    [(4, [0, 1, 3], 2), (6, [0, 1, 2, 3, 3, 2], 1), (8, [0, 1, 2, 3], 1), (11, [*range(8)], 1)],
)
def test_chains_pixels_and_voxels_of_vtk(tmp_path, number, nodes, size):
    points = " ".join(map(str, boxes(1, 3)[0].ravel()))
    (tmp_path / "a.vtk").write_text(
        f"# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 8 float\n"
        f"{points}\nCELLS 1 {len(nodes) + 1}\n{len(nodes)} {' '.join(map(str, nodes))}\n"
        f"CELL_TYPES 1\n{number}\nCELL_DATA 1\nSCALARS Material%20Id int\nLOOKUP_TABLE default\n7\n"
    )
    points, cells, labels, _ = read_file(tmp_path / "a.vtk")
    assert sizes(points, cells).sum() == pytest.approx(size)
    assert labels.cells.tolist() == [[cell, 7] for cell in range(len(cells))]


@pytest.mark.parametrize(
    ("grid", "size"),
    [
        ("STRUCTURED_POINTS\nDIMENSIONS 3 2 4\nORIGIN 1 1 1\nSPACING 1 2 0.5", 6),
        (
            "RECTILINEAR_GRID\nDIMENSIONS 2 1 3\nX_COORDINATES 2 float\n0 2\n"
            "Y_COORDINATES 1 float\n5\nZ_COORDINATES 3 float\n0 1 4",
            8,
        ),
    ],
)
def test_structured_vtk(tmp_path, grid, size):
    (tmp_path / "a.vtk").write_text(f"# vtk DataFile Version 3.0\n\nASCII\nDATASET {grid}\n")
    domain = spde.domains.read(tmp_path / "a.vtk")
    assert (domain.measure, domain.points[1, 0]) == (pytest.approx(size), 2)
