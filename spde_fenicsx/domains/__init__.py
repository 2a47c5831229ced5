"""The `Domain` on which a field lives, and the functions that make one."""

from ..mesh.edge_points import EdgePoints
from ..runtime import stack as _stack  # noqa: F401
from . import state as _state  # noqa: F401  (lets pickle handle domains)
from .arrays import from_arrays
from .dolfinx_meshes import from_dolfinx
from .domain import Domain
from .files import read
from .networks.graphs import graph
from .regions.polygons import around, polygon
from .shapes.curved import disk, sphere, torus
from .shapes.grids import grid
from .shapes.icosahedron import globe, icosphere
from .shapes.structured import box, interval, rectangle

__all__ = [
    "Domain",
    "EdgePoints",
    "around",
    "box",
    "disk",
    "from_arrays",
    "from_dolfinx",
    "globe",
    "graph",
    "grid",
    "icosphere",
    "interval",
    "polygon",
    "read",
    "rectangle",
    "sphere",
    "torus",
]
