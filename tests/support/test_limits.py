"""What would exhaust the machine is refused, under a cap on memory and time."""

import base64
import bz2
import gzip
import lzma
import re
import sqlite3
import struct
import zipfile
import zlib
from contextlib import closing

import h5py
import pytest

import spde_fenicsx as spde
from spde_fenicsx import InputError
from spde_fenicsx.support import limits
from tests.attempts import outcomes
from tests.readers import samples

pytest.importorskip("shapely")

NODES, MEMORY = "SPDE_FENICSX_MAX_NODES", "SPDE_FENICSX_MAX_MEMORY_GB"
UNPACKED = "SPDE_FENICSX_MAX_UNPACKED_GB"
TWO_BILLION = 2 * 10**9
TRIANGLE = "[(6, 46), (10, 46), (8, 47)]"
WIDTHS = [
    "interval(0, 1, h=1e-12)",
    "rectangle((0, 0), (1, 1), h=1e-6)",
    "box((0, 0, 0), (1, 1, 1), h=1e-4)",
    "disk(h=1e-6)",
    "sphere(h=1e-6)",
    "torus(h=1e-6)",
    "icosphere(10**6)",
    "globe(h=10)",
    "interval(0, 1, h=1).refine(40)",
    "icosphere(1).refine(10**9)",
    f"graph([{TRIANGLE}], h=1).refine(40)",
    *(
        f"{call}, h={h}, crs={crs!r})"
        for call in [
            f"polygon({TRIANGLE}",
            f"polygon({TRIANGLE}, buffer=1",
            f"around({TRIANGLE}, buffer=1",
            f"graph([{TRIANGLE}]",
        ]
        for h in (1e-12, 1e-300)
        for crs in (None, "EPSG:4326")
    ),
    "read(folder / 'a.geojson', h=1e-6)",
    "read(folder / 'a.osm', h=1e-7)",
    "read(folder / 'coarse.geo', h=1e-6)",
    "read(folder / 'fine.geo')",
]
FIELD = "spde.matern(spde.domains.interval(0, 1, h=1e-5), range=1e-3, nu=1.5)"
MANY = "np.linspace(0, 1, 10**5)"
DENSE = [
    f"{FIELD}.sample(10**5)",
    f"{FIELD}.transform(np.zeros((900, 10**5 + 1)))",
    f"{FIELD}.eigenpairs(40000)",
    f"{FIELD}.covariance({MANY})",
    "spde.domains.interval(0, 1, h=1e-3).gather(np.broadcast_to(0.0, (10**7, 1001)))",
    f"spde.exact.matern(dim=1, range=1, nu=1)({MANY})",
    f"spde.exact.folded_matern(0, 1, range=1, nu=1)({MANY})",
    f"spde.exact.circle(range=1, nu=1)({MANY})",
    "spde.exact.sphere(range=1, nu=1)(np.tile([0, 0, 1], (10**5, 1)))",
]
RASTER = "spde.write(folder / 'u.tif', spde.domains.rectangle((0, 0), (1, 1), h=1), {})"
PIXELS = RASTER.format("u=np.zeros(4), resolution=1e-6")
BANDS = RASTER.format("u=np.zeros((60000, 4)), resolution=5e-3")


def counts(code, *values):
    return struct.pack(code, *values), struct.pack(code, *values[:-1], TWO_BILLION)


# In each format, the count of vertices and what stands in for it.
HEADERS = {
    "a.off": (b"\n5 2", b"\n2000000000 2"),
    "a.ply": (b"vertex 5", b"vertex 2000000000"),
    "little.ply": (b"vertex 5", b"vertex 2000000000"),
    "binary.stl": counts("<4sI", b"    ", 3),
    "lh.pial": counts(">2si", b"\n\n", 5),
    "a.gii": (b'Dim0="5"', b'Dim0="2000000000"'),
    "a.surf.gii": (b'Dimensionality="2"', b'Dimensionality="2000000000"'),
    "a.msh": (b"1 5 1 5\n2 1 0 5", b"1 2000000000 1 5\n2 1 0 2000000000"),
    "text22.msh": (b"$Nodes\n5", b"$Nodes\n2000000000"),
    "binary22.msh": (b"$Nodes\n5", b"$Nodes\n2000000000"),
    "binary41.msh": counts("<3iQ", 2, 0, 0, 5),
    "a.mesh": (b"Vertices\n5", b"Vertices\n2000000000"),
    "text.vtk": (b"POINTS 5", b"POINTS 2000000000"),
    "binary42.vtk": (b"POINTS 5", b"POINTS 2000000000"),
    "text_poly.vtk": (b"\n4 0 1", b"\n4 0 1 2 3 2000000000"),
    "binary_poly.vtk": counts(">2i", 3, 3),
    "zlib.vtu": (b'NumberOfPoints="5"', b'NumberOfPoints="2000000000"'),
    "text.vtu": (b"\n4\n7\n", b"\n4\n2000000000\n"),
    "text.xdmf": (b'Dimensions="5 3"', b'Dimensions="2000000000 3"'),
    "a.shp": counts("<2i", 1, 4),
}


def claiming_much(folder):
    for name, (old, new) in HEADERS.items():
        content = (folder / name).read_bytes()
        assert old in content, name
        yield name, content.replace(old, new, 1)
    start = b"# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\n"
    yield "grid.vtk", start + b" DIMENSIONS\t50000 40000 1\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    with h5py.File(folder / "store.h5", "a") as file:
        del file["data0"]
        file.create_dataset("data0", (TWO_BILLION, 3), "f8", chunks=True)
    yield "store.xdmf", (folder / "store.xdmf").read_bytes().replace(b'"5 3"', b'"2000000000 3"')


def deflated_zeros(megabytes):
    """The start of a zlib stream. After a full flush, each megabyte packs to the same bytes."""
    packer = zlib.compressobj(9)
    first, other = (packer.compress(bytes(10**6)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "12")
    return first + other * (megabytes - 1)


def vtu(compressor, block, size, blocks=1, pieces=1):
    storage = 'type="UInt8" NumberOfComponents="1" format="appended" offset="0"'
    array = f'<DataArray Name="{{}}" {storage}/>'
    cells = "".join(map(array.format, ["connectivity", "offsets", "types"]))
    piece = f"<Points>{array}</Points><Cells>{cells}</Cells>"
    text = (
        f'<VTKFile type="UnstructuredGrid" compressor="vtk{compressor}DataCompressor">'
        + f'<Piece NumberOfPoints="3" NumberOfCells="1">{piece}</Piece>' * pieces
        + '<AppendedData encoding="raw">_'
    )
    header = struct.pack(f"{3 + blocks}I", blocks, size, 0, *[len(block)] * blocks)
    return text.encode() + header + block * blocks + b"</AppendedData></VTKFile>"


def expanding(folder):
    """Each file's name, content, and the words of its refusal."""
    endless, block = deflated_zeros(3000), zlib.compress(bytes(2**25))
    yield "a.obj.gz", gzip.compress(bytes(10**7)) * 1000, UNPACKED
    yield "a.obj.bz2", bz2.compress(bytes(10**6)) * 10000, "500 times its size"
    yield "long.obj.gz", gzip.compress(bytes(range(256)) * 4000) * 100, "more than 0.02 GB"
    yield "lying.vtu", vtu("ZLib", endless, 100), "more than the 100 bytes"
    yield "lying lzma.vtu", vtu("LZMA", lzma.compress(bytes(10**6)), 100), "more than the 100"
    yield "blocks.vtu", vtu("ZLib", block, 2**25, blocks=150), UNPACKED
    data = b"<Data>" + base64.b64encode(endless)
    yield "lying.gii", re.sub(rb"<Data>[^<]*", data, samples.gifti()), "more than the 120 bytes"
    for name, size, words in [("lying", 100, "more than the 100"), ("blocks", 2**25, UNPACKED)]:
        blob = samples.field(2, size) + samples.field(3, block)
        header = samples.field(1, b"OSMData") + samples.field(3, len(blob))
        yield f"{name}.pbf", samples.pbf() + (len(header).to_bytes(4) + header + blob) * 150, words
    with h5py.File(folder / "lying.h5", "w") as file:
        points = file.create_dataset("data0", (5, 3), "f8", chunks=(5, 3), compression="gzip")
        points.id.write_direct_chunk((0, 0), endless)
        file["wide"] = [[0, 1, 2]] * 10**4
    text = (folder / "store.xdmf").read_bytes().replace(b"2000000000", b"5")
    yield "lying.xdmf", text.replace(b"store.h5:/data0", b"lying.h5:/data0"), "more than the 184"
    item = '<DataItem Dimensions="10000 3" Format="HDF">lying.h5:/wide</DataItem>'
    grid = f'<Grid><Topology Type="Triangle">{item}</Topology><Geometry>{item}</Geometry></Grid>'
    text = f'<Xdmf><Domain><Grid GridType="Collection">{grid * 10**4}</Grid></Domain></Xdmf>'
    yield "shared.xdmf", text.encode(), UNPACKED
    for name, size, words in [("lying", 100, "damaged"), ("honest", 3 * 10**9, UNPACKED)]:
        with zipfile.ZipFile(folder / "packed", "w") as archive:
            archive.writestr("a.shp", endless[2:])
            archive.filelist[0].compress_type = zipfile.ZIP_DEFLATED
            archive.filelist[0].file_size = size
        yield f"{name}.zip", (folder / "packed").read_bytes(), words
    with zipfile.ZipFile(folder / "packed", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.shp", bytes(100))
    yield "bzip2.zip", (folder / "packed").read_bytes(), "Unpack it first"
    laughs = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
    for suffix in ("vtu", "xdmf", "gii", "osm", "graphml"):
        text = f'<!DOCTYPE a [<!ENTITY e0 "ha">{laughs}]><a>&e12;</a>'
        yield f"entities.{suffix}", text.encode("utf-16"), "without end"
    long, tags = "x" * 10**5, "".join(f"<b{k}/><b/>" for k in range(10**5))
    text = f'<!DOCTYPE a [<!ATTLIST b c CDATA "{long}">]><osm>{tags}</osm>'
    yield "defaults.osm", text.encode(), "without end"
    yield "namespace.osm", f'<osm xmlns="{long}">{tags}</osm>'.encode(), "too long"
    with closing(sqlite3.connect(folder / "a.gpkg")) as database:
        database.executescript(
            """ALTER TABLE a RENAME TO b; CREATE VIEW a AS WITH RECURSIVE endless(fid) AS
            (SELECT 1 UNION ALL SELECT fid + 1 FROM endless)
            SELECT endless.fid, geom FROM endless, b"""
        )
    yield "view.gpkg", (folder / "a.gpkg").read_bytes(), "never run"


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    """For each group of attempts: the expression, what came of it, and the words expected."""
    samples.save_all(folder := tmp_path_factory.mktemp("limits"))
    for name, size in [("coarse", 1), ("fine", 1e-6)]:
        script = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; MeshSize{:} = %g;\n'
        (folder / f"{name}.geo").write_text(script % size)
    groups = {
        "widths": {f"spde.domains.{call}": NODES for call in WIDTHS},
        "results": dict.fromkeys([*DENSE, BANDS], MEMORY) | {PIXELS: "SPDE_FENICSX_MAX_PIXELS"},
    }
    headers = [(*pair, f"damaged|{UNPACKED}") for pair in claiming_much(folder)]
    for group, files in [("headers", headers), ("expansion", expanding(folder))]:
        groups[group] = {}
        for name, content, words in files:
            (folder / name).write_bytes(content)
            groups[group][f"spde.domains.read(folder / {name!r})"] = words
    expressions = [expression for group in groups.values() for expression in group]
    found = outcomes(expressions, folder, {UNPACKED: "0.02"})
    return {
        name: [(e, found[e], words) for e, words in group.items()] for name, group in groups.items()
    }


@pytest.mark.parametrize("group", ["widths", "headers", "expansion", "results"])
def test_refusals_under_a_cap(refusals, group):
    missed = [
        f"{expression} gives {outcome}"
        for expression, outcome, words in refusals[group]
        if not re.match(f"InputError: .*({words})", outcome) or "more memory than" in outcome
    ]
    assert not missed, "\n".join(missed)


@pytest.mark.parametrize(
    ("variable", "check", "default"),
    [
        (NODES, lambda amount: limits.require_nodes(amount, "It", "Use less"), 1e8),
        (UNPACKED, lambda amount: limits.require_unpacked(amount * 1e9), 4),
        (MEMORY, lambda amount: limits.require_memory(amount * 1e9, "It", "Use less"), 0.01),
    ],
    ids=["nodes", "unpacked", "memory"],
)
def test_each_limit_is_adjustable(monkeypatch, variable, check, default):
    def refuses(setting, amount):
        monkeypatch.setenv(variable, setting)
        try:
            check(amount)
        except InputError as error:
            return variable in str(error)
        return False

    assert not any([refuses("", default), refuses("7", 7), refuses("inf", 1e12)])
    assert all([refuses("", 1e12), refuses("7", 8), refuses("", float("nan"))])
    assert all(refuses(setting, 0) for setting in ("much", "0", "-1", "nan"))


def test_control_groups_of_both_versions(tmp_path):
    for name, text in {
        "membership": "5:cpu:/other\n4:memory:/job/step\n0::/job/step\n",
        "memory/memory.limit_in_bytes": "3000\n",
        "job/memory.max": "2000\n",
        "job/step/memory.max": "max\n",
        "other/memory.max": "1000\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert [*limits.cgroup_limits(tmp_path / "membership", tmp_path)] == [3000, 2000]
    assert [*limits.cgroup_limits(tmp_path / "absent", tmp_path)] == []


@pytest.mark.parametrize(
    ("vertex", "words"),
    [((2e9, 1200020), "far beyond the map"), ((2600010, 0), "sliver"), ((1e60, 0), "below 1e")],
)
def test_one_stray_vertex_is_named_and_not_meshed(vertex, words):
    with pytest.raises(InputError, match=words):
        spde.domains.polygon([*samples.RING[:2], vertex], h=1e5, crs="EPSG:2056")


def test_coordinates_whose_areas_would_overflow():
    with pytest.raises(InputError, match=r"Point 2 .* below 1e"):
        spde.domains.from_arrays([(0, 0, 0), (1, 0, 0), (0, 1, 1e200)], [[0, 1, 2]])
