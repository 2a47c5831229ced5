"""The mesh in reverse Cuthill-McKee order, which keeps the peers' sparse products in cache."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..meshes import Roads


@dataclass(frozen=True)
class BandedMesh:
    points: np.ndarray
    cells: np.ndarray
    input_rows: np.ndarray | slice
    lengths: np.ndarray | None = None  # of a graph's cells

    @property
    def dim(self) -> int:
        return self.cells.shape[1] - 1


def banded_mesh(points: np.ndarray, cells: np.ndarray, roads: Roads | None = None) -> BandedMesh:
    if roads:
        # The nodes follow each other along the roads, which no reordering improves on.
        return BandedMesh(points, cells.astype(np.int32), slice(None), roads.lengths)
    corners = cells.shape[1]
    pairs = np.repeat(cells, corners, axis=1).ravel(), np.tile(cells, corners).ravel()
    neighbours = csr_array((np.ones(len(pairs[0]), dtype=bool), pairs))
    input_rows = reverse_cuthill_mckee(neighbours, symmetric_mode=True)
    cells = np.argsort(input_rows).astype(np.int32)[cells]
    return BandedMesh(points[input_rows], cells[np.argsort(cells.min(axis=1))], input_rows)
