"""A checked barrier: the cells that are land, and those that faults cut."""

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ..coordinates.longitudes import are_degrees
from ..domains.domain import Domain, geometry_of, numbering_of, origin_of
from ..domains.regions.barriers import OUTSIDE, Shapes, barrier_outline, is_outside, shapes_of
from ..domains.regions.outlines import narrow_gaps
from ..domains.tags import tag_names, tagged_cells, tagged_facets
from ..errors import Argument, InputError, naming, warn
from ..geometry import simplices
from ..mesh.geometry import extent
from ..parallel import broadcast, on_root, raise_together, reduced, require_agreement
from ..support import checks
from ..support.arrays import Floats, Mask
from ..support.extras import shapely
from ..surfaces.shapes import Sphere
from .assembly import sum_at_dofs
from .cells import corners_inside, count_cells, tags_in
from .faults import Cuts, cuts_along, cuts_by
from .sources import CoordinateFunction

# As shares of a cell's diameter. Thinner land that is short is an islet or a spit, and not a wall.
_THINNEST = 1 / 3
_LONG = 6

# Shapes that reach further from a sphere's centre were not drawn in its coordinates.
_MOST_RADII = 10

# A closed strip of triangles has one node for each cell, and a chain that only touches has two.
_MOST_NODES_PER_CELL = 1.25


class Barrier:
    """The cells of one domain that are land, and those that faults cut. All methods are collective.

    `land` and `cuts` have a row for each local cell. `source` is what the barrier was made from: a
    function, shapes, a list of tags or "outside". If it is None, the barrier is tied to its mesh.
    """

    def __init__(self, domain: Domain, source: Any, land: Mask, cuts: Cuts | None) -> None:
        self.domain, self.source, self.land, self.cuts = domain, source, land, cuts
        self.num_cells = count_cells(domain, land)
        self.num_cut_cells = count_cells(domain, cuts.is_cut) if cuts else 0

    def on(self, domain: Domain) -> "Barrier":
        """The same barrier on another domain."""
        if domain is self.domain:
            return self
        source = self.source
        if source is None:
            raise InputError(
                *naming("`barrier` is tied to its own mesh. Give it again with the new domain.")
            )
        is_function = isinstance(source, CoordinateFunction)
        return barrier_of(domain, source.unchanged() if is_function else source)


def barrier_of(domain: Domain, given: Any) -> Barrier:
    """Check the argument `barrier`. Of shapes and files, only rank 0's are used. Collective."""
    if isinstance(given, Barrier):
        return given.on(domain)
    comm = domain.comm
    is_function = callable(given) and not hasattr(given, "ufl_shape")
    require_agreement(comm, **{"Whether barrier is a function": is_function})
    if is_function:
        function = CoordinateFunction(domain, "barrier", given, _centroids(domain))
        barrier = Barrier(domain, function, _checked_booleans(domain, function.values), None)
        _warn_if_scattered(barrier)
    else:
        barrier = _from_data(domain, broadcast(comm, on_root(comm, lambda: _source(domain, given))))
    _warn_if_misplaced(barrier)
    return barrier


def land_weight(nu: float, fraction: float) -> float:
    """The weight f^(2ν) of all forms on land, which keeps the variance at that of the water."""
    if (exponent := 2 * max(nu, 0) * math.log(fraction)) < -300 or fraction < 1e-6:
        raise InputError(
            Argument("barrier_fraction"),
            f" is {fraction:g}, which at nu = {nu:g} is beyond double precision. Raise it.",
        )
    return math.exp(exponent)


def _source(domain: Domain, given: Any) -> Shapes | list[Any] | str:
    """The argument `barrier` as tags, "outside" or shapes."""
    tags = tags_in(given)
    # The domain's own tags come first, since a name such as "part.1" also looks like a file's.
    if tags and any(_is_tag(domain, kind, tag) for kind in ("cells", "facets") for tag in tags):
        return tags
    if is_outside(given):
        return OUTSIDE
    if (shapes := shapes_of(given)) is not None:
        return shapes
    if tags is None:
        raise InputError(
            Argument("barrier"),
            f" is {checks.shown(given)}, but must be Shapely polygons or lines, a GeoDataFrame, a "
            "file, tags, 'outside', or a function of x that is true on the barrier. "
            "Wrap coordinates in shapely.Polygon or shapely.LineString.",
        )
    return tags


def _from_data(domain: Domain, source: Shapes | list[Any] | str) -> Barrier:
    if isinstance(source, list):
        return _from_tags(domain, source)
    if isinstance(source, Shapes):
        return _from_shapes(domain, source)
    origin = origin_of(domain)
    if not origin.is_buffered or origin.region is None:
        raise InputError(
            Argument("barrier", OUTSIDE),
            " stands for the buffer around a region, but this domain has none. ",
            *naming("Give the region a `buffer`, or give the barrier as polygons."),
        )
    _warn_if_thin(domain, origin.region, is_land=False)
    return Barrier(domain, source, ~_covered(origin.region, _centroids(domain)), None)


def _from_tags(domain: Domain, tags: list[Any]) -> Barrier:
    """A tag that cells and facets both have is taken for that of the cells."""
    faults = [x for x in tags if _is_tag(domain, "facets", x) and not _is_tag(domain, "cells", x)]
    land = tagged_cells(domain, [tag for tag in tags if tag not in faults])
    cuts = cuts_along(domain, tagged_facets(domain, faults)) if faults else None
    return Barrier(domain, tags, land, cuts)


def _is_tag(domain: Domain, kind: str, tag: int | str) -> bool:
    return any(tag in entry for entry in tag_names(domain, kind).items())


def _from_shapes(domain: Domain, shapes: Shapes) -> Barrier:
    comm, frame = domain.comm, geometry_of(domain).frame
    _check_view_from_above(domain, shapes.parts)
    sizes = geometry_of(domain).owned_sizes()
    h = comm.allreduce(float(sizes.min(initial=np.inf)), op=MPI.MIN) ** (1 / domain.dim)
    near = np.array(extent(comm, domain.points))[:, :2]
    land, faults = broadcast(comm, on_root(comm, lambda: barrier_outline(shapes, frame, near, h)))
    cuts = None if faults.is_empty else cuts_by(domain, faults)
    barrier = Barrier(domain, shapes, _covered(land, _centroids(domain)), cuts)
    if not land.is_empty and (barrier.num_cells or barrier.num_cut_cells) and domain.dim > 1:
        _warn_if_thin(domain, land, is_land=True)
    return barrier


def _check_view_from_above(domain: Domain, parts: Any) -> None:
    """Shapes are seen from above. Refuse or warn of those that cannot be meant that way."""
    size, surface = domain.points.shape[1], domain.surface
    areas = parts[shapely.has_z(parts) & (shapely.get_dimensions(parts) == 2)]
    # In a volume, a polygon reaches through all heights. A tilted one is surely meant as a sheet.
    heights, owners = shapely.get_coordinates(areas, include_z=True, return_index=True)
    is_tilted = ((np.diff(heights[:, 2]) != 0) & (np.diff(owners) == 0)).any()
    if size == 1 or (size == 3 and (is_tilted or (domain.dim == 2 and len(areas)))):
        raise InputError(
            Argument("barrier"),
            " holds shapes, which are seen from above and need x and y. On an interval, for a "
            "patch of a surface in space, or for a dipping fault, give tags or a function of x.",
        )
    if size == 3 and isinstance(surface, Sphere) and not shapely.has_z(parts).any():
        points = shapely.get_coordinates(parts)
        reach = np.abs(points - np.array(surface.centre)[:2]).max(initial=0) / surface.radius
        if are_degrees(points).all() and reach > _MOST_RADII:
            warn(
                Argument("barrier"),
                " looks like longitudes and latitudes, but this sphere has x, y and z, and shapes "
                "are seen from above. For degrees, use domains.globe.",
            )


def _centroids(domain: Domain) -> Floats:
    corners = numbering_of(domain).space.dofmap.list.shape[1]
    return geometry_of(domain).visible_true_points(np.full((1, corners), 1 / corners))[:, 0]


def _covered(polygons: Any, points: Floats) -> Mask:
    shapely.prepare(polygons)
    return shapely.intersects_xy(polygons, points[..., 0], points[..., 1])


def _checked_booleans(domain: Domain, values: Floats) -> Mask:
    with raise_together(domain.comm):
        if len(others := values[(values != 0) & (values != 1)]):
            raise InputError(
                Argument("barrier"),
                f" must return True or False for each point, but it returned {others[0]:g}. "
                "Compare the value with a limit, as in lambda x: x[0] > 1.",
            )
    return values > 0


def _warn_if_misplaced(barrier: Barrier) -> None:
    domain, inside = barrier.domain, corners_inside(barrier.domain).all(axis=1)
    if not (barrier.num_cells or barrier.num_cut_cells):
        warn(
            Argument("barrier"),
            " has no effect, since it covers no cell's centroid and crosses no cell. Check its "
            "coordinates and their system. Give a thin wall as a line.",
        )
    elif count_cells(domain, inside & barrier.land) > 0.98 * count_cells(domain, inside):
        warn(
            Argument("barrier"),
            " covers the whole region, where it only shortens the range. It must be the land, and "
            "not the water. For all that lies around a region, pass ",
            Argument("barrier", OUTSIDE),
            ".",
        )


def _warn_if_scattered(barrier: Barrier) -> None:
    """Warn if the marked cells do not form a closed wall. A function has no outline to measure."""
    domain, numbering = barrier.domain, numbering_of(barrier.domain)
    if domain.dim != 2:
        return
    cells = np.flatnonzero(barrier.land[: geometry_of(domain).num_owned_cells])
    counts = sum_at_dofs(domain, numbering.space.dofmap.list[cells].ravel(), 1.0)
    nodes = domain.comm.allreduce(np.count_nonzero(counts[: numbering.num_dofs]))
    if nodes > _MOST_NODES_PER_CELL * barrier.num_cells + _LONG:
        warn(
            Argument("barrier"),
            " is thinner than the cells, so correlation leaks between those that it marks. Use a "
            "finer mesh, or give a thin wall as a line.",
        )


def _warn_if_thin(domain: Domain, polygons: Any, is_land: bool) -> None:
    """Warn of a long strip of land that is much narrower than the cells in which it lies.

    `is_land` says whether the `polygons` are the land or the water.
    """
    comm, geometry = domain.comm, geometry_of(domain)
    is_relevant = corners_inside(domain).any(axis=1)[: geometry.num_owned_cells]
    corners = geometry.visible_true_points(np.eye(domain.dim + 1))[: len(is_relevant)]
    corners = corners[is_relevant][..., :2]
    widths, centres = simplices.diameters(corners), corners.mean(axis=1)
    width = math.exp(comm.allreduce(np.log(widths + 1e-300).sum()) / comm.allreduce(len(widths)))
    lower, upper = extent(comm, centres)

    def walls() -> Floats:
        """A row of x, y and the thickness for each narrow strip of land."""
        window = shapely.box(*lower - 2 * width, *upper + 2 * width)
        water = window - polygons if is_land else window & polygons
        gaps = narrow_gaps(water.simplify(width / 30), 2 * _THINNEST * width, _LONG * width)
        places = shapely.get_coordinates(shapely.point_on_surface(gaps))
        return np.c_[places, 2 * shapely.area(gaps) / shapely.length(gaps)]

    if width < 1e-6 * (upper - lower).max() or not len(found := comm.bcast(on_root(comm, walls))):
        return
    distances, cells = KDTree(centres).query(found[:, :2])
    around = np.append(widths, 0)[cells]
    is_own = (distances == reduced(comm, distances, MPI.MIN)) & (distances < around)
    is_thin = reduced(comm, is_own & (found[:, 2] < _THINNEST * around), MPI.LOR)
    for x, y, _ in found[is_thin][:1]:
        warn(
            Argument("barrier"),
            f" is thinner than the cells near ({x:.6g}, {y:.6g}), so correlation leaks through it. "
            "Give a thin wall as a line.",
        )
