"""gmsh fills an outline with triangles."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from ...coordinates.polygons import rings_of
from ...errors import SolverError, naming
from ...geometry import simplices
from ...runtime.gmsh_session import OPTIONS, generate_triangles, gmsh_model
from ...support.arrays import Floats, Indices
from ...support.extras import shapely

_OPTIONS = OPTIONS | {
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMin": 0,
    "Mesh.RandomSeed": 1,
}


def triangulated(
    outline: Any, h: float, width_at: Callable[[Floats], float] | None = None
) -> tuple[Floats, Indices]:
    """The points and cells that fill an outline, whose own edges are not divided.

    Inner edges are about `h` long, or about `width_at(point)` if that function is given.
    """
    outline = shapely.orient_polygons(outline)
    # gmsh's tolerances suit numbers near 1. A power of two scales them without rounding.
    centre, unit = np.reshape(outline.bounds, (2, 2)).mean(axis=0), 2.0 ** round(np.log2(h))

    @cache
    def size_in_square(i: int, j: int) -> float:
        return width_at(centre + unit * np.array([i, j])) / unit if width_at else h / unit

    with gmsh_model({**_OPTIONS, "Mesh.MeshSizeMax": 1e22 if width_at else h / unit}) as gmsh:
        geo, mesh = gmsh.model.geo, gmsh.model.mesh
        point = cache(lambda x, y: geo.addPoint(x, y, 0))  # rings that touch share a point

        def loop(ring: Floats) -> int:
            tags = [point(x, y) for x, y in ((ring - centre) / unit).tolist()]
            lines = [geo.addLine(*ends) for ends in pairwise(tags)]
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            return geo.addCurveLoop(lines)

        for rings in rings_of(outline):
            geo.addPlaneSurface([loop(ring) for ring in rings])
        geo.synchronize()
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
