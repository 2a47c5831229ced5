"""Orders a rank's rows in a narrow band that ends at the rows which touch other ranks."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, reverse_cuthill_mckee

from ..support.arrays import Mask
from .rows import SymmetricRows


def interface_rows(matrix: SymmetricRows) -> NDArray[np.int32]:
    """The rows that read ghosts. By symmetry, they are also those that other ranks read."""
    if matrix.csr.shape[1] == matrix.size:
        return np.empty(0, dtype=np.int32)
    return np.unique(matrix.entry_rows[matrix.csr.indices >= matrix.size])


def band_order(matrix: SymmetricRows, interface: NDArray[np.int32]) -> NDArray[np.int32]:
    """The rows by falling distance from the interface, or from a far end if there is none."""
    size = matrix.size
    if size == 0:
        return np.empty(0, dtype=np.int32)
    local = matrix.csr if len(interface) == 0 else matrix.csr[:, :size]
    order = np.arange(size, dtype=np.int32)
    if not _is_banded(local):
        order = reverse_cuthill_mckee(local, symmetric_mode=True)
    if len(interface) == 0:
        return order

    # One more vertex, joined to the whole interface, lets a single search start from all of it.
    seeds = order[_marked(interface, size)[order]]
    starts = np.append(local.indptr, local.nnz + len(seeds)).astype(np.int32)
    neighbours = np.concatenate([local.indices, seeds]).astype(np.int32)
    graph = sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(size + 1,) * 2)
    reached = breadth_first_order(graph, size, return_predecessors=False)[:0:-1]
    return np.concatenate([order[~_marked(reached, size)[order]], reached])


def _marked(rows: NDArray[np.int32], size: int) -> Mask:
    marks = np.zeros(size, dtype=bool)
    marks[rows] = True
    return marks


def _is_banded(csr: sparse.csr_array) -> bool:
    """Whether the band is about a cross-section of the mesh already, as it mostly is."""
    size = csr.shape[0]
    section = size ** (2 / 3 if csr.nnz > 10 * size else 1 / 2)
    reaches = csr.indices[csr.indptr[1:] - 1] - np.arange(size)
    return bool(reaches.max() <= 3 * section)
