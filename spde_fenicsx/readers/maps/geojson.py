"""GeoJSON: a collection, a feature or a bare geometry.

The geometries are built here, since GDAL would take seconds and a gigabyte for a million vertices.
GDAL only filters the properties.
"""

import json
from typing import Any

import numpy as np

from ...errors import InputError, naming
from ...support.arrays import Floats
from ...support.extras import shapely
from ..faults import excerpt, excerpts
from ..features import LON_LAT, Features, select
from ..source import Source
from ..text import decode
from . import json_maps, topojson
from .json_maps import DEPTHS
from .ogr import with_properties
from .wkb import mended

_TYPES = (*DEPTHS, "GeometryCollection", "Feature", "FeatureCollection")


def read(source: Source) -> Features:
    """Read GeoJSON or TopoJSON, which share the suffix .json."""
    document = json_maps.parse(decode(source.content))
    if json_maps.type_of(document, ("Topology",)):
        return topojson.read(document, source)
    if source.layer is not None:
        raise InputError(*naming("it is GeoJSON, which has no layers. Leave `layer` out."))
    if isinstance(document, dict) and "elements" in document:
        raise InputError("it is raw Overpass JSON. Export it as GeoJSON or as OSM XML.")
    systems: set[str] = set()
    is_collection = _type(document, systems) == "FeatureCollection"
    shapes, properties = [], []
    for number, member in enumerate(document["features"] if is_collection else [document]):
        feature = member if _type(member, systems) == "Feature" else {"geometry": member}
        properties.append(json_maps.properties_of(feature))
        shapes.append(_shape(feature.get("geometry"), number, systems, source.kind == "points"))
    if len(systems) > 1:
        raise InputError(f"it mixes the coordinate systems {excerpts(sorted(systems))}. Use one.")
    layer = with_properties(np.array(shapes, dtype=object), properties, source)
    found = select(source, layer.shapes, layer.fields, min(systems, default=LON_LAT))
    return found._replace(is_crs_assumed=not systems)


def _type(member: Any, systems: set[str]) -> str:
    """The GeoJSON type of a member. If the member names a CRS, that is added to `systems`."""
    if not (name := json_maps.type_of(member, _TYPES)):
        raise InputError(
            f"it holds {excerpt(json.dumps(member))} where a GeoJSON feature or geometry should "
            "be. Convert Esri JSON and other JSON to GeoJSON."
        )
    if system := json_maps.stated_crs(member):
        systems.add(system)
    return name


def _shape(member: Any, number: int, systems: set[str], keeps_heights: bool) -> Any:
    if not member:
        return None
    name = _type(member, systems)
    if name == "GeometryCollection":
        parts = [_shape(part, number, systems, keeps_heights) for part in member["geometries"]]
        return shapely.GeometryCollection([part for part in parts if part is not None])
    if (coordinates := member.get("coordinates")) == []:
        return None
    if name not in DEPTHS or not json_maps.is_nested(coordinates, DEPTHS[name]):
        raise InputError(
            f"the coordinates of feature {number} do not fit a {name}. Each position needs two or "
            "three numbers, without quotes: check them and the depth of the brackets."
        )
    kind, parts = name.removeprefix("Multi"), []
    width = 3 if keeps_heights and kind == "Point" else 2
    for part in [coordinates] if kind == name else coordinates:
        for _ in range(2 - DEPTHS[kind]):
            part = [part]
        paths = [_positions(path, width) for path in part]
        parts += mended(kind, paths, number)
    return parts[0] if parts and kind == name else getattr(shapely, f"Multi{kind}")(parts)


def _positions(path: list[Any], width: int) -> Floats:
    """The first `width` coordinates of each position, or fewer if the first position has fewer."""
    width = min(width, len(path[0]) if path else 2)
    return np.column_stack([np.array([x[k] for x in path], dtype=float) for k in range(width)])
