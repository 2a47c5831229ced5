"""One faulty vertex or part never makes a whole feature vanish."""

import json
import struct

import numpy as np
import pyogrio
import pytest
import shapely

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file

SQUARE = [[0, 0], [0, 1], [2, 1], [2, 0], [0, 0]]
FAR = np.add(SQUARE, 5).tolist()
WKB_TYPES = {"LineString": 2, "Polygon": 3, "MultiLineString": 5, "MultiPolygon": 6}


def wkb(kind, content):
    def path(points):
        return struct.pack("<I", len(points)) + np.array(points, "<f8").tobytes()

    start = struct.pack("<BI", 1, WKB_TYPES[kind])
    if kind == "LineString":
        return start + path(content)
    members = [path(x) if kind == "Polygon" else wkb(kind[5:], x) for x in content]
    return start + struct.pack("<I", len(content)) + b"".join(members)


def saved(path, kind, *contents):
    if path.suffix == ".geojson":
        features = [{"type": kind, "coordinates": content} for content in contents]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    else:
        shapes = np.array([wkb(kind, content) for content in contents], dtype=object)
        pyogrio.raw.write(path, shapes, [], [], crs="EPSG:2056", geometry_type=kind)
    return path


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # GDAL's, as it writes an open ring
@pytest.mark.parametrize("suffix", [".geojson", ".gpkg"])
@pytest.mark.parametrize("rows", [[0], [2], [-1], [0, -1]])
def test_nan_is_refused_at_any_vertex(tmp_path, suffix, rows):
    ring = np.array(SQUARE, dtype=float)
    ring[rows, 0] = np.nan
    path = saved(tmp_path / f"a{suffix}", "MultiPolygon", [[FAR]], [[FAR], [ring.tolist()]])
    with pytest.raises(InputError, match=r"feature [12] has the vertex \[nan, "):
        read_file(path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("suffix", [".geojson", ".gpkg"])
def test_a_part_without_extent_leaves_the_others(tmp_path, suffix):
    path = saved(tmp_path / f"a{suffix}", "MultiPolygon", [[SQUARE[:-1], [[1, 1]]], [FAR[:1]]])
    assert shapely.area(read_file(path).geometries).tolist() == [2]
    path = saved(tmp_path / f"b{suffix}", "MultiLineString", [SQUARE[:1], SQUARE], [FAR[:1]])
    assert shapely.length(read_file(path).geometries).tolist() == [6, 0]
