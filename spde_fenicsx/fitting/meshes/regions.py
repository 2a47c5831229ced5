"""Turns the argument `region` of `krige` into a way to build a mesh for any parameters."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ... import domains
from ...coordinates.conversion import converted_shapes, needs_conversion
from ...coordinates.earth import Earth
from ...coordinates.systems import chosen_crs, frame_for, is_planar
from ...domains.domain import Domain, Origin, cell_width, geometry_of, origin_of
from ...domains.networks.graph_geometry import GraphGeometry
from ...domains.networks.subdivision import subdivided
from ...domains.regions import coasts, graded, inputs
from ...domains.regions.barriers import Shapes
from ...errors import Argument, InputError
from ...mesh.building import require_feasible
from ...mesh.named_points import named_points
from ...parallel import broadcast, raise_together, require_same
from ...support.arrays import Floats
from ...support.extras import shapely
from ...support.frames import own_crs
from ...support.points import checked_points
from .site_mesh import FreeSpace, Meshed
from .sizes import Sizes


class Mesher(NamedTuple):
    rough: Domain  # holds the sites, and has the coordinates of all later meshes
    mesh_for: Callable[[Sizes], Meshed]
    is_free_space: bool  # whether the model is the Matérn field of straight distances


def ends_at_border(region: Any) -> bool:
    """Whether the region is a domain that was meshed from polygons with no buffer."""
    area = region[0] if isinstance(region, tuple) and region else region
    origin = origin_of(area) if isinstance(area, Domain) else Origin()
    return origin.region is not None and not origin.is_buffered


def mesher_for(
    comm: MPI.Intracomm, at: Any, region: Any, crs: Any, unit: str, buffer: float | None
) -> Mesher:
    """Read the region, and choose how its meshes are built. Collective.

    With a `buffer` of zero, the mesh ends at the border of the region.
    """
    extra = None
    if (
        isinstance(region, tuple)
        and len(region) == 2
        and _is_area(region[0])
        and not _is_area(region[1])
    ):
        region, extra = region
    if isinstance(region, str | os.PathLike):
        region = domains.read(region, crs=crs, unit=unit, comm=comm)
    elif isinstance(region, Domain) and (crs is not None or unit not in ("m", region.unit)):
        raise InputError(
            "The domain has its own coordinate system and unit. Leave ",
            Argument("crs"),
            " and ",
            Argument("unit"),
            " out.",
        )
    if isinstance(region, Domain):
        geometry, polygon = geometry_of(region), origin_of(region).region
        if isinstance(geometry, GraphGeometry):
            return Mesher(region, lambda sizes: _regraded(geometry, sizes), False)
        is_globe = polygon is None and isinstance(geometry.frame, Earth)
        if polygon is None and not is_globe:
            return Mesher(region, lambda sizes: _refined(region, sizes), False)
        with raise_together(comm):
            sites = _known_points("at", at, region.crs)
        poles = np.array([[0, 90.0], [0, -90]])
        space = FreeSpace(comm, geometry.frame, sites, poles if is_globe else sites[:0], polygon)
    else:
        with raise_together(comm):
            space = _free_space(comm, at, region, crs, unit)
    if extra is not None and not space.is_worldwide():
        with raise_together(comm):
            space = replace(space, targets=_known_points("region", extra, space.frame.crs))
    require_same(comm, "at", space.sites)
    require_same(comm, "region", space.targets)
    if buffer and space.is_worldwide():
        raise InputError(
            "Sites all over the world get the globe. Leave ", Argument("buffer"), " out."
        )
    if buffer == 0 and not space.is_worldwide():
        return Mesher(space.rough(), lambda sizes: _bordered(space, sizes), False)
    return Mesher(space.rough(), space.meshed, True)


def _free_space(comm: MPI.Intracomm, at: Any, region: Any, crs: Any, unit: str) -> FreeSpace:
    at, stated = named_points(at), own_crs(region)
    if not is_planar(crs):
        crs = chosen_crs(own_crs(at.given), crs) or chosen_crs(stated, None)
    crs = None if is_planar(crs) else crs or at.system("at", None, None)
    sites = _known_points("at", at, crs, None)
    if crs is not None and sites.shape[1] != 2:
        raise InputError(
            f"The sites have {sites.shape[1]} coordinates, but a coordinate system needs two. For "
            "a map, drop any heights. Otherwise pass ",
            Argument("crs", "planar"),
            ", and give all in one unit of length.",
        )
    if not _holds_polygons(region):
        targets, count = sites[:0], sites.shape[1]
        if region is not None:
            familiar = tuple(at.axes("at", count, crs))
            region = named_points(region, familiar=familiar, is_planar=at.is_planar)
            targets = checked_points("region", _known_points("region", region, crs, count), count)
        return FreeSpace(
            comm, frame_for(crs, unit, np.vstack([sites, targets])), sites, targets, None
        )
    given = inputs.polygons(region)
    if crs is not None and needs_conversion(chosen_crs(stated, None), crs):
        given = inputs.polygons(converted_shapes(given.parts, stated, crs))
    frame = frame_for(crs, unit, np.vstack([given.vertices, checked_points("at", sites, 2)]))
    given = given._replace(parts=coasts.thinned(given.parts, frame, math.inf))
    return FreeSpace(comm, frame, sites, sites[:0], inputs.united(given, frame))


def _known_points(name: str, given: Any, crs: Any, count: int | None = 2) -> Floats:
    """The points that have all their coordinates. Without a `count`, they may have 1 to 3."""
    points = named_points(given).visible(name, count, crs)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise InputError(
            f"{name} has the shape {points.shape}, but needs a row of 1, 2 or 3 "
            "coordinates for each point."
        )
    is_known = ~np.isnan(points).any(axis=1)
    if not is_known.any():
        raise InputError(f"{name} holds no point that has all its coordinates.")
    return checked_points(name, np.where(is_known[:, None], points, 0), points.shape[1])[is_known]


def _is_area(region: Any) -> bool:
    return isinstance(region, str | os.PathLike | Domain) or _holds_polygons(region)


def _holds_polygons(region: Any) -> bool:
    shapes = getattr(region, "geometry", region)
    shapes = [shapes] if hasattr(shapes, "is_simple") and not hasattr(shapes, "index") else shapes
    is_listed = isinstance(shapes, list | tuple) or getattr(shapes, "ndim", 0) == 1
    return is_listed and any("Polygon" in str(getattr(x, "geom_type", "")) for x in shapes)


def _even_width(sizes: Sizes, measure: float, dim: int) -> tuple[float, float]:
    """One width for a whole domain, and its ratio to what most sites want."""
    wanted = min(float(np.median(sizes.widths)), sizes.between_sites)
    width = sizes.h or max(wanted, (2 * measure / sizes.budget) ** (1 / dim))
    return width, 1 if sizes.h else width / wanted


def _bordered(space: FreeSpace, sizes: Sizes) -> Meshed:
    """An even mesh that ends at the border of the region, or else at the sites' hull."""
    frame, points = space.frame, np.vstack([space.sites, space.targets])
    outline = points if space.polygon is None else shapely.get_coordinates(space.polygon)
    sides = np.sort(np.ptp(frame.to_mesh(outline), axis=0))[-space.dim :]
    h, coarsening = _even_width(sizes, float(sides.prod()), space.dim)
    options: dict[str, Any] = {"h": h, "comm": space.comm}
    if space.dim != 2:
        lower, upper = points.min(axis=0) - sizes.buffer, points.max(axis=0) + sizes.buffer
        if space.dim == 1:
            return Meshed(domains.interval(lower[0], upper[0], **options), coarsening)
        return Meshed(domains.box(lower, upper, **options), coarsening)
    options |= {"buffer": sizes.buffer, "crs": frame.crs, "unit": frame.unit or "m"}
    if isinstance(sizes.barrier, Shapes):
        options["barrier"] = sizes.barrier
    if space.polygon is None:
        return Meshed(domains.around(points, **options), coarsening)
    return Meshed(domains.polygon(space.polygon, **options), coarsening)


def _refined(domain: Domain, sizes: Sizes) -> Meshed:
    """Refine a built-in shape evenly. A mesh that the user supplied is left as it is."""
    if origin_of(domain).width is None:
        if sizes.h:
            raise InputError(
                "The region is a mesh already, so ", Argument("h"), " does not apply. Leave it out."
            )
        return Meshed(domain, 1)
    width, coarsening = _even_width(sizes, domain.measure, domain.dim)
    times = max(round(math.log2(cell_width(domain) / width) + 0.2), 0)
    return Meshed(domain.refine(times), coarsening)


def _regraded(geometry: GraphGeometry, sizes: Sizes) -> Meshed:
    """Subdivide a network. Each edge gets the least width that is wanted anywhere along it."""
    network, comm = geometry.network, geometry.comm
    total = float(network.lengths.sum())
    width = sizes.h or max(sizes.between_sites, total / sizes.budget_between_sites)
    widths, coarsening = np.full(len(network.lengths), width), 1.0
    if not sizes.h:
        probes = subdivided(MPI.COMM_SELF, network, max(width, total / 20_000))
        edges, steps = probes.places_of_cells(np.arange(probes.num_cells))
        middles = network.positions(edges, (steps + 0.5) / probes.counts[edges])
        np.minimum.at(
            widths, edges, graded.at_points(sizes.positions, sizes.widths, 1).size_at(middles)
        )
        # A site's own edge counts in full, however far the nearest probe is.
        np.minimum.at(widths, edges[KDTree(middles).query(sizes.positions)[1]], sizes.widths)
        coarsening = max(float((network.lengths / widths).sum()) / sizes.budget, 1)
        widths = np.minimum(coarsening * widths, width)
    widths, coarsening = broadcast(comm, (widths, coarsening))
    with raise_together(comm):
        require_feasible(float((network.lengths / widths).sum()), float(widths.min()))
    subdivision = subdivided(comm, network, widths)
    return Meshed(
        Domain(GraphGeometry(comm, subdivision, geometry.frame, geometry.slack), Origin(width)),
        coarsening,
    )
