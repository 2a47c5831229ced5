"""One small mesh, region and network in every format."""

import bz2
import gzip
import json
import struct
import zipfile
import zlib

import h5py
import meshio
import nibabel
import numpy as np
from nibabel.gifti import GiftiDataArray, GiftiImage
from scipy.io import netcdf_file

POINTS = [[0, 0, 0], [1.5, 0, 0], [1, 1, 0], [0, 1, -0.25], [2, 2, 2]]
POLYGONS = [[0, 1, 2, 3], [2, 1, 4]]
TRIANGLES = [[0, 1, 2], [0, 2, 3], [2, 1, 4]]


def lines(prefix, table):
    return "".join(prefix + " ".join(map(str, row)) + "\n" for row in table)


def ply(encoding, polygons=POLYGONS):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment modèle end_header\nelement vertex 5\n"
        "property uchar red\nproperty float x\nproperty float y\nproperty double z\n"
        f"element face {len(polygons)}\nproperty list uchar float texcoord\n"
        "property list uchar int vertex_indices\nend_header\n"
    ).encode()
    records = [("Bffd", [9, *point]) for point in POINTS]
    for face in polygons:
        n = len(face)
        records.append((f"B{2 * n}fB{n}i", [2 * n, *range(2 * n), n, *face]))
    if encoding == "ascii":
        return header + lines("", [values for _, values in records]).encode()
    order = ">" if "big" in encoding else "<"
    return header + b"".join(struct.pack(order + codes, *values) for codes, values in records)


def stl_solid(triangles):
    facets = (
        f"facet normal 0 0 1\nouter loop\n{lines('vertex ', corners)}endloop\nendfacet\n"
        for corners in np.array(POINTS)[triangles]
    )
    return f"solid vertex pièce\n{''.join(facets)}endsolid\n".encode()


def gifti(encoding="B64GZ", intents=("pointset", "triangle"), **options):
    arrays = np.array(POINTS, np.float32), np.array(TRIANGLES, np.int32)
    darrays = [
        GiftiDataArray(array, intent, encoding=encoding, **options)
        for array, intent in zip(arrays, intents, strict=True)
    ]
    return GiftiImage(darrays=darrays).to_bytes()


OBJ_VERTICES = lines("v ", POINTS)
TEXT = {
    "a.obj": f"# modèle\n{OBJ_VERTICES}f 1 2 3 4 # quad\nf 3 2 5\n".encode(),
    "a.off": f"# modèle\nOFF\n\n5 2 0\n{lines('', POINTS)}4 0 1 2 3 1 0 0\n3 2 1 4\n".encode(),
    "a.ply": ply("ascii"),
    "a.stl": stl_solid(TRIANGLES),
    "a.surf.gii": gifti("ASCII"),
    "a.msh": (
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Comments\nmodèle\n$EndComments\n"
        f"$Nodes\n1 5 1 5\n2 1 0 5\n1\n2\n3\n4\n5\n{lines('', POINTS)}$EndNodes\n"
        "$Elements\n2 2 1 2\n2 1 3 1\n1 1 2 3 4\n2 1 2 1\n2 3 2 5\n$EndElements\n"
    ).encode(),
}
SAMPLES = TEXT | {
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian"),
    "uniform.ply": ply("binary_big_endian", TRIANGLES),
    "binary.stl": b"solid".ljust(80)
    + struct.pack("<I", 3)
    + b"".join(struct.pack("<12x9f2x", *t.flat) for t in np.array(POINTS)[TRIANGLES]),
    "a.gii": gifti(),
    "columns.gii": gifti("B64BIN", ordering="F"),
    "lh.pial": b"\xff\xff\xfecreated by Ren\xe9\n\n"
    + struct.pack(">2i15f9i", 5, 3, *np.ravel(POINTS), *np.ravel(TRIANGLES)),
}


NODES = {1: (0, 0), 2: (1, 0), 3: (1, 1), 5: (2, 1), 6: (3, 1)}
WAYS = [
    ([1, 2, 3, 1], {"highway": "primary"}),
    ([1, 2, 4, 5, 6], {"highway": "path"}),
    ([2, 3, 5, 2], {"highway": "pedestrian", "area": "yes"}),
    ([3, 4], {"highway": "path"}),
    ([3, 5], {"waterway": "river"}),
]


def osm_xml():
    text = '<?xml version="1.0" encoding="UTF-8"?>\r\n<osm><!-- café -->'
    for number, (stops, tags) in enumerate(WAYS):
        text += f'<way id="{-number}">' + "".join(f'<nd ref="{stop}"/>' for stop in stops)
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    text += '<node id="4" lon="9" lat="9" action="delete"/>'
    text += "".join(f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in NODES.items())
    return text + "</osm>"


def packed(*values):
    return b"".join(
        bytes([value]) if value < 128 else bytes([value & 127 | 128]) + packed(value >> 7)
        for value in values
    )


def field(number, value):
    if isinstance(value, int):
        return packed(number << 3, value)
    return packed(number << 3 | 2, len(value)) + value


def steps(values):
    return packed(*(2 * d if d >= 0 else -2 * d - 1 for d in np.diff(values, prepend=0).tolist()))


def pbf():
    def block(kind, content):
        blob = field(2, len(content)) + field(3, zlib.compress(content))
        header = field(1, kind) + field(3, len(blob))
        return len(header).to_bytes(4) + header + blob

    words = ["", *sorted({word for _, tags in WAYS for pair in tags.items() for word in pair})]
    strings = field(1, b"".join(field(1, word.encode()) for word in words))
    lon, lat = np.transpose([*NODES.values()]) * 10**7
    nodes = field(2, field(1, steps([*NODES])) + field(8, steps(lat)) + field(9, steps(lon)))
    ways = b""
    for number, (stops, tags) in enumerate(WAYS, 1):
        keys, values = (packed(*map(words.index, side)) for side in (tags, tags.values()))
        ways += field(
            3, field(1, number) + field(2, keys) + field(3, values) + field(8, steps(stops))
        )
    data = [block(b"OSMData", strings + field(2, group)) for group in (nodes, ways)]
    return block(b"OSMHeader", field(4, b"OsmSchema-V0.6")) + b"".join(data)


def graphml(crs="epsg:32618"):
    keys = [("crs", "graph"), ("x", "node"), ("y", "node"), ("geometry", "edge")]
    key = '<key id="{0}" for="{1}" attr.name="{0}" attr.type="string"/>'
    text = "".join(key.format(*pair) for pair in keys)
    text += f'<graph edgedefault="directed"><data key="crs">{crs}</data>'
    for number, (x, y) in enumerate([(500000, 0), (500006, 0), (500006, 5)]):
        text += f'<node id="{number}"><data key="x">{x}</data><data key="y">{y}</data></node>'
    course = '<data key="geometry">LINESTRING (500000 0, 500003 4, 500006 0)</data>'
    text += f'<edge source="0" target="1">{course}</edge><edge source="1" target="2"/></graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{text}</graphml>'


RING = [[2600000, 1200000], [2600030, 1200000], [2600010, 1200020], [2600000, 1200000]]


def geojson(crs=None):
    feature = {
        "type": "Feature",
        "properties": {"name": "a"},
        "geometry": {"type": "Polygon", "coordinates": [RING]},
    }
    crs = crs or {"type": "name", "properties": {"name": "EPSG:2056"}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]})


def save_layer(path):
    import pyogrio
    import shapely

    shapes = shapely.to_wkb([shapely.Polygon(RING), shapely.Polygon(np.add(RING, [5, 0]))])
    names = np.array(["a", "b"], dtype=object)
    pyogrio.raw.write(path, shapes, [names], ["name"], crs="EPSG:2056", geometry_type="Polygon")
    return path


def polydata(binary):
    def data(values, dtype):
        text = " ".join(map(str, np.ravel(values))).encode()
        return (np.array(values, dtype).tobytes() if binary else text) + b"\n"

    start = f"# vtk DataFile Version 3.0\n\n{'BINARY' if binary else 'ASCII'}\nDATASET POLYDATA\n"
    points = b"POINTS 5 double\n" + data(POINTS, ">f8")
    return start.encode() + points + b"POLYGONS 2 9\n" + data([4, 0, 1, 2, 3, 3, 2, 1, 4], ">i4")


NODE_LINES = [f"{10 * k}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(POINTS, 1)]
SOLVER_FILES = {
    "a.inp": f"*Heading\n modèle\n*Part, name=a\n*Node\n{''.join(NODE_LINES[:2])}** a comment\n"
    f"{NODE_LINES[2]}*NODE, NSET=rest\n{''.join(NODE_LINES[3:])}"
    "*Element, type=cpe4r,\n elset=Plate\n1, 10, 20,\n30, 40\n*Element, type=S3\n2, 30, 20, 50\n"
    "*Elset, elset=tip\n 2,\n*Elset, elset=Both, generate\n1, 2\n*End Part\n"
    "*Instance, name=b, part=a\n*End Instance\n*Node Output\nU\n",
    "a.bdf": "SOL 101\nCEND\nBEGIN BULK\n$ modèle\nGRID    10\nGRID\t20\t\t.15+1\t0.\t0.\n"
    f"GRID*   {30:<16}{'':16}{1.0:<16}{'1.0D0':<16}\n*       0.\ngrid,40,0,0.,1.,-2.5-1\n"
    "GRID,50,,2.,2.,2.\nCQUAD4  1       4       10      20      30      40      45.\n"
    "+                       .1\nPSHELL,4,1,0.1\nCTRIA3,2,9,30,20,50\nENDDATA\n",
    "a.su2": f"% modèle\nNDIME = 3\nNELEM= 2\n9 0 1 2 3 0\n5 2 1 4 1\nNPOIN= 5\n{lines('', POINTS)}"
    "NMARK= 0\n",
    "a.vtp": '<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="5" NumberOfVerts="1" '
    'NumberOfPolys="1" NumberOfStrips="1"><Points><DataArray NumberOfComponents="3">'
    f'{lines("", POINTS)}</DataArray></Points><CellData><DataArray Name="RegionId">0 4 9'
    "</DataArray></CellData>"
    + "".join(
        f'<{tag}><DataArray Name="connectivity">{nodes}</DataArray>'
        f'<DataArray Name="offsets">{len(nodes.split())}</DataArray></{tag}>'
        for tag, nodes in [("Verts", "0"), ("Strips", "2 1 4"), ("Polys", "0 1 2 3")]
    )
    + "</Piece></PolyData></VTKFile>",
}


def save_exodus(folder):
    arrays = {
        "coord": np.transpose(POINTS),
        "connect1": np.array(POLYGONS[:1], np.int32) + 1,
        "connect2": np.array(POLYGONS[1:], np.int32) + 1,
        "eb_prop1": np.array([4, 9], np.int32),
        "eb_names": np.array([b"plate", b""], "S8").view("S1").reshape(2, 8),
    }
    with netcdf_file(folder / "classic.exo", "w") as old, h5py.File(folder / "hdf5.e", "w") as new:
        for size in (1, 2, 3, 4, 5, 8):
            old.createDimension(f"n{size}", size)
        for name, array in arrays.items():
            variable = old.createVariable(name, array.dtype, [f"n{n}" for n in array.shape])
            variable[:] = new[name] = array
            variable.elem_type, new[name].attrs["elem_type"] = b"SHELL", np.bytes_("SHELL")


def nifti():
    return nibabel.Nifti1Image(np.ones((3, 2, 2), np.uint8), np.diag([2, 1, 3, 1])).to_bytes()


THROUGH_MESHIO = {
    "text.vtu": {"binary": False},
    "plain.vtu": {"compression": None},
    "zlib.vtu": {"compression": "zlib"},
    "lzma.vtu": {"compression": "lzma"},
    "text.vtk": {"binary": False},
    "binary.vtk": {},
    "text42.vtk": {"binary": False, "file_format": "vtk42"},
    "binary42.vtk": {"file_format": "vtk42"},
    "text.xdmf": {"data_format": "XML"},
    "store.xdmf": {},
    "a.mesh": {},
    "text22.msh": {"binary": False, "file_format": "gmsh22"},
    "binary22.msh": {"file_format": "gmsh22"},
    "binary41.msh": {"file_format": "gmsh"},
}
CONTENTS = SAMPLES | {
    "a.obj.gz": gzip.compress(TEXT["a.obj"], mtime=0),
    "a.obj.bz2": bz2.compress(TEXT["a.obj"]),
    "text_poly.vtk": polydata(False),
    "binary_poly.vtk": polydata(True),
    **{name: text.encode() for name, text in SOLVER_FILES.items()},
    "a.nii": nifti(),
    "a.osm": osm_xml().encode(),
    "a.osm.pbf": pbf(),
    "a.graphml": graphml().encode(),
    "a.geojson": geojson().encode(),
}
MAIN_FILES = {"store.h5": "store.xdmf", "a.shx": "a.shp", "a.dbf": "a.shp", "a.prj": "a.shp"}
NAMES = [
    *CONTENTS,
    *THROUGH_MESHIO,
    "classic.exo",
    "hdf5.e",
    "a.shp",
    "a.gpkg",
    "a.zip",
    *MAIN_FILES,
]


def save_all(folder):
    """Write the files of NAMES."""
    for name, content in CONTENTS.items():
        (folder / name).write_bytes(content)
    for name, options in THROUGH_MESHIO.items():
        cells = [("quad", POLYGONS[:1]), ("triangle", POLYGONS[1:])]
        cells = [("triangle", TRIANGLES)] if name == "binary41.msh" else cells
        meshio.write_points_cells(folder / name, np.array(POINTS), cells, **options)
    save_exodus(folder)
    save_layer(folder / "a.gpkg")
    shapes = save_layer(folder / "a.shp")
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            content = shapes.with_suffix(suffix).read_bytes()
            archive.writestr(zipfile.ZipInfo(f"a{suffix}"), content, zipfile.ZIP_DEFLATED)
