"""Points and weights for the averages over polygons.

Each polygon is cut into triangles, which are halved until they are small beside the polygon and
beside the mesh's cell. Pieces that lie close together in one cell then share a point, so that an
intricate border costs no more than a plain one.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..coordinates.conversion import converted_shapes, needs_conversion, require_comparable
from ..coordinates.frame import Frame
from ..coordinates.polygons import parts_of
from ..coordinates.systems import chosen_crs
from ..domains import Domain
from ..domains.domain import geometry_of
from ..domains.regions import inputs
from ..errors import Argument, InputError, Rows, listed
from ..errors import parts_of as message_parts
from ..geometry import simplices
from ..geometry.polylines import is_vertex
from ..mesh.basis import Placement, placed
from ..mesh.geometry import Geometry
from ..parallel import allgather, raise_together
from ..support import checks, frames, limits
from ..support.arrays import Floats, Indices
from ..support.extras import geo_library
from ..support.points import norms
from .covariates.maps import taken

_LEAST_POINTS = 256  # of a polygon
_MOST_ALONG_BORDER = 2000  # pieces that a thin polygon needs for its own sake
_POINTS_AT_ONCE = 2000


def area_quadrature(
    domain: Domain, regions: Any, is_normalised: bool = True
) -> tuple[Floats, sparse.csr_array]:
    """Return points in the user's coordinates, and weights of shape (polygons, points).

    The points of each polygon lie together. The weights of a polygon add up to 1, or to its area if
    they are not normalised. All ranks must call this together.
    """
    geometry = geometry_of(domain)
    with raise_together(domain.comm):
        if domain.dim != 2 or domain.points.shape[1] != 2:
            raise InputError(
                "Averages over polygons need a plane or a map, but this domain has the dimension "
                f"{domain.dim} and {domain.points.shape[1]} coordinates. Use sample, and average "
                "its values."
            )
        shapely, shapes = geo_library("shapely"), _polygons(regions, geometry.frame)
        triangles = shapely.constrained_delaunay_triangles(shapes)
        triangles, owners = shapely.get_parts(triangles, return_index=True)
        pieces = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    _placed(geometry, pieces.reshape(-1, 2), np.repeat(owners, 3))
    widths = np.maximum(
        np.sqrt(shapely.area(shapes) / _LEAST_POINTS), shapely.length(shapes) / _MOST_ALONG_BORDER
    )
    small = zip(*_small_pieces(geometry, pieces, owners, widths), strict=True)
    keys, centres, areas = (np.concatenate(x) for x in small)

    order = np.lexsort(keys.T[::-1])
    keys, centres, areas = keys[order], centres[order], np.maximum(areas[order], 1e-300)
    firsts = np.flatnonzero(np.r_[True, np.diff(keys, axis=0).any(axis=1)])
    sums, owners = np.add.reduceat(areas, firsts), keys[firsts, 0]
    shares = areas / np.repeat(sums, np.diff(firsts, append=len(areas)))
    points = np.add.reduceat(shares[:, None] * centres, firsts)
    weights = sums / np.bincount(owners, sums)[owners] if is_normalised else sums
    starts = np.searchsorted(owners, np.arange(len(shapes) + 1))
    return points, sparse.csr_array((weights, np.arange(len(points)), starts))


def batches(weights: sparse.csr_array, layers: int) -> Iterator[tuple[slice, slice]]:
    """Yield slices of a few polygons at a time and of their points, to limit the memory.

    Each polygon has one row for each of the `layers`, and each point has as many columns.
    """
    starts = weights.indptr[::layers]
    firsts = np.unique(starts[:-1] // _POINTS_AT_ONCE, return_index=True)[1]
    for first, stop in zip(firsts, [*firsts[1:], len(starts) - 1], strict=True):
        yield slice(layers * first, layers * stop), slice(starts[first], starts[stop])


def repeated_rows(table: Any, counts: Indices) -> Any:
    """Repeat each polygon's row of covariates for all its points. Maps stay as they are."""
    rows = np.repeat(np.arange(len(counts)), counts)
    if frames.is_frame(table) and len(table) == len(counts):
        table = frames.columns_of(table)
    if isinstance(table, Mapping):
        return {k: x if frames.is_frame(x) else repeated_rows(x, counts) for k, x in table.items()}
    if frames.is_frame(table) or np.ndim(table) == 0:
        return table
    if len(table) != len(counts):
        raise InputError(
            Argument("covariates"),
            f" has {len(table)} rows, but needs one for each of the {len(counts)} polygons.",
        )
    return taken(table, rows) if np.ndim(table) == 1 else np.ma.asanyarray(table)[rows]


def _polygons(regions: Any, frame: Frame) -> Any:
    """An array with one valid shape for each region, in visible coordinates."""
    shapely, own = geo_library("shapely"), chosen_crs(frames.own_crs(regions), None)
    require_comparable("regions", own, frame.crs)
    rows = getattr(regions, "geometry", regions)
    rows = [rows] if isinstance(rows, shapely.Geometry) else rows
    if (
        isinstance(rows, str | bytes | Mapping)
        or not isinstance(rows, Iterable)
        or not (rows := list(rows))
    ):
        raise InputError(
            Argument("regions"),
            f" is {checks.shown(regions)}, but must be Shapely polygons, a GeoDataFrame, or rings "
            "of shape (vertices, 2).",
        )
    shapes = []
    for number, row in enumerate([rows] if is_vertex(rows[0]) else rows):
        try:
            given = inputs.polygons([row])
            if needs_conversion(own, frame.crs):
                given = inputs.polygons(converted_shapes(given.parts, own, frame.crs))
            shapes.append(shapely.multipolygons(parts_of(inputs.united(given, frame))))
        except InputError as error:
            raise InputError(f"Polygon {number} cannot be used: ", error) from None
    return np.array(shapes, dtype=object)


def _small_pieces(
    geometry: Geometry, pieces: Floats, owners: Indices, widths: Floats
) -> Iterator[tuple[Indices, Floats, Floats]]:
    """Halve the triangles until they are small, and yield their keys, centres and true areas.

    A key starts with the number of the polygon. Pieces that lie close together in one cell share
    it.
    """
    nodes = allgather(geometry.comm, geometry.numbering.points)
    while len(pieces):
        with raise_together(geometry.comm):
            limits.require_memory(1e3 * len(pieces), "Cutting the polygons", "Pass fewer at a time")
        edges = _edges(pieces)
        longest, wanted = edges.max(axis=1), widths[owners]
        is_small = longest <= wanted
        rows = np.flatnonzero(is_small)
        if len(rows):
            centres = pieces[rows].mean(axis=1)
            corners = _placed(geometry, centres, owners[rows]).corners
            true = geometry.frame.to_mesh(pieces[rows].reshape(-1, 2)).reshape(len(rows), 3, -1)
            scales = longest[rows] / np.maximum(_edges(true).max(axis=1), 1e-100)
            wanted = np.minimum(wanted[rows], scales * _edges(nodes[corners]).max(axis=1) / 2)
            is_small[rows] = done = longest[rows] <= wanted
            powers = np.floor(np.log2(wanted))[:, None]
            keys = np.c_[owners[rows], corners, powers, np.floor(centres / 2**powers)]
            yield keys[done].astype(np.int64), centres[done], simplices.sizes(true)[done]
        turns = (edges[~is_small].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(pieces[~is_small], turns[..., None], 1).swapaxes(0, 1)
        pieces = np.concatenate([np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)])
        owners = np.tile(owners[~is_small], 2)


def _edges(triangles: Floats) -> Floats:
    """The length from each corner to the next."""
    return norms(np.roll(triangles, -1, axis=1) - triangles)


def _placed(geometry: Geometry, points: Floats, owners: Indices) -> Placement:
    try:
        return placed(geometry, points, None)
    except InputError as error:
        rows = next((x.numbers for x in message_parts(error) if isinstance(x, Rows)), None)
        if rows is None:
            raise
        raise InputError(
            Argument("regions"),
            f" leaves the mesh in {listed('polygon', np.unique(owners[rows]).tolist())}, as at "
            f"{points[rows[0]].tolist()}. Check the coordinates, clip the polygons, or make a mesh "
            "that covers them: in krige, pass them as ",
            Argument("region"),
            ".",
        ) from None
