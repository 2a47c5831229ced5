"""Where each cell goes: to which rank, and in which order there.

The cells are shared among the ranks by cutting space in two, again and again. The cuts are found on
a sample of the cells, the same on every rank. That costs a small part of what a graph partitioner
does, and needs no dual graph. On each rank, a banded order keeps neighbours close in memory.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..parallel import Lookup, allgather, fetched
from ..support.arrays import Floats, Indices

_LEAST_SAMPLE = 2**16
_SAMPLE_PER_RANK = 2**10
type Order = NDArray[np.integer]


def cell_ranks(comm: MPI.Intracomm, points: Floats, cells: Indices) -> NDArray[np.int32]:
    """The rank for each cell, which is the lowest among those of its corners. Collective."""
    wanted = max(_LEAST_SAMPLE, _SAMPLE_PER_RANK * comm.size)
    count = -(-len(cells) * wanted // comm.allreduce(len(cells)))
    # At random, since a fixed stride could pick the same place in every row of a grid.
    rows = np.random.default_rng(comm.rank).choice(len(cells), min(count, len(cells)), False)
    sample = allgather(comm, fetched(comm, points, cells[rows]))

    ranks = np.zeros(len(points), dtype=np.int32)
    _bisect(sample, points, np.arange(len(points)), range(comm.size), ranks)
    lookup = Lookup(comm, len(points), cells)
    return np.minimum.reduce([*lookup.fetch(ranks)[lookup.places].T])


def _bisect(
    sample: Floats, points: Floats, rows: Indices, among: range, ranks: NDArray[np.int32]
) -> None:
    """Share the points `rows` among some ranks, by cuts that balance the `sample` of cells."""
    ranks[rows] = among.start
    if len(among) == 1 or not len(sample) or not len(rows):
        return
    half = len(among) // 2
    cuts = [_cut(sample[..., axis], half / len(among)) for axis in range(points.shape[1])]
    axis = min(range(len(cuts)), key=lambda axis: cuts[axis][0])
    level = cuts[axis][1]
    is_low, is_cell_low = points[rows, axis] <= level, (sample[..., axis] <= level).any(axis=1)
    _bisect(sample[is_cell_low], points, rows[is_low], among[:half], ranks)
    _bisect(sample[~is_cell_low], points, rows[~is_low], among[half:], ranks)


def _cut(heights: Floats, share: float) -> tuple[float, float]:
    """The cost, in cells cut or misplaced, and the level that has `share` of the cells below."""
    lowest, highest = np.minimum.reduce([*heights.T]), np.maximum.reduce([*heights.T])
    level = np.quantile(lowest, share, method="lower")
    is_low = lowest <= level
    return (is_low & (highest > level)).sum() + abs(is_low.sum() - share * len(heights)), level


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
