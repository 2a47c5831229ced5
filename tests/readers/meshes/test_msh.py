import struct

import numpy as np
import pytest

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file
from spde_fenicsx.runtime.gmsh_session import gmsh_model
from tests.elements import outer_size, sizes

SCATTERED = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
5
70 0 0 0
3 1 0 0
9 5 5 5
4000000 1 1 0
8 0 1 0
$EndNodes
$Elements
3
1 1 2 1 1 70 3
2 2 0 70 3 4000000
3 2 4 1 1 1 2 70 4000000 8
$EndElements
"""


@pytest.fixture(params=[(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)], ids=str)
def dialect(request):
    version, binary = request.param
    return {"Mesh.MshFileVersion": version, "Mesh.Binary": binary, "Mesh.MeshSizeMin": 0.6}


def mesh_cube(gmsh, dimension):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(dimension)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("groups", ["none", "domain", "save all"])
def test_what_gmsh_writes(tmp_path, dialect, dimension, order, groups):
    options = dialect | {"Mesh.ElementOrder": order, "Mesh.SaveAll": groups == "save all"}
    with gmsh_model(options) as gmsh:
        mesh_cube(gmsh, dimension)
        if groups == "domain":
            entities = [tag for _, tag in gmsh.model.getEntities(dimension)]
            gmsh.model.addPhysicalGroup(dimension, entities, name="région #1")
        elif groups == "save all":
            gmsh.model.addPhysicalGroup(1, [1])
        gmsh.write(str(tmp_path / "cube.msh"))
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        _, (elements,), (nodes,) = gmsh.model.mesh.getElements(dimension)
    by_tag = coordinates.reshape(-1, 3)[np.argsort(tags)]
    corners = nodes.reshape(len(elements), -1)[:, : dimension + 1] - 1
    points, cells, *_ = read_file(tmp_path / "cube.msh")
    assert len(points) == len(tags)
    assert len(np.unique(cells)) == len(np.unique(nodes))
    assert len(cells) == len(elements) * order**dimension
    parts = sizes(points, cells).reshape(len(elements), -1)
    np.testing.assert_allclose(parts.T * order**dimension, [sizes(by_tag, corners)] * len(parts.T))
    if order == 1:
        np.testing.assert_allclose(points[cells], by_tag[corners], atol=1e-14)


@pytest.mark.parametrize("option", ["Mesh.RecombineAll", "Mesh.SaveParametric", "partition"])
def test_quadrangles_parametric_nodes_and_partitions(tmp_path, dialect, option):
    with gmsh_model(dialect | ({} if option == "partition" else {option: 1})) as gmsh:
        mesh_cube(gmsh, 2)
        if option == "partition":
            gmsh.model.mesh.partition(2)
        gmsh.write(str(tmp_path / "cube.msh"))
    if option == "Mesh.SaveParametric" and dialect["Mesh.MshFileVersion"] == 2.2:
        with pytest.raises(InputError, match="SaveParametric = 0"):
            read_file(tmp_path / "cube.msh")
        return
    points, cells, *_ = read_file(tmp_path / "cube.msh")
    a, b, c = points[cells.T]
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(6)


def test_hexahedra_without_structure(tmp_path, dialect):
    with gmsh_model(dialect | {"Mesh.SubdivisionAlgorithm": 2}) as gmsh:
        mesh_cube(gmsh, 3)
        gmsh.write(str(tmp_path / "cube.msh"))
    points, cells, *_ = read_file(tmp_path / "cube.msh")
    assert (sizes(points, cells).sum(), outer_size(points, cells)) == pytest.approx((1, 6))


def test_a_cut_anywhere_is_refused(tmp_path, dialect):
    path = tmp_path / "cube.msh"
    with gmsh_model(dialect) as gmsh:
        mesh_cube(gmsh, 3)
        gmsh.write(str(path))
    content = path.read_bytes()
    for length in range(len(content) - 2, 0, -61):
        path.write_bytes(content[:length])
        with pytest.raises(InputError):
            read_file(path)


def test_incomplete_third_order_is_refused(tmp_path, dialect):
    with gmsh_model(dialect | {"Mesh.ElementOrder": 3, "Mesh.SecondOrderIncomplete": 1}) as gmsh:
        mesh_cube(gmsh, 2)
        gmsh.write(str(tmp_path / "cube.msh"))
    with pytest.raises(InputError, match="ElementOrder = 1 or 2"):
        read_file(tmp_path / "cube.msh")


def test_elements_beyond_a_wrong_count_are_refused(tmp_path, dialect):
    path = tmp_path / "cube.msh"
    with gmsh_model(dialect) as gmsh:
        mesh_cube(gmsh, 3)
        gmsh.write(str(path))
    head, mark, body = path.read_bytes().partition(b"$Elements\n")
    if dialect["Mesh.MshFileVersion"] == 4.1 and dialect["Mesh.Binary"]:
        body = bytes([body[0] - 1]) + body[1:]
    else:
        count = body.split()[0]
        body = b"%d" % (int(count) - 1) + body.removeprefix(count)
    path.write_bytes(head + mark + body)
    with pytest.raises(InputError, match="damaged"):
        read_file(path)


def test_version_4_keeps_scattered_and_unused_nodes_in_order(tmp_path):
    text = (
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n2 4 2 9\n2 1 1 2\n9\n2\n"
        "0 0 0 .5 .5\n1 0 0 .5 .5\n0 1 0 2\n7\n4\n5 5 5\n0 1 0\n$EndNodes\n"
        "$Elements\n1 1 1 1\n2 1 2 1\n1 9 2 4\n$EndElements\n"
    )
    (tmp_path / "a.msh").write_text(text)
    points, cells, *_ = read_file(tmp_path / "a.msh")
    assert points.tolist() == [[0, 0, 0], [1, 0, 0], [5, 5, 5], [0, 1, 0]]
    assert cells.tolist() == [[0, 1, 3]]
    for absent in (0, 3):
        (tmp_path / "a.msh").write_text(text.replace("9 2 4\n", f"9 2 {absent}\n"))
        with pytest.raises(InputError, match=f"uses node {absent}"):
            read_file(tmp_path / "a.msh")


def test_scattered_tags_and_unused_nodes_keep_the_order_of_the_file(tmp_path):
    (tmp_path / "a.msh").write_text(SCATTERED)
    points, cells, *_ = read_file(tmp_path / "a.msh")
    assert points.tolist() == [[0, 0, 0], [1, 0, 0], [5, 5, 5], [1, 1, 0], [0, 1, 0]]
    assert cells.tolist() == [[0, 1, 3], [0, 3, 4]]


@pytest.mark.parametrize("last", [3, 30])
def test_big_endian_run_of_elements(tmp_path, last):
    (tmp_path / "a.msh").write_bytes(
        b"$MeshFormat\n2.2 1 8\n\0\0\0\1\n$EndMeshFormat\n$Nodes\n3\n"
        + b"".join(struct.pack(">i3d", tag, x, 0, 0) for x, tag in enumerate((1, 2, last), 1))
        + b"\n$EndNodes\n$Elements\n2\n"
        + struct.pack(">11i", 1, 2, 1, 1, 7, 1, 2, 2, 7, 2, last)
        + b"\n$EndElements\n"
    )
    points, cells, *_ = read_file(tmp_path / "a.msh")
    assert points[:, 0].tolist() == [1, 2, 3]
    assert cells.tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("$Elements\n3", "$Elements\n2", "2 elements"),
        ("$Elements\n3", "$Elements\n4", "4 elements"),
        ("$Nodes\n5", "$Nodes\n4", "more data"),
        ("4000000 8\n", "4000000 0\n", "node 0"),
        ("4000000 8\n", "4000000 -8\n", "negative node"),
        ("4000000 8\n", "4000000\n", "damaged"),
        ("4000000 8\n", "4000000 8 9\n", "wrong number of nodes"),
        ("9 5 5 5", "0 5 5 5", "Renumber"),
        ("9 5 5 5", "8 5 5 5", "same number"),
        ("2.2 0 8", "4 0 8", "version 4,"),
        ("2 2 0 70", "2 6 0 70", "wrong number of nodes"),
    ],
)
def test_inconsistent_content(tmp_path, old, new, message):
    (tmp_path / "a.msh").write_text(SCATTERED.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_file(tmp_path / "a.msh")


def test_scripts_are_never_run(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "trace"}";\n'
    (tmp_path / "script.msh").write_text(script)
    with pytest.raises(InputError, match="scripts are never run"):
        read_file(tmp_path / "script.msh")
    (tmp_path / "a.msh").write_text(SCATTERED)
    (tmp_path / "a.msh.opt").write_text(script)
    read_file(tmp_path / "a.msh")
    assert not (tmp_path / "trace").exists()
