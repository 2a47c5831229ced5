"""Point location in triangles by a k-d tree, lent to gstlearn, whose own tries every cell."""

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from .banded import BandedMesh


def basis_matrix(mesh: BandedMesh, at: np.ndarray) -> coo_array:
    """The (points, nodes) matrix of barycentric weights. All points must lie in the mesh."""
    corners = mesh.points[mesh.cells]
    centres = KDTree(corners.mean(axis=1), balanced_tree=False)
    cells, weights = np.empty(len(at), dtype=int), np.empty((len(at), 3))
    open_rows, attempt = np.arange(len(at)), 1
    while len(open_rows):
        cells[open_rows] = tried = centres.query(at[open_rows], k=[attempt])[1][:, 0]
        x, y = (corners[tried] - at[open_rows, None]).T
        areas = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
        weights[open_rows] = (areas / areas.sum(axis=0)).T
        open_rows, attempt = open_rows[weights[open_rows].min(axis=1) < -1e-9], attempt + 1
    places = np.repeat(np.arange(len(at)), 3), mesh.cells[cells].ravel()
    return coo_array((weights.ravel(), places), shape=(len(at), len(mesh.points)))
