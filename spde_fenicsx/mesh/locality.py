"""An order of vertices and cells that keeps neighbours near each other in memory."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

type Order = NDArray[np.integer]


def banded_order(cells: NDArray[np.integer], num_vertices: int) -> tuple[Order, Order]:
    """Orders of the vertices and of the cells, by Cuthill-McKee: a front that crosses the mesh.

    The search runs on the graph that joins each cell to its corners, which takes no sort to build.
    A space-filling curve is as quick to find, but assembly is a third slower along it.
    """
    if not len(cells):
        return np.arange(num_vertices), np.arange(0)
    kind = np.int32 if 2 * cells.size < 2**31 else np.int64
    corners = cells.astype(kind, copy=False).ravel()
    starts = np.arange(0, cells.size + 1, cells.shape[1], dtype=kind)
    marks = np.ones(2 * cells.size, dtype=bool)
    around = sparse.csr_array((marks[: cells.size], corners, starts), (len(cells), num_vertices))
    around = around.tocsc()
    around.indices += num_vertices
    links = np.concatenate([around.indices, corners])
    starts = np.concatenate([around.indptr[:-1], starts + cells.size])
    del around, corners
    graph = sparse.csr_array((marks, links, starts), shape=(len(starts) - 1,) * 2)
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)[::-1]
    is_vertex = order < num_vertices
    return order[is_vertex], order[~is_vertex] - num_vertices
