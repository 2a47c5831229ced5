"""The mesh of a region, alone or within a buffer. Everything here is serial."""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...coordinates.charts import Chart
from ...coordinates.polygons import parts_of, rings_of
from ...errors import InputError, SolverError, naming
from ...geometry import simplices
from ...mesh.building import require_feasible
from ...runtime.gmsh_session import OPTIONS, generate_triangles, gmsh_model
from ...support.arrays import Floats, Indices
from ...support.extras import shapely
from ...support.points import norms
from .barriers import Outline
from .following import drawn_lines, inner_edges
from .outlines import grown, outline, with_open_slits

_NODES_PER_SQUARE = 2 / math.sqrt(3)
_GROWTH = 0.3  # of the width, per distance from the region
_MOST_UNASKED_EDGES = 20_000  # gmsh's time grows with their square
_MOST_GMSH_NODES = 50_000  # beyond this, refining in parallel is much faster

# The cure for a border that the cells cannot follow.
FINER = naming("Use a smaller `h`, or a buffer.")
_OPTIONS = OPTIONS | {
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMin": 0,
    "Mesh.RandomSeed": 1,
}


class RegionMesh(NamedTuple):
    points: Floats  # in mesh coordinates
    cells: Indices
    width: float  # in the region, after the refinements
    refinements: int = 0  # the halvings that are still to be made
    area_ratio: float = 1  # the mesh's area over the region's, if there is no buffer
    misfits: Any = ()  # a visible point in each long gap that was closed for being a hairline


def true_size(shape: Any, chart: Chart) -> tuple[float, float]:
    """The area and the perimeter of a shape on the chart, on the Earth to within its flattening."""
    if chart.is_flat:
        return shape.area, shape.length
    area, perimeter = 0.0, 0.0
    for rings in rings_of(shapely.orient_polygons(shape.segmentize(chart.widest_cell / 10))):
        for ring in rings:
            middles, steps = (ring[1:] + ring[:-1]) / 2, np.diff(ring, axis=0)
            scales = chart.scale(middles)
            # On a stereographic chart, the area element is the derivative of r² dθ / (2 scale).
            sweeps = middles[:, 0] * steps[:, 1] - middles[:, 1] * steps[:, 0]
            area += float((sweeps / scales).sum()) / 2
            perimeter += float((norms(steps) / scales).sum())
    return area, perimeter


def bare_mesh(shape: Any, chart: Chart, h: float, barrier: Outline | None = None) -> RegionMesh:
    """The mesh whose boundary follows the border."""
    area, perimeter = true_size(shape, chart)
    # Wider cells would leave nothing of the region.
    width = min(h, 3 * area / perimeter, chart.widest_cell)
    require_feasible(_NODES_PER_SQUARE * area / width / width + perimeter / width, width)
    if width < h and perimeter / width > _MOST_UNASKED_EDGES:
        raise InputError(
            f"The region is a sliver, with a border of {perimeter:.3g} around an area of "
            f"{area:.3g}. ",
            *naming(f"Look for a stray vertex, or use a buffer, or `h` below {width:.3g}."),
        )
    opened, misfits = with_open_slits(shape, chart, width)
    border = outline(opened, chart, width)
    if border.is_empty:
        raise InputError(
            f"Every part of the region is too small for cells of width {width:g}. ", *FINER
        )
    width_at = None if chart.is_flat else lambda x: width * float(chart.scale(x[None])[0])
    lines = barrier and drawn_lines(barrier, chart, shape, width)
    points, cells = triangulated(border, width, width_at, lines)
    ratio = true_size(border, chart)[0] / area
    places = chart.frame.to_visible(chart.to_mesh(misfits)).tolist() if len(misfits) else []
    return RegionMesh(_placed(points, chart), cells, width, area_ratio=ratio, misfits=places)


def buffered_mesh(
    shape: Any, chart: Chart, h: float, buffer: float, barrier: Outline | None = None
) -> RegionMesh:
    """A mesh that covers the region and its buffer, and grows coarser away from the region.

    It need not follow the border, so an intricate border does not harm it.
    """
    h = min(h, chart.widest_cell)
    area, perimeter = true_size(shape, chart)
    nodes = _NODES_PER_SQUARE * area / h / h + 3 * perimeter / h
    require_feasible(nodes, h)
    refinements, widest = 0, min(buffer, chart.widest_cell)
    while nodes / 4**refinements > _MOST_GMSH_NODES and 2 * h * 2**refinements <= widest:
        refinements += 1
    fine = h * 2**refinements

    def width(distance: float) -> float:
        return min(fine + _GROWTH * max(distance - fine, 0), chart.widest_cell)

    # The outline cuts across the bends of the buffer, so it starts further out.
    coarse = width(buffer)
    distance = max(buffer, fine / 2) + coarse / 8
    while not (border := outline(grown(shape, chart, distance), chart, coarse)).contains(shape):
        distance += coarse / 4

    near = shape.simplify(fine / 10)
    shapely.prepare(near)

    def width_at(x: Floats) -> float:
        scale, gap = float(chart.scale(x[None])[0]), 0.0
        if not shapely.intersects_xy(near, *x):
            gap = shapely.shortest_line(near, shapely.Point(x)).length
        return scale * min(width(gap / scale), coarse)

    lines = barrier and drawn_lines(barrier, chart, shape, fine)
    points, cells = triangulated(border, fine, width_at, lines)
    return RegionMesh(_placed(points, chart), cells, h, refinements)


def _placed(points: Floats, chart: Chart) -> Floats:
    """Points of the chart in mesh coordinates. They must all have a place on the user's map."""
    points = chart.to_mesh(points)
    chart.frame.on_map(chart.frame.to_visible(points))
    return points


def triangulated(
    outline: Any, h: float, width_at: Callable[[Floats], float] | None = None, lines: Any = None
) -> tuple[Floats, Indices]:
    """The points and cells that fill an outline, whose own edges are not divided.

    Inner edges are about `h` long, or about `width_at(point)` if that function is given. They
    follow the `lines`, as far as edges of that length can.
    """

    def widths(points: Floats) -> Floats:
        return np.array([width_at(x) if width_at else h for x in points])

    edges = np.empty((0, 2, 2))
    if lines is not None:
        outline, edges = inner_edges(outline, lines, widths)
    outline = shapely.orient_polygons(outline)
    # gmsh's tolerances suit numbers near 1. A power of two scales them without rounding.
    centre, unit = np.reshape(outline.bounds, (2, 2)).mean(axis=0), 2.0 ** round(np.log2(h))

    @cache
    def size_in_square(i: int, j: int) -> float:
        return width_at(centre + unit * np.array([i, j])) / unit if width_at else h / unit

    with gmsh_model({**_OPTIONS, "Mesh.MeshSizeMax": 1e22 if width_at else h / unit}) as gmsh:
        geo, mesh = gmsh.model.geo, gmsh.model.mesh
        point = cache(lambda x, y: geo.addPoint(x, y, 0))  # rings that touch share a point

        def curves(vertices: Floats) -> list[int]:
            tags = [point(x, y) for x, y in ((vertices - centre) / unit).tolist()]
            made = [geo.addLine(*ends) for ends in pairwise(tags)]
            for curve in made:
                geo.mesh.setTransfiniteCurve(curve, 2)
            return made

        embedded = {}
        for part, rings in zip(parts_of(outline), rings_of(outline), strict=True):
            surface = geo.addPlaneSurface([geo.addCurveLoop(curves(ring)) for ring in rings])
            own = edges[shapely.contains_xy(part, edges.mean(axis=1))]
            embedded[surface] = [curve for edge in own for curve in curves(edge)]
        geo.synchronize()
        for surface, inner in embedded.items():
            mesh.embed(1, inner, 2, surface)
        if width_at:
            mesh.setSizeCallback(lambda _d, _t, x, y, _z, _s: size_in_square(round(x), round(y)))
        try:
            points, cells = generate_triangles(gmsh)
        except Exception as error:  # gmsh raises no narrower kind
            raise _failure(str(error)) from None
        finally:
            mesh.removeSizeCallback()

    points = centre + unit * points[:, :2]
    if not np.isclose(simplices.sizes(points[cells]).sum(), outline.area, rtol=1e-6, atol=0):
        raise _failure("its triangles do not fill the outline")
    return points, cells


def _failure(cause: str) -> SolverError:
    cure = naming("Try another `h`, or a buffer.")
    return SolverError(f"gmsh could not mesh the region: {cause}. ", *cure)
