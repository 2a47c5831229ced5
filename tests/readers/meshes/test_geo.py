import math
from pathlib import Path

import numpy as np
import pytest

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file

MESHES = Path(__file__).parents[3] / "meshes"
SQUARE = """// carré
Point(1) = {0, 0, 0, 0.5}; Point(2) = {1, 0, 0, 0.5}; Point(3) = {1, 1, 0, 0.5};
Point(4) = {0, 1, 0, 0.5}; Point(5) = {9, 9, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Curve("côté") = {1};
"""


def size(points, cells):
    dim = cells.shape[1] - 1
    sides = points[cells[:, 1:], :dim] - points[cells[:, :1], :dim]
    return abs(np.linalg.det(sides)).sum() / math.factorial(dim)


@pytest.mark.parametrize(("name", "exact"), [("plate_with_holes", 1.8429), ("bracket", 0.2848)])
def test_our_geometries(name, exact):
    assert size(*read_file(MESHES / f"{name}.geo")[:2]) == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_includes_and_no_side_script(tmp_path, capfd, encoding):
    (tmp_path / "part.geo").write_text(SQUARE)
    path = tmp_path / "mon carré.GEO"
    path.write_bytes('Include "part.geo";\r\nPrintf("hello"); // end'.encode(encoding))
    Path(f"{path}.opt").write_text("Mesh.MeshSizeFactor = 0.1;\n")
    points, cells, *_ = read_file(path)
    assert size(points, cells) == pytest.approx(1)
    assert len(points) < 20 and points.max() == 1
    assert capfd.readouterr() == ("", "")


def test_h_replaces_the_scripts_sizes(tmp_path):
    (path := tmp_path / "a.geo").write_text(SQUARE + "MeshSize{1} = 0.01; Mesh 2; // no Layers\n")
    points, cells, *_ = read_file(path, h=0.1)
    lengths = np.linalg.norm(points[cells[:, 0]] - points[cells[:, 1]], axis=1)
    assert 0.06 < lengths.min() < lengths.max() < 0.14


@pytest.mark.parametrize(
    ("script", "h", "message"),
    [
        ("a = 1;\nPoint(1) = {0, 0;\n", None, r"'a\.geo', line 2"),
        ("Point(1) = {0, 0, 0};\n", None, "no curve"),
        (SQUARE + 'Include "absent.geo";\n', None, "absent"),
        (SQUARE + "Exit;\n", None, "Exit"),
        (SQUARE + "Transfinite Curve{1} = 9;\n", 0.1, "h cannot change"),
        (SQUARE, 1e-6, "larger width"),
    ],
    ids=["syntax", "empty", "include", "exit", "transfinite", "width"],
)
def test_faults(tmp_path, script, h, message):
    (path := tmp_path / "a.geo").write_text(script)
    with pytest.raises(InputError, match=message):
        read_file(path, h=h)
