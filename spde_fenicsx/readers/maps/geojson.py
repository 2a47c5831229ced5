"""GeoJSON: a collection, a feature or a bare geometry."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...errors import InputError, naming
from ..faults import broken, excerpt, excerpts
from ..features import LON_LAT, Features, named_crs, select
from ..source import Source
from ..text import decode
from .ogr import read_layer

_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
_TYPES = (*_DEPTHS, "GeometryCollection", "Feature", "FeatureCollection")
_STRING = r'("(?:[^"\\\n]|\\.)*+")'
_COMMENT = re.compile(rf"{_STRING}|(?://|#).*|/\*[\s\S]*?(?:\*/|\Z)")
_LAST_COMMA = re.compile(rf"{_STRING}|,(?=\s*[\]}}])")


def read(source: Source) -> Features:
    document = _parse(decode(source.content))
    systems: set[str] = set()
    features = _features(document, systems)
    if len(systems) > 1:
        raise InputError(f"it mixes the coordinate systems {excerpts(sorted(systems))}. Use one.")
    with TemporaryDirectory() as folder:
        plain = Path(folder, "plain.geojson")
        plain.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        layer = read_layer(f"GeoJSON:{plain}", source, DATE_AS_STRING="YES")
    for row, shape in zip(layer.rows, layer.shapes, strict=True):
        if shape is None and features[row]["geometry"]:
            raise broken(f"the geometry of feature {row} is malformed")
    found = select(source, layer.shapes, layer.fields, min(systems, default=LON_LAT))
    return found._replace(is_crs_assumed=not systems)


def _parse(text: str) -> Any:
    """Parse JSON, allowing the comments and final commas of files that were edited by hand."""
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    try:
        return json.loads(_LAST_COMMA.sub(r"\1", text))
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            raise InputError(
                f"a second value starts in line {error.lineno}. Save it as one FeatureCollection."
            ) from None
        if "escape" in error.msg and "\ufffd" in text:
            raise InputError(f"line {error.lineno} is not UTF-8. Save the file as UTF-8.") from None
        raise broken(f"it is not valid JSON ({error})") from None


def _features(document: Any, systems: set[str]) -> list[dict[str, Any]]:
    """The features, reduced to geometry and properties. Every CRS named is added to `systems`."""
    if isinstance(document, dict) and "elements" in document:
        raise InputError("it is raw Overpass JSON. Export it as GeoJSON or as OSM XML.")
    is_collection = _type(document, systems) == "FeatureCollection"
    features = []
    for number, member in enumerate(document["features"] if is_collection else [document]):
        feature = member if _type(member, systems) == "Feature" else {"geometry": member}
        properties = feature.get("properties") or {}
        if "id" in feature:
            properties = {"id": feature["id"], **properties}
        geometry = _geometry(feature.get("geometry"), number, systems)
        # With an id of its own, a feature keeps its place whatever its properties are.
        features.append(
            {"type": "Feature", "id": number, "properties": properties, "geometry": geometry}
        )
    return features


def _type(member: Any, systems: set[str]) -> str:
    """The GeoJSON type of a member. If the member names a CRS, that is added to `systems`."""
    spelling = str(member.get("type")).strip().lower() if isinstance(member, dict) else None
    if not (name := next((name for name in _TYPES if name.lower() == spelling), None)):
        raise InputError(
            f"it holds {excerpt(json.dumps(member))} where a GeoJSON feature or geometry should "
            "be. Convert TopoJSON, Esri JSON and other JSON to GeoJSON."
        )
    if crs := member.get("crs"):
        given = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs}
        if not (system := given.get("name") or given.get("code")):
            raise InputError(
                "its crs member has no name, and links are never followed. ",
                *naming("Remove it and pass `crs`."),
            )
        systems.add(named_crs(system))
    return name


def _geometry(member: Any, number: int, systems: set[str]) -> dict[str, Any] | None:
    if not member:
        return None
    name = _type(member, systems)
    if name == "GeometryCollection":
        parts = [_geometry(part, number, systems) for part in member["geometries"]]
        return {"type": name, "geometries": [part for part in parts if part]}
    if (coordinates := member.get("coordinates")) == []:
        return None
    # GDAL leaves out a malformed part or ring without a word.
    if name not in _DEPTHS or not _is_nested(coordinates, _DEPTHS[name]):
        raise InputError(
            f"the coordinates of feature {number} do not fit a {name}. Each position needs two or "
            "three numbers, without quotes: check them and the depth of the brackets."
        )
    return {"type": name, "coordinates": coordinates}


def _is_nested(value: Any, depth: int) -> bool:
    if not isinstance(value, list):
        return False
    if depth:
        return all(_is_nested(item, depth - 1) for item in value)
    return len(value) >= 2 and {*map(type, value[:3])} <= {int, float}
