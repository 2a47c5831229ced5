"""Domains for a region, and around sites."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from ...coordinates.charts import Chart, chart_for
from ...coordinates.frame import Frame
from ...coordinates.systems import chosen_crs, frame_for
from ...errors import Argument, InputError, naming, warn
from ...mesh.building import mesh_from_parts
from ...mesh.numbering import Numbering
from ...parallel import broadcast, checked_comm, on_root
from ...support import checks
from ...support.extras import shapely
from ...support.frames import own_crs
from ...support.types import BarrierShapes, Crs, Points, Polygons
from ..domain import Domain, Origin
from ..earth_geometry import geometry_in
from ..lengths import checked_lengths, rounded
from .barriers import Outline, barrier_outline, is_outside
from .coasts import thinned
from .inputs import polygons, sites, united
from .outlines import grown
from .region_mesh import FINER, RegionMesh, bare_mesh, buffered_mesh, true_size

_LARGEST_AREA_ERROR = 0.05

type _Made = tuple[Frame, Any, RegionMesh]  # with the region in visible coordinates


def polygon(
    shape: Polygons,
    *,
    h: float,
    buffer: float = 0,
    barrier: BarrierShapes | None = None,
    crs: Crs | None = None,
    unit: str = "m",
    comm: MPI.Intracomm | None = None,
) -> Domain:
    """Mesh a region with triangles, with or without a coarser buffer around it.

    A buffer of about one range keeps the boundary's effect on the variance away from the region.
    With a buffer, the mesh covers the whole region. Without one, the boundary of the mesh follows
    the border to within `h`, except for parts and short gaps that are narrower than `h` / 2.

    The lengths `h` and `buffer` are in `unit` if there is a coordinate system, and otherwise in the
    unit of the coordinates.

    Args:
        shape: Shapely polygons or multipolygons, a GeoDataFrame, or one or more rings of shape
            (vertices, 2). A ring inside another ring is a hole. Features are merged, and invalid
            rings are repaired. Under MPI, only rank 0's shape is used.
        h: The approximate length of the edges in the region.
        buffer: How far the mesh reaches beyond the region.
        barrier: The shores or faults that the edges of the mesh should follow, as Shapely polygons
            or lines, a GeoDataFrame or the path of a file. With a buffer, "outside" stands for the
            region's own border. Give the same `barrier` to the field.
        crs: The coordinate reference system, such as "EPSG:4326", if the input does not state its
            own. Longitude or the easting must be the first coordinate. "planar" takes the
            coordinates as plain numbers.
        unit: "m" or "km". If there is a coordinate system, this is the unit of all lengths,
            including a field's range.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain. Its property `inside` is true at the nodes of the region, and false in the
        buffer.

    Raises:
        InputError: If `shape` has no area, its coordinates do not fit `crs`, a length or `barrier`
            is invalid, or the mesh would exceed the limit on nodes.
        SolverError: If gmsh cannot mesh the region, or the extra `[geo]` is not installed.

    Example:
        >>> border = [(0, 0), (4, 0), (4, 3), (0, 3)]
        >>> round(spde.domains.polygon(border, h=1).measure, 1)
        12.0
        >>> buffered = spde.domains.polygon(border, h=1, buffer=2)
        >>> bool(buffered.inside.all())
        False
    """
    comm = checked_comm(comm)
    h, buffer = checked_lengths(comm, unit, h=h, buffer=buffer)

    def make() -> _Made:
        chart, region, parts = _chart_and_region(shape, crs, unit, buffer, h)
        drawn = chart.drawn(region, h)
        followed = _barrier_to_follow(barrier, chart.frame, region, h, buffer > 0)
        if buffer:
            return chart.frame, region, buffered_mesh(drawn, chart, h, buffer, followed)
        mesh = bare_mesh(drawn, chart, h, followed)
        slits = [point for point in mesh.misfits if _is_slit(parts, chart.frame, point)]
        return chart.frame, region, mesh._replace(misfits=slits)

    return _domain(comm, make, buffer, is_buffered=buffer > 0)


def around(
    points: Points,
    *,
    h: float,
    buffer: float,
    barrier: BarrierShapes | None = None,
    crs: Crs | None = None,
    unit: str = "m",
    comm: MPI.Intracomm | None = None,
) -> Domain:
    """Mesh the convex hull of some sites with triangles, with a coarser buffer around it.

    If the hull is thinner than a cell, it is widened.

    The lengths `h` and `buffer` are in `unit` if there is a coordinate system, and otherwise in the
    unit of the coordinates.

    Args:
        points: The sites, as an array of shape (sites, 2), Shapely points or a data frame. Sites
            with a missing coordinate are left out. Under MPI, only rank 0's sites are used.
        h: The approximate length of the edges in the hull.
        buffer: How far the mesh reaches beyond the hull. About one range keeps the boundary's
            effect on the variance away from the sites.
        barrier: The shores or faults that the edges of the mesh should follow, as Shapely polygons
            or lines, a GeoDataFrame or the path of a file. "outside" stands for the border of the
            hull. Give the same `barrier` to the field.
        crs: The coordinate reference system, such as "EPSG:4326", if the input does not state its
            own. Longitude or the easting must be the first coordinate. "planar" takes the
            coordinates as plain numbers.
        unit: "m" or "km". If there is a coordinate system, this is the unit of all lengths,
            including a field's range.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain. Its property `inside` is true at the nodes of the hull, and false in the buffer.

    Raises:
        InputError: If there are no sites, their coordinates do not fit `crs`, a length or `barrier`
            is invalid, or the mesh would exceed the limit on nodes.
        SolverError: If gmsh cannot mesh the hull, or the extra `[geo]` is not installed.
    """
    comm = checked_comm(comm)
    h, buffer = checked_lengths(comm, unit, h=h, buffer=buffer)

    def make() -> _Made:
        system = chosen_crs(own_crs(points), crs)
        places = sites(points, system)
        frame = frame_for(system, unit, places, buffer)
        chart = chart_for(frame, shapely.multipoints(places))
        hull = shapely.multipoints(chart.from_visible(places)).convex_hull
        width = min(h, chart.widest_cell)
        if 2 * hull.area <= width * hull.length / 2:
            hull = hull.buffer(width / 2)
        elif not chart.frame.is_identity:  # the way back must not leave a site outside
            hull = grown(hull, chart, width / 100)
        region = chart.visible(hull)
        followed = _barrier_to_follow(barrier, frame, region, h, is_buffered=True)
        return frame, region, buffered_mesh(hull, chart, h, buffer, followed)

    return _domain(comm, make, buffer, is_buffered=True)


def default_width(shape: Any, crs: Any, unit: str) -> float:
    """A width that gives some thousands of nodes, and more where the border is intricate."""
    chart, region, _ = _chart_and_region(shape, crs, unit, 0, math.inf)
    area, perimeter = true_size(chart.drawn(region, math.inf), chart)
    size = math.sqrt(area)
    return rounded(min(size / 60, max(area / perimeter / 4, size / 200)))


def _chart_and_region(
    shape: Any, crs: Any, unit: str, buffer: float, h: float
) -> tuple[Chart, Any, Any]:
    """The chart to mesh on, the united region, and the single polygons as they were given."""
    given = polygons(shape)
    frame = frame_for(chosen_crs(getattr(shape, "crs", None), crs), unit, given.vertices, buffer)
    region = united(given._replace(parts=thinned(given.parts, frame, h)), frame)
    return chart_for(frame, region), region, given.parts


def _is_slit(parts: Any, frame: Frame, point: Any) -> bool:
    """Whether a gap has the same polygon on both sides, and so may have been drawn on purpose."""
    if frame.is_lonlat and abs((point[0] + 90) % 180 - 90) < 1e-3:  # where a map was cut open
        return False
    distances = np.sort(shapely.distance(parts, shapely.Point(point)))
    return bool(len(distances) == 1 or distances[1] > 10 * distances[0] > 0)


def _barrier_to_follow(
    barrier: Any, frame: Frame, region: Any, h: float, is_buffered: bool
) -> Outline | None:
    if barrier is None:
        return None
    if is_outside(barrier):
        if not is_buffered:
            raise InputError(
                *naming("`barrier='outside'` stands for the buffer, so it needs a `buffer`.")
            )
        return Outline(region, shapely.MultiLineString())
    if outline := barrier_outline(barrier, frame, np.reshape(region.bounds, (2, 2)), h):
        return outline
    raise InputError(
        Argument("barrier"),
        f" is {checks.shown(barrier)}, but a mesh can follow only Shapely polygons or lines, a "
        "GeoDataFrame, a file or 'outside'. Give any other barrier to the field alone.",
    )


def _domain(
    comm: MPI.Intracomm, make: Callable[[], _Made], buffer: float, is_buffered: bool
) -> Domain:
    """Make the mesh on rank 0, share it out, and refine it on all ranks where that is due."""
    made = on_root(comm, make)
    frame, region, mesh = broadcast(comm, made and (*made[:2], _emptied(made[2])))
    mesh = made[2] if made else mesh
    if abs(mesh.area_ratio - 1) > _LARGEST_AREA_ERROR:
        warn(
            f"The mesh has {mesh.area_ratio:.0%} of the region's area, since cells of width "
            f"{frame.length(mesh.width)} cannot follow its border. ",
            *FINER,
        )
    for x, y in mesh.misfits[:1]:
        warn(
            f"The region has a long hairline gap at ({x:.6g}, {y:.6g}), which is taken for a flaw "
            "and closed. If correlation must not cross it, give it to the field as a line in ",
            Argument("barrier"),
            ".",
        )
    geometry = geometry_in(frame, Numbering(comm, mesh_from_parts(comm, mesh.points, mesh.cells)))
    if mesh.refinements:
        geometry = geometry.refined(mesh.refinements)
    return Domain(geometry, Origin(mesh.width, region, buffer, is_buffered))


def _emptied(mesh: RegionMesh) -> RegionMesh:
    """The mesh without its points and cells, which is all that the other ranks need to know."""
    return mesh._replace(points=np.copy(mesh.points[:0]), cells=np.copy(mesh.cells[:0]))
