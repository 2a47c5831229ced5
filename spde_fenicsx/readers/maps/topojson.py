"""TopoJSON, in which each object is a layer.

GDAL skips what is malformed without a word, so it sees a copy that has been checked.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...support.arrays import Floats
from ..faults import broken, excerpt
from ..features import LON_LAT, Features, select
from ..source import Source
from .json_maps import DEPTHS, is_nested, properties_of, stated_crs, type_of
from .ogr import choose_layer, read_text, regrouped, with_properties

_COLLECTION = "GeometryCollection"


def read(document: dict[str, Any], source: Source) -> Features:
    plain = {"type": "Topology", **_checked_arcs(document)}
    ends = _ends(plain["arcs"], is_relative="transform" in plain)
    objects = document["objects"]
    chosen = objects[choose_layer([*objects], source.layer)]
    members = chosen["geometries"] if type_of(chosen, (_COLLECTION,)) else [chosen]
    parts = [(k, part) for k, member in enumerate(members) for part in _parts(member, k, ends)]
    plain["objects"] = {"all": {"type": _COLLECTION, "geometries": [part for _, part in parts]}}
    shapes = np.empty(0, dtype=object)
    if parts:
        text, unfiltered = json.dumps(plain), source._replace(where=None)
        shapes = read_text(text, ".topojson", unfiltered, "TopoJSON").shapes
    shapes = regrouped(shapes, [number for number, _ in parts], len(members))
    layer = with_properties(shapes, map(properties_of, members), source)
    crs = stated_crs(document) or stated_crs(chosen)
    found = select(source, layer.shapes, layer.fields, crs or LON_LAT)
    return found._replace(is_crs_assumed=crs is None)


def _checked_arcs(document: dict[str, Any]) -> dict[str, Any]:
    """The arcs in two coordinates, and the transform that applies to them if there is one."""
    arcs, transform = document.get("arcs", []), document.get("transform")
    if not is_nested(arcs, 2) or not all(arcs):
        raise broken("its arcs are not lists of positions, each of two numbers without quotes")
    plain: dict[str, Any] = {"arcs": [[position[:2] for position in arc] for arc in arcs]}
    if transform is not None:
        if not all(is_nested(transform.get(name), 0) for name in ("scale", "translate")):
            raise broken("its transform needs a scale and a translate, each of two numbers")
        plain["transform"] = {name: transform[name][:2] for name in ("scale", "translate")}
    return plain


def _ends(arcs: list[Any], is_relative: bool) -> Floats:
    """The first and the last position of each arc, and then those of the reversed arcs.

    Like a negative index in Python, the number −1 stands for the first arc reversed.
    """
    ends = [(arc[0], np.sum(arc, axis=0, dtype=float) if is_relative else arc[-1]) for arc in arcs]
    forward = np.array(ends, dtype=float).reshape(-1, 2, 2)
    return np.concatenate([forward, forward[::-1, ::-1]])


def _parts(member: Any, number: int, ends: Floats) -> Iterator[dict[str, Any]]:
    """The single points, lines and polygons of a geometry."""
    if (name := type_of(member, (*DEPTHS, _COLLECTION, "None"))) is None:
        raise broken(f"feature {number} is {excerpt(json.dumps(member))}, not a geometry")
    if name == _COLLECTION:
        for inner in member["geometries"]:
            yield from _parts(inner, number, ends)
    if name not in DEPTHS:
        return
    kind = name.removeprefix("Multi")
    key = "coordinates" if kind == "Point" else "arcs"
    for part in filter(None, [member[key]] if kind == name else member[key]):
        if kind == "Point" and not is_nested(part, 0):
            raise broken(f"the position of feature {number} is not two numbers")
        for path in {"Point": [], "LineString": [part], "Polygon": part}[kind]:
            _check_path(path, number, ends, is_ring=kind == "Polygon")
        yield {"type": kind, key: part[:2] if kind == "Point" else part}


def _check_path(path: Any, number: int, ends: Floats, is_ring: bool) -> None:
    count = len(ends) // 2
    if not (isinstance(path, list) and all(type(x) is int and -count <= x < count for x in path)):
        raise broken(f"feature {number} does not list its arcs by their numbers, below {count}")
    starts, stops = ends[path].transpose(1, 0, 2)
    is_joined = np.isclose(np.roll(starts, -1, axis=0), stops, rtol=1e-9, atol=0).all(axis=1)
    if not is_joined[: None if is_ring and len(path) > 1 else -1].all():
        raise broken(f"the arcs of feature {number} do not join")
