"""The result of reading a map, and the choice of the features that make the domain."""

import ast
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, naming
from ..support.arrays import Mask
from ..support.extras import pyproj, shapely
from ..support.offline import offline
from .faults import excerpt, excerpts, not_finite
from .source import Source

LON_LAT = "EPSG:4326"
_OSM_FIELDS = {"@id", "osm_id", "osmid", "highway"}


class Features(NamedTuple):
    """The polygons of a region or the lines of a network, in the file's order."""

    geometries: NDArray[np.object_]
    """Two-dimensional Shapely geometries, in which x is east or longitude."""
    kind: Literal["region", "network", "points"]
    crs: str | None
    is_crs_assumed: bool = False
    """Whether the file states no CRS, and counts as lon/lat only because it is GeoJSON."""
    fields: Mapping[str, Any] | None = None
    """The attributes of points, by name."""


@offline()
def named_crs(name: Any) -> str:
    """The standard name of a coordinate system that a file names."""
    try:
        # For a mere word, PROJ would pick any system with a similar name.
        crs = pyproj.CRS.from_user_input(
            _modernised(name) if re.search(r"[\d=]", str(name)) else ""
        )
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"its coordinate system {excerpt(str(name))} is unknown. ",
            *naming("Name it by a code such as EPSG:2056, or remove it and pass `crs`."),
        ) from None
    return LON_LAT if crs.equals(LON_LAT, ignore_axis_order=True) else str(crs.to_string())


def _modernised(name: Any) -> Any:
    """Convert what older tools write: a dict of PROJ's parameters, or `init=` before a code."""
    if code := re.search(r"""\binit['"]?\s*[:=]\s*u?['"]?(\w+:\d+)""", str(name)):
        return code[1].upper()
    if isinstance(name, str) and re.match(r"\s*\{u?'", name) and len(name) < 1000:
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(name.strip())
    return name


def has_class(tags: Iterable[Any], wanted: frozenset[str]) -> Mask:
    """Which highway tags name a wanted class. The tag of a merged street may list several."""
    classes = [set(re.findall(r"[\w:-]+", "" if tag is None else str(tag))) for tag in tags]
    matches = np.array([not wanted.isdisjoint(names) for names in classes], dtype=bool)
    if not matches.any():
        if present := sorted(set().union(*classes)):
            raise InputError(
                f"no line has the highway class {excerpts(sorted(wanted))}. "
                f"Choose among {excerpts(present)}."
            )
        raise InputError(
            *naming("its lines have no highway attribute. Leave the option `highway` out.")
        )
    return matches


def select(source: Source, shapes: Any, fields: Mapping[str, Any], crs: str | None) -> Features:
    """Choose the lines or the polygons among geometries of any type, as the options ask."""
    if source.kind == "points":  # for a table of sites, whose reader checks the geometries
        return Features(shapes, "points", crs, fields=fields)
    vertices, owners = shapely.get_coordinates(shapes, return_index=True)
    if len(bad := np.flatnonzero(~np.isfinite(vertices).all(axis=1))):
        raise not_finite(owners[bad[0]], vertices[bad[0]].tolist())
    lines, polygons = _of_dimension(shapes, 1), _of_dimension(shapes, 2)
    is_line, is_polygon = shapely.is_geometry(lines), shapely.is_geometry(polygons)
    kind = source.kind or ("network" if source.highway else None)
    counts = {"network": int(is_line.sum()), "region": int(is_polygon.sum())}
    if not any(counts.values()):
        raise InputError(
            "it holds no lines or polygons. Name a file of borders or roads; for a region around "
            "points, use spde.domains.around."
        )
    if kind is None:
        # An OpenStreetMap query for roads also brings a few squares and platforms.
        are_incidental = counts["network"] > counts["region"] and _OSM_FIELDS & fields.keys()
        if all(counts.values()) and not are_incidental:
            raise InputError(
                f"it holds both lines ({counts['network']}) and polygons ({counts['region']}). ",
                *naming("Pass `kind='network'` for the lines or `kind='region'` for the polygons."),
            )
        kind = "network" if counts["network"] else "region"
    if not counts[kind]:
        missing, held = ("lines", "polygons") if kind == "network" else ("polygons", "lines")
        raise InputError(
            f"a {kind} needs {missing}, but it holds only {held}. ",
            *naming(f"Leave `kind` and `highway` out, or convert the {held}."),
        )
    if kind == "region":
        return Features(polygons[is_polygon], "region", crs)
    if source.highway:
        tags = fields.get("highway", np.full(len(lines), None))[is_line]
        return Features(lines[is_line][has_class(tags, source.highway)], "network", crs)
    # Among lines, a feature without a geometry keeps its place, and so the others their numbers.
    is_blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    lines[is_blank] = shapely.LineString()
    return Features(lines[is_line | is_blank], "network", crs)


def _of_dimension(shapes: Any, dimension: int) -> Any:
    """For each geometry, its part of this dimension, or None if it has none."""
    fits = (shapely.get_dimensions(shapes) == dimension) & ~shapely.is_empty(shapes)
    result: Any = np.where(fits, shapes, None)
    is_collection = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for row in np.flatnonzero(is_collection):
        parts = shapely.get_parts(_of_dimension(shapely.get_parts(shapes[row]), dimension))
        collect = shapely.multilinestrings if dimension == 1 else shapely.multipolygons
        result[row] = collect(parts) if len(parts) else None
    return result
