"""A barrier that is given as polygons or lines becomes geometry in a domain's coordinates."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...coordinates.conversion import (
    converted,
    converted_shapes,
    needs_conversion,
    require_comparable,
)
from ...coordinates.earth import Earth
from ...coordinates.frame import Frame
from ...coordinates.longitudes import SEAM, are_degrees
from ...coordinates.polygons import parts_of
from ...coordinates.systems import chosen_crs
from ...errors import Argument, InputError, naming
from ...readers import Features, read_file
from ...support.arrays import Floats
from ...support.extras import shapely
from ...support.frames import own_crs
from .coasts import thinned
from .inputs import Polygons, united

OUTSIDE = "outside"  # the barrier that covers everything outside the domain's region

_DEGREES_PER_PIECE = 0.1  # of a line that is straight on the map, and so bends on the Earth
_PIECES_OF_A_LINE = 200


class Shapes(NamedTuple):
    """A barrier as it was given."""

    parts: Any  # an array of single Shapely polygons and lines
    crs: Any = None
    is_crs_assumed: bool = False


class Outline(NamedTuple):
    """A barrier in visible coordinates. Either member may be empty."""

    land: Any  # a valid polygon or multipolygon
    faults: Any  # a multi-line, which keeps its heights


def is_outside(given: Any) -> bool:
    return isinstance(given, str) and given == OUTSIDE


def is_file(given: Any) -> bool:
    """Whether a barrier names a file, and not a tag."""
    is_name = isinstance(given, str) and given != OUTSIDE
    return isinstance(given, os.PathLike) or (is_name and bool({".", os.sep} & set(given)))


def shapes_of(given: Any) -> Shapes | None:
    """The geometries in the argument `barrier`, or None if it is of another kind."""
    if isinstance(given, Shapes):
        return given
    if is_file(given):
        return _read(given)
    if isinstance(given, shapely.Geometry):
        given = [given]
    crs, rows = own_crs(given), getattr(given, "geometry", given)
    if isinstance(rows, str | Mapping) or not isinstance(rows, Collection) or _is_scalar(rows):
        return None
    rows = [row for row in rows if row is not None]
    plain = [row for row in rows if isinstance(row, shapely.Geometry)]
    if len(plain) == len(rows):
        return _checked(Shapes(np.array(plain, dtype=object), crs)) if rows or crs else None
    layers = [shapes_of(row) for row in rows if not isinstance(row, shapely.Geometry)]
    if not all(layers):
        return None
    return _joined([x for x in [*layers, shapes_of(plain)] if x])


def barrier_outline(
    given: Any, frame: Frame, near: Floats | None = None, h: float | None = None
) -> Outline | None:
    """The argument `barrier` in the visible coordinates of a frame. It does not communicate.

    The result is None for tags, functions and "outside". `near` holds visible points that span the
    domain. With them, a map of the world can serve a domain whose projection cannot show it all.
    With a mesh width `h`, a surveyed coast loses the detail that is far finer than that.
    """
    if (shapes := shapes_of(given)) is None:
        return None
    parts, own = shapes.parts, chosen_crs(shapes.crs, None)
    if shapes.is_crs_assumed and (frame.crs is None or not _are_degrees(parts)):
        own = None
    require_comparable("barrier", own, frame.crs)
    if needs_conversion(own, frame.crs):
        if near is not None and own.is_geographic and not frame.is_lonlat:
            parts = _clipped(parts, near, frame.crs, own)
        parts = converted_shapes(parts, own, frame.crs)
    is_placed = np.isfinite(shapely.get_coordinates(parts)).all()
    if not is_placed or (frame.is_lonlat and not _are_degrees(parts)):
        raise InputError(
            Argument("barrier"),
            f" has points that are no places in {frame.crs.name}. Give it in that system, or as a "
            "GeoDataFrame that states its own, and clip it to the surroundings of the domain.",
        )
    is_area = shapely.get_dimensions(parts) == 2
    areas, land = parts[is_area], shapely.Polygon()
    if shapely.area(shapely.convex_hull(areas)).any():
        areas = thinned(shapely.force_2d(areas), frame, h) if h else areas
        land = united(Polygons(areas, False, shapely.get_coordinates(areas)), frame)
    lines = parts[~is_area]
    lines = lines if shapely.has_z(lines).all() else shapely.force_2d(lines)
    lines = [densified(line, frame) for line in lines]
    return Outline(land, shapely.MultiLineString(lines))


def densified(line: Any, frame: Frame) -> Any:
    """The line with enough vertices to be nearly straight between them in mesh coordinates."""
    if not isinstance(frame, Earth):
        return line
    if not frame.is_lonlat:
        return shapely.segmentize(line, max(line.length / _PIECES_OF_A_LINE, 1e-9))
    points = shapely.get_coordinates(line)
    steps = np.diff(points[:, 0])
    # Each step goes the short way round, unless it is one whole turn.
    turns = np.where(np.abs(steps) >= 360 - 2 * SEAM, 0, np.round(steps / 360))
    points[1:, 0] -= 360 * np.cumsum(turns)
    points = shapely.get_coordinates(shapely.linestrings(points).segmentize(_DEGREES_PER_PIECE))
    points[:, 0] = np.fmod(points[:, 0], 360)
    return shapely.linestrings(points)


def _is_scalar(given: Any) -> bool:
    return getattr(given, "ndim", None) == 0 or hasattr(given, "ufl_shape")


def _joined(layers: list[Shapes]) -> Shapes:
    """The shapes of several files or frames, which must be in one system."""
    systems = [chosen_crs(layer.crs, None) for layer in layers]
    if all(crs == systems[0] for crs in systems):
        parts = np.concatenate([layer.parts for layer in layers])
        return Shapes(parts, systems[0], all(layer.is_crs_assumed for layer in layers))
    raise InputError(
        Argument("barrier"),
        " is a list whose members differ in their coordinate systems, or of which only some state "
        "one. Give each as a GeoDataFrame in one system, as with to_crs.",
    )


def _read(path: Any) -> Shapes:
    """Both the polygons and the lines of a file."""
    try:
        found = _features_in(path)
    except InputError as error:
        cure = " To choose among layers, read the file with GeoPandas." * (
            "layer" in error.arguments
        )
        raise InputError(Argument("barrier"), " names a file. ", error, cure) from None
    if not isinstance(first := found[0], Features):
        raise InputError(
            Argument("barrier"),
            f" is {os.fspath(path)}, which holds a mesh. Name a file of polygons or lines.",
        )
    parts = np.concatenate([features.geometries for features in found])
    return _checked(Shapes(parts, first.crs, first.is_crs_assumed))


def _features_in(path: Any) -> list[Any]:
    """A reader gives polygons or lines, so a file with lines is read again for its polygons."""
    try:
        content = read_file(path)
    except InputError as error:
        if "kind" not in error.arguments:
            raise
        content = read_file(path, kind="network")
    if isinstance(content, Features) and content.kind == "network":
        with suppress(InputError):  # it need not have any polygons
            return [read_file(path, kind="region"), content]
    return [content]


def _checked(shapes: Shapes) -> Shapes:
    parts = parts_of(shapes.parts)
    if (shapely.get_dimensions(parts) == 0).any():
        raise InputError(
            *naming("`barrier` holds points, which block nothing. Give polygons or lines.")
        )
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise InputError(*naming("`barrier` has a vertex that is not finite. Mend or remove it."))
    return shapes._replace(parts=parts)


def _are_degrees(parts: Any) -> bool:
    return bool(are_degrees(shapely.get_coordinates(parts)).all())


def _clipped(parts: Any, near: Floats, crs: Any, own: Any) -> Any:
    """The parts of shapes in degrees that lie around some points of a projected map."""
    ranges = np.linspace(near.min(axis=0), near.max(axis=0), 33)
    degrees = converted(np.stack(np.meshgrid(*ranges.T), axis=2).reshape(-1, 2), crs, own)
    if not np.isfinite(degrees).all():
        return parts
    degrees[:, 0] -= 360 * np.round((degrees[:, 0] - degrees[0, 0]) / 360)
    lower, upper = degrees.min(axis=0), degrees.max(axis=0)
    margin = 1 + (upper - lower) / 4
    (west, south), (east, north) = lower - margin, upper + margin
    windows = [shapely.box(west + x, south, east + x, north) for x in (-360, 0, 360)]
    valid = shapely.make_valid(parts, method="structure", keep_collapsed=False)
    pieces = shapely.intersection(valid, shapely.union_all(windows))
    pieces, sources = shapely.get_parts(pieces, return_index=True)
    return pieces[shapely.get_dimensions(pieces) == shapely.get_dimensions(parts)[sources]]
