"""XDMF, VTK and Medit."""

import base64
import gzip
import re
import struct
import zlib

import h5py
import meshio
import numpy as np
import pytest
from dolfinx import fem, io, mesh
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file

POINTS = np.array([[0, 0, 0], [1.1, 0, 0], [1, 1, 0], [0, 1, -0.3], [2, 2, 2]])
CELLS = [("line", [[0, 1]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[2, 1, 4]])]
TRIANGLES = [[0, 1, 2], [0, 2, 3], [2, 1, 4]]
TEXT_FORMS = [
    ("a.vtu", {"binary": False}),
    ("a.vtu", {"compression": "zlib"}),
    ("a.vtk", {"binary": False}),
    ("a.vtk", {"binary": False, "file_format": "vtk42"}),
    ("a.xdmf", {"data_format": "XML"}),
    ("a.mesh", {}),
]
BINARY_FORMS = [
    ("a.vtk", {}),
    ("a.vtk", {"file_format": "vtk42"}),
    ("a.xdmf", {}),
    ("a.xdmf", {"data_format": "Binary"}),
]


def saved(path, points=POINTS, cells=CELLS, **options):
    meshio.write_points_cells(path, points, cells, **options)
    return path


def check(path, **options):
    points, cells, *_ = read_file(path, **options)
    np.testing.assert_allclose(points, POINTS, rtol=1e-12)
    assert cells.tolist() == TRIANGLES


def area(arrays):
    sides = arrays.points[arrays.cells[:, 1:]] - arrays.points[arrays.cells[:, :1]]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2


@pytest.mark.parametrize(("name", "options"), TEXT_FORMS + BINARY_FORMS)
def test_order_splitting_and_truncation(tmp_path, capfd, name, options):
    path = saved(tmp_path / name, **options)
    capfd.readouterr()
    check(path)
    content = path.read_bytes()
    # A Medit file need not close with End, so a cut between its sections cannot be noticed.
    is_between = name == "a.mesh" and re.compile(rb"\d\s+[A-Z]").match
    for length in range(1, len(content) - 6, 7):
        if is_between and is_between(content, len(content[:length].rstrip()) - 1):
            continue
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=name):
            read_file(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("name", "options"), TEXT_FORMS)
def test_text_as_windows_saves_it(tmp_path, name, options, encoding):
    text = saved(tmp_path / name, **options).read_text()
    text += "\n<!-- modèle -->\n" if name.endswith(("vtu", "xdmf")) else "\n# modèle\n"
    path = tmp_path / f"mon modèle {name.upper()}.gz"
    path.write_bytes(gzip.compress(text.replace("\n", "\r\n").encode(encoding)))
    check(path)


def test_medit_in_free_layout(tmp_path):
    path = tmp_path / "a.mesh"
    text = (
        "MeshVersionFormatted\n1\nDimension 2 Vertices 6\n0 0 1 0.1 0 1\n0 1 1\n"
        "0 .5 0 .05 0 0 .05 .5 0\nRequiredEdges 1 1\nTrianglesP2 1\n3 1 2 4 5 6 7"
    )
    path.write_text(text)
    arrays = read_file(path)
    assert (arrays.points[1].tolist(), area(arrays)) == ([0.1, 0, 0], pytest.approx(0.05))
    assert arrays.labels.cells[:, 1].tolist() == [7] * 4
    path.write_text(text.replace("Vertices 6", "Vertices 2000000000"))
    with pytest.raises(InputError, match="2000000000 whole entries"):
        read_file(path)


@pytest.mark.parametrize("encoding", ["ASCII", "BINARY"])
def test_polydata(tmp_path, encoding):
    def data(values, dtype):
        text = " ".join(map(str, np.ravel(values))).encode()
        return (text if encoding == "ASCII" else np.array(values, dtype).tobytes()) + b"\n"

    start = f"# vtk DataFile Version 3.0\n\n{encoding}\nDATASET POLYDATA\nPOINTS 5 double\n"
    lines = start.encode() + data(POINTS, ">f8") + b"LINES 1 4\n" + data([3, 0, 1, 4], ">i4")
    path = tmp_path / "a.vtk"
    path.write_bytes(lines + b"POLYGONS 2 9\n" + data([4, 0, 1, 2, 3, 3, 2, 1, 4], ">i4"))
    check(path)
    path.write_bytes(lines)
    assert read_file(path).cells.tolist() == [[0, 1], [1, 4]]


@pytest.mark.parametrize("encoding", ["raw", "base64"])
@pytest.mark.parametrize("compressor", ["", ' compressor="vtkZLibDataCompressor"'])
def test_appended_pieces(tmp_path, encoding, compressor):
    encode = bytes if encoding == "raw" else base64.b64encode
    stored, tags = b"", []
    arrays = {"xyz": POINTS, "connectivity": TRIANGLES, "offsets": [3, 6, 9], "types": [5] * 3}
    for name, values in arrays.items():
        kind = 'Float64" NumberOfComponents="3' if name == "xyz" else "Int64"
        tags.append(
            f'<DataArray Name="{name}" type="{kind}" format="appended" offset="{len(stored)}"/>'
        )
        plain = np.array(values).tobytes()
        if compressor:
            packed = zlib.compress(plain)
            stored += encode(struct.pack("<4I", 1, len(plain), 0, len(packed))) + encode(packed)
        else:
            stored += encode(struct.pack("<I", len(plain)) + plain)
    piece = (
        f'<Piece NumberOfPoints="5" NumberOfCells="3"><Points>{tags[0]}</Points>'
        f"<Cells>{''.join(tags[1:])}</Cells></Piece>"
    )
    start = (
        f'<VTKFile type="UnstructuredGrid" byte_order="LittleEndian"{compressor}>'
        f'<UnstructuredGrid>{piece * 2}</UnstructuredGrid><AppendedData encoding="{encoding}">\n_'
    )
    (path := tmp_path / "a.vtu").write_bytes(
        start.encode() + stored + b"\n</AppendedData></VTKFile>"
    )
    points, cells, *_ = read_file(path)
    assert points.tolist() == POINTS.tolist() * 2
    assert cells.tolist() == TRIANGLES + np.add(TRIANGLES, 5).tolist()


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
def test_what_dolfinx_writes(tmp_path, encoding, cell):
    square = mesh.create_unit_square(MPI.COMM_SELF, 3, 2, mesh.CellType[cell])
    function = fem.Function(fem.functionspace(square, ("P", 1)))
    square.topology.create_connectivity(1, 2)
    first = np.arange(2, dtype=np.int32)
    path = tmp_path / "é a.xdmf"
    with io.XDMFFile(MPI.COMM_SELF, path, "w", io.XDMFFile.Encoding[encoding]) as file:
        file.write_mesh(square)
        for dim in (1, 2):
            tags = mesh.meshtags(square, dim, first, first)
            tags.name = f"tags{dim}"
            file.write_meshtags(tags, square.geometry)
        for time in (0, 1):
            file.write_function(function, time)
    with io.VTKFile(MPI.COMM_SELF, tmp_path / "b.pvd", "w") as file:
        file.write_mesh(square)
    for arrays in map(read_file, [path, *tmp_path.glob("*.vtu")]):
        assert (len(arrays.points), len(arrays.cells), area(arrays)) == (12, 12, pytest.approx(1))


@pytest.mark.parametrize("name", ["a.xdmf", "a.vtu"])
@pytest.mark.parametrize("cells", [[[0, 1], [1, 2], [2, 3], [3, 4]], TRIANGLES])
def test_what_we_write(tmp_path, name, cells):
    spde.write(tmp_path / name, spde.domains.from_arrays(POINTS, cells), u=np.ones((2, 5)))
    arrays = read_file(tmp_path / name)
    assert arrays.points.tolist() == POINTS.tolist()
    assert sorted(map(sorted, arrays.cells.tolist())) == sorted(map(sorted, cells))


def grid(name, side):
    return (
        f'<Grid Name="{name}"><Topology Type="Triangle" BaseOffset="1"><DataItem Dimensions="3">'
        '1 2 3</DataItem></Topology><Geometry Type="XY"><DataItem Dimensions="3 2">'
        f"0 0 {side} 0 0 2</DataItem></Geometry></Grid>"
    )


def test_several_grids(tmp_path):
    def read(collection="", **options):
        grids = grid("small", 1) + grid("large", 2)
        if collection:
            grids = f'<Grid GridType="Collection" CollectionType="{collection}">{grids}</Grid>'
        (tmp_path / "a.xmf").write_text(f"<Xdmf><Domain>{grids}</Domain></Xdmf>")
        return area(read_file(tmp_path / "a.xmf", **options))

    assert [read("Temporal"), read("Spatial"), read(layer="large")] == [1, 3, 2]
    for options in [{}, {"layer": "other"}]:
        with pytest.raises(InputError, match="layer as one of 'small', 'large'"):
            read(**options)


def test_faults_of_the_data_file(tmp_path):
    path, store = saved(tmp_path / "a.xdmf"), tmp_path / "a.h5"
    other = store.rename(tmp_path / "other.h5")
    with pytest.raises(InputError, match=r"a\.h5 is missing"):
        read_file(path)
    store.write_bytes(other.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"a\.h5 cannot be read"):
        read_file(path)
    with h5py.File(store, "w") as file:
        file["data1"] = h5py.ExternalLink(other, "data1")
    with pytest.raises(InputError, match="never opened"):
        read_file(path)
    with h5py.File(store, "w") as file:
        file.create_dataset("data1", (2 * 10**9, 3), "i8", chunks=True)
    with pytest.raises(InputError, match="more than 4 GB"):
        read_file(path)


def test_expansion_is_bounded(tmp_path, monkeypatch):
    (path := tmp_path / "a.vtu").write_text('<!DOCTYPE a [<!ENTITY b "c">]><VTKFile>&b;</VTKFile>')
    with pytest.raises(InputError, match="entities"):
        read_file(path)
    monkeypatch.setenv("SPDE_FENICSX_MAX_UNPACKED_GB", "1e-4")
    path.write_bytes(gzip.compress(bytes(10**6)))
    with pytest.raises(InputError, match="SPDE_FENICSX_MAX_UNPACKED_GB"):
        read_file(path)


@pytest.mark.parametrize(
    "option", [{"h": 1}, {"layer": "a"}, {"where": "a"}, {"highway": "a"}, {"kind": "region"}]
)
def test_options_are_never_ignored(tmp_path, option):
    with pytest.raises(InputError, match=rf"{next(iter(option))} (does not apply|applies only)"):
        read_file(saved(tmp_path / "a.vtu"), **option)
