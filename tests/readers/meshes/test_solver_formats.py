"""Abaqus, Nastran, SU2, Exodus and VTK's polygonal data."""

import numpy as np
import pytest
from scipy.io import netcdf_file

import spde_fenicsx as spde
from spde_fenicsx.readers import read_file
from tests.readers.samples import POINTS, SOLVER_FILES, TRIANGLES, save_all

NAMES = [*SOLVER_FILES, "classic.exo", "hdf5.e"]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    save_all(folder := tmp_path_factory.mktemp("samples"))
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_nodes_and_cells_keep_the_files_order(samples, name):
    points, cells, *_ = read_file(samples / name)
    assert points.tolist() == POINTS
    assert sorted(cells.tolist()) == sorted(TRIANGLES)


@pytest.mark.parametrize(
    ("name", "tags", "last"),
    [
        ("a.inp", {1: "Both", 2: "Plate", 3: "tip"}, "tip"),
        ("a.bdf", {4: None, 9: None}, 9),
        ("a.vtp", {4: None, 9: None}, 9),
        ("classic.exo", {4: "plate", 9: None}, 9),
        ("hdf5.e", {4: "plate", 9: None}, 9),
    ],
)
def test_sets_and_blocks_become_tags(samples, name, tags, last):
    domain = spde.domains.read(samples / name)
    assert domain.tags["cells"] == tags
    assert domain.restrict(last).input_indices.tolist() == [1, 2, 4]


def test_an_assemblys_reference_point_moves_no_node(tmp_path):
    extra = "*End Instance\n*Node\n10, -3., -3.\n*Elset, elset=all, instance=b\nplate, b.2\n"
    (tmp_path / "a.inp").write_text(SOLVER_FILES["a.inp"].replace("*End Instance\n", extra))
    domain = spde.domains.read(tmp_path / "a.inp")
    assert domain.points.tolist() == POINTS
    assert domain.restrict("all").measure == domain.measure


def quadratic(corners, edges):
    return [*corners, *(np.add(corners[int(a)], corners[int(b)]) / 2 for a, b in edges.split())]


BASE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
WEDGE = quadratic([*BASE, *np.add(BASE, (0, 0, 2))], "01 12 20 03 14 25 34 45 53")
PYRAMID = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 3)]
TETRA = quadratic([*BASE, (0, 0, 6)], "01 12 20 03 13 23")
AROUND = [(0, 0, 0), (1, 0, 0), (2, 0, 0), (1, 0.5, 0), (0, 1, 0), (0, 0.5, 0)]


@pytest.mark.parametrize(
    ("kind", "points"),
    [
        ("inp C3D15", WEDGE),
        ("inp C3D5", PYRAMID),
        ("inp C3D27", [*PYRAMID[:4], *np.add(PYRAMID[:4], (0, 0, 1))]),
        ("inp T3D3", [(0, 0, 0), (0.5, 0, 0), (1, 0, 0)]),
        ("inp B32", [(0, 0, 0), (0.5, 0, 0), (1, 0, 0)]),
        ("bdf CPENTA", WEDGE),
        ("bdf CPYRAM", quadratic(PYRAMID, "01 12 23 30 04 14 24 34")),
        ("bdf CTETRA_", TETRA),
        ("bdf CTRIAX6", AROUND),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_element_keeps_its_nodes_and_its_size_of_one(tmp_path, kind, points):
    suffix, name = kind.split()
    if name == "C3D27":
        points = [*points, *(x / 2 for x in map(np.array, np.ndindex(3, 3, 3)) if 1 in x)]
    rows = [(3 * k + 5, ",".join(map(str, np.array(x, float)))) for k, x in enumerate(points)]
    nodes = ",".join(str(number) for number, _ in rows)
    lines = ["*NODE", *(f"{k},{x}" for k, x in rows), f"*ELEMENT,TYPE={name}", f"1,{nodes}"]
    if suffix == "bdf":
        lines = [*(f"GRID,{k},,{x}" for k, x in rows), f"{name},1,,{nodes}", "ENDDATA"]
    (path := tmp_path / f"a.{suffix}").write_text("\n".join(lines))
    domain = spde.domains.read(path)
    assert (domain.num_nodes, domain.measure) == (len(points), pytest.approx(1))
    assert not domain.tags["cells"]


@pytest.mark.parametrize("count", [3, 6, 7])
def test_an_exodus_shell_with_so_many_nodes_is_a_triangle(tmp_path, count):
    corners = [(0, 0, 0), (2, 0, 0), (0, 1, 0)]
    points = np.array([*quadratic(corners, "01 12 20"), np.mean(corners, axis=0)])[:count]
    with netcdf_file(tmp_path / "a.exo", "w") as file:
        for name, size in [("axes", 3), ("nodes", count), ("elements", 1)]:
            file.createDimension(name, size)
        file.createVariable("coord", "d", ("axes", "nodes"))[:] = points.T
        table = file.createVariable("connect1", "i", ("elements", "nodes"))
        table[:], table.elem_type = np.arange(1, count + 1), f"SHELL{count}"
    domain = spde.domains.read(tmp_path / "a.exo")
    assert (domain.num_nodes, domain.measure) == (count, pytest.approx(1))


def test_su2_names_its_markers(tmp_path):
    (tmp_path / "a.su2").write_text(
        "NDIME= 2\nNPOIN= 3 3\n0 0\n1 0\n0 1\nNELEM= 1\n5 0 1 2\nNMARK= 2\nMARKER_TAG= far field\n"
        "MARKER_ELEMS= 1\n3 1 2\nMARKER_TAG= wall\nMARKER_ELEMS= 2\n3 0 1\n3 2 0\n"
    )
    domain = spde.domains.read(tmp_path / "a.su2")
    assert (domain.measure, domain.tags["facets"]) == (0.5, {1: "far field", 2: "wall"})


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.inp", "*End Part", "*Include, input=other.inp", "not followed"),
        ("a.inp", "*End Part", "*Part, name=second", "not followed"),
        ("a.inp", "*End Instance", "1., 0., 0.\n*End Instance", "not followed"),
        ("a.inp", "*Node\n", "*Node, system=C\n", "not followed"),
        ("a.inp", "type=S3", "type=U7", "elements of the type 'U7'"),
        ("a.inp", "1, 2\n*End", "1, 2000000000\n*End", "more elements than the file"),
        ("a.bdf", "ENDDATA", "INCLUDE 'other.bdf'\nENDDATA", "includes other files"),
        ("a.bdf", "GRID,50,,", "GRID,50,3,", "local coordinate systems"),
        ("a.inp", "*End Part", "*Node\n10, 7., 7.\n*End Part", "the node 10 twice"),
        ("a.bdf", "30,20,50", "30,20,51", "the node 51, which is not defined"),
        ("a.bdf", "ENDDATA", "", "ENDDATA"),
        ("a.su2", "NELEM= 2", "NELEM= 3", "2 lines follow"),
        ("a.su2", "NMARK= 0", "NMARK= 1", "one of its markers"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, name, old, new, message):
    assert old in SOLVER_FILES[name]
    (tmp_path / name).write_text(SOLVER_FILES[name].replace(old, new))
    with pytest.raises(spde.InputError, match=message):
        read_file(tmp_path / name)


@pytest.mark.filterwarnings("ignore:Dropped from the mesh", "ignore:The mesh has .* coincident")
@pytest.mark.parametrize(
    ("name", "nodes", "size", "tolerance"),
    [
        ("abaqus_tet.inp", 13, 2 / 3, 1e-6),
        ("beam-hex.vtk", 36, 8, 1e-6),
        ("block.mesh", 525, 40, 1e-6),
        ("brainImageSmooth.vtk", 5153, 7669.996, 1e-6),
        ("cube.bdf", 64, 26 / 27, 1e-6),
        ("issue-319-002.obj", 19, 19.5837, 1e-5),  # one of its 20 corners is given twice
        ("mesh_flatplate_65x65.su2", 4225, 0.0109728, 1e-6),
        ("periodic-cube.msh", 125, 1, 1e-6),
        ("Pixel.vtk", 4, 1, 1e-6),
        ("rectangle_tri.mesh", 258, 200, 1e-6),
        # Warped and curved cells have a size that depends on their split. These are VTK's. The
        # cow's splits give 108.84 to 109.18, and its faces' shadows on their own planes 108.44.
        ("cow.vtp", 2903, 108.842, 2e-3),
        ("fichera-mixed-p2.vtk", 116, 6.9689, 2e-3),
    ],
)
def test_public_files_have_their_size(data, name, nodes, size, tolerance):
    domain = spde.domains.read(data / "formats" / name)
    assert (domain.num_nodes, domain.measure) == (nodes, pytest.approx(size, rel=tolerance))
    assert np.isfinite(domain.points).all()
