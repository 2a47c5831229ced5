"""gmsh meshes its current model in triangles, which become arrays."""

from typing import Any

import numpy as np

from ..support.arrays import Floats, Indices

# These override whatever a user has set in an open gmsh session.
OPTIONS = {
    "General.NumThreads": 1,  # threads would make the numbering vary
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}


def generate_triangles(gmsh: Any) -> tuple[Floats, Indices]:
    """The points in three coordinates, ordered by gmsh's tags, and the cells between them."""
    gmsh.model.mesh.generate(2)
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(2)[1], return_inverse=True)
    order = np.argsort(tags)
    points = xyz.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    return points, cells.reshape(-1, 3).astype(np.int64)
