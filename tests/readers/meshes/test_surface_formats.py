import bz2
import gzip

import meshio
import nibabel
import numpy as np
import pytest
import trimesh

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file
from tests.readers.samples import (
    OBJ_VERTICES,
    POINTS,
    POLYGONS,
    SAMPLES,
    TEXT,
    TRIANGLES,
    gifti,
    lines,
    ply,
    stl_solid,
)


@pytest.fixture
def read(tmp_path, capfd, recwarn):
    def write_and_read(name, content):
        path = tmp_path / f"mon modèle {name}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path)

    yield write_and_read
    assert capfd.readouterr() == ("", "")
    assert not recwarn


def assert_is_sample(mesh):
    assert (mesh.points.dtype, mesh.cells.dtype) == (np.float64, np.int64)
    assert mesh.points.tolist() == POINTS
    assert mesh.cells.tolist() == TRIANGLES


@pytest.mark.parametrize("name", SAMPLES)
def test_plain_and_compressed_in_any_case(read, name):
    content = SAMPLES[name]
    assert_is_sample(read(name, content))
    assert_is_sample(read(name.upper() + ".GZ", gzip.compress(content)))
    assert_is_sample(read(name + ".bz2", bz2.compress(content)))
    assert_is_sample(read(name + ".gz", content))


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_encodings_and_line_ends(read, name, encoding):
    for line_end in ("\r\n", "\r", " \t\n\n"):
        text = TEXT[name].decode().replace("\n", line_end).rstrip()
        assert_is_sample(read(name, text.encode(encoding)))


@pytest.mark.quick("a.ply", "binary.stl", "a.gii", "lh.pial", "a.off")
@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "a.obj"])
def test_a_cut_anywhere_is_refused(read, name):
    content = SAMPLES[name].removesuffix(b"\n")
    for length in range(len(content) - 1, -1, -7 if name.endswith("gii") else -1):
        with pytest.raises(InputError, match=name):
            read(name, content[:length])


@pytest.mark.parametrize("suffix", ["off", "ply"])
def test_a_missing_last_line_end_is_accepted(read, suffix):
    sphere = trimesh.creation.icosphere(2)
    text = sphere.export(file_type=suffix, **({"encoding": "ascii"} if suffix == "ply" else {}))
    np.testing.assert_array_equal(read(f"a.{suffix}", text.rstrip()).cells, sphere.faces)


def test_obj_textures_groups_and_relative_indices(read):
    text = (
        "mtllib C:\\absent\\\no first\nv 0 0 0 1\nv 1.5 0 0 .2 .3 .4\nv 1 1 0\nv 0 1 -.25\n"
        "vt 0 0\nvt 1 1\nvn 0 0 1\nusemtl a\nf -4/1/1 -3/2/1 \\\n -2/1/1 -1/2/1\n"
        "g second\nusemtl b\ns off\nv 2 2 2\nl 1 5\nf 3//1 -4//1 -1//1\n"
    )
    assert_is_sample(read("a.obj", text))


def test_unused_and_coincident_vertices_stay(read):
    points, cells, *_ = read("a.obj", OBJ_VERTICES * 2 + "f 8 2 3\n")
    assert points.tolist() == POINTS * 2
    assert cells.tolist() == [[7, 1, 2]]


def test_segments_count_where_there_are_no_faces(read):
    edges = "element edge 2\nproperty int vertex1\nproperty int vertex2\nend_header\n"
    as_ply = ply("ascii", []).decode().replace("\nend_header\n", f"\n{edges}") + "0 1\n1 4\n"
    assert read("a.ply", as_ply).cells.tolist() == [[0, 1], [1, 4]]
    assert read("a.obj", OBJ_VERTICES + "l 1 2 5\n").cells.tolist() == [[0, 1], [1, 4]]


def test_ply_faces_whose_mean_size_is_that_of_the_first(read):
    polygons = [[0, 1, 2, 3], [2, 1, 4], [4, 3, 2, 1, 0]]
    cells = read("a.ply", ply("binary_little_endian", polygons)).cells
    assert (cells[:3].tolist(), len(cells), {*cells[3:].flat}) == (TRIANGLES, 6, {*range(5)})


@pytest.mark.parametrize("ending", [b"", b"\n"])
def test_binary_ply_with_mixed_faces_and_nothing_else(read, tmp_path, ending):
    blocks = [("quad", np.int32(POLYGONS[:1])), ("triangle", np.int32(POLYGONS[1:]))]
    meshio.write(tmp_path / "a.ply", meshio.Mesh(np.array(POINTS), blocks))
    content = (tmp_path / "a.ply").read_bytes()
    assert_is_sample(read("a.ply", content + ending))
    for cut in range(1, 31):
        with pytest.raises(InputError, match="truncated"):
            read("a.ply", content[:-cut])


def test_text_ply_is_not_rounded_to_single_precision(read):
    assert read("a.ply", TEXT["a.ply"].replace(b"1.5", b"0.1")).points[1, 0] == 0.1


@pytest.mark.parametrize("header", ["OFF5 3 0", "COFF 5 3", "5 3 7"])
def test_off_headers(read, header):
    assert_is_sample(read("a.off", f"{header}\n{lines('', POINTS)}{lines('3 ', TRIANGLES)}"))


def test_stl_merges_only_equal_points_across_solids(read):
    first, second = stl_solid(TRIANGLES[:1]), stl_solid(TRIANGLES[1:])
    assert_is_sample(read("a.stl", first + second.replace(b"vertex 0.0", b"vertex -0.0").upper()))
    assert len(read("a.stl", first + second.replace(b"vertex 0.0", b"vertex 1e-30")).points) == 6


def test_freesurfer_files_as_nibabel_writes_them(tmp_path):
    nibabel.freesurfer.write_geometry(tmp_path / "x.obj", np.array(POINTS), np.array(TRIANGLES))
    assert_is_sample(read_file(str(tmp_path / "x.obj")))
    nibabel.freesurfer.write_morph_data(tmp_path / "lh.curv", np.ones(5))
    with pytest.raises(InputError, match="curv file, with values but no geometry"):
        read_file(tmp_path / "lh.curv")


REFUSED = [
    ("a.obj", "\n", "empty"),
    ("a.xyz", "1 2 3", r"suffix \.xyz is unknown.*\.msh, .*\.obj"),
    ("a.stl", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ("a.obj", "\n<!DOCTYPE html>\n<html>", "HTML page"),
    ("a.obj.gz", gzip.compress(TEXT["a.obj"])[:-9], "decompressed"),
    ("a.obj.bz2", bz2.compress(TEXT["a.obj"])[:-9], "decompressed"),
    ("a.obj", OBJ_VERTICES, "point cloud"),
    ("a.ply", ply("ascii", []), "point cloud"),
    ("a.off", "OFF\n1 0 0\n0 0 0\n", "point cloud"),
    ("a.stl", bytes(84), "no faces"),
    ("a.obj", OBJ_VERTICES + "f 0 1 2\n", "line 6.*counted from 1"),
    ("a.obj", OBJ_VERTICES + "f -6 1 2\n", "line 6"),
    ("a.obj", OBJ_VERTICES + "f 1 2 3\nf 1 2", "line 7"),
    ("a.obj", TEXT["a.obj"] + bytes(9), "zero bytes"),
    ("a.obj", TEXT["a.obj"].replace(b"1.5", b"1,5"), "line 3.*decimal points"),
    ("a.ply", TEXT["a.ply"].replace(b"1.5", b"1,5"), "line 14.*1,5.*decimal points"),
    ("a.ply", TEXT["a.ply"].replace(b"face 2", b"face 1"), "more data"),
    ("a.ply", TEXT["a.ply"].replace(b"2 1 4", b"2 1.5 4"), "1.5 stands where"),
    ("a.off", TEXT["a.off"].replace(b"5 2 0", b"5 1 1"), "7 lines follow"),
    ("a.stl", TEXT["a.stl"] + TEXT["a.stl"][:-9], "endsolid"),
    ("a.stl", TEXT["a.stl"].replace(b"endloop", b"end\0loop"), "zero bytes where text"),
    ("a.stl", TEXT["a.stl"].replace(b"vertex 1.5 0.0 0.0\n", b""), "line 2.*three vertices"),
    ("a.off", f"OFF 5 2 0\n{lines('', POINTS)}3 2 1 4\n4 0 1 2", "should have 5 numbers"),
    ("a.obj", OBJ_VERTICES + "f 1 \\\n2 3\nf 1 2\n", "line 8"),
    ("a.gii", gifti(intents=("shape", "label")), "no geometry"),
    ("a.gii", gifti(intents=("pointset", "label")), "point cloud"),
    ("a.gii", gifti("ASCII", ordering="F"), "column-major"),
    ("a.gii", gifti().replace(b"GZipBase64Binary", b"ExternalFileBinary"), "external file"),
    ("a.gii", "<svg/>", "not <GIFTI>"),
]


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[row[2] for row in REFUSED])
def test_refusals_name_the_file_and_the_cause(read, name, content, cause):
    with pytest.raises(InputError, match=f"modèle {name}: .*{cause}"):
        read(name, content)


@pytest.mark.parametrize(
    ("name", "template"),
    [
        ("a.gii", "<LONG/>"),
        ("a.vtu", '<VTKFile type="LONG"/>'),
        ("a.vtu", '<VTKFile type="UnstructuredGrid" byte_order="LONG"/>'),
        ("a.osm", "<osm><remark>error LONG</remark></osm>"),
        ("a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$LONG\n"),
    ],
)
def test_long_text_from_a_file_is_shortened(read, name, template):
    with pytest.raises(InputError, match=r"x \.\.\. x") as caught:
        read(name, template.replace("LONG", "x" * 10**5))
    assert len(str(caught.value)) < 2500


@pytest.mark.parametrize("option", [{"h": 1}, {"where": "a"}, {"kind": "region"}])
def test_an_error_keeps_its_arguments_behind_the_name_of_the_file(tmp_path, option):
    (tmp_path / "a.obj").write_bytes(TEXT["a.obj"])
    with pytest.raises(InputError, match="Cannot read") as caught:
        read_file(tmp_path / "a.obj", **option)
    assert caught.value.arguments == tuple(option)


def test_paths_that_name_no_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.obj: there is no such file"):
        read_file(tmp_path / "absent.obj")
    with pytest.raises(InputError, match="folder"):
        read_file(tmp_path)
    with pytest.raises(InputError, match="named by a path"):
        read_file(None)
