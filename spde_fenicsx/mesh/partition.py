"""Shares the cells among the ranks by cutting space in two, again and again.

The cuts are found on a sample of the cells, the same on every rank. That costs a small part of
what a graph partitioner does, and needs no dual graph.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..parallel import Lookup, allgather, fetched
from ..support.arrays import Floats, Indices

_LEAST_SAMPLE = 2**16
_SAMPLE_PER_RANK = 2**10


def cell_ranks(comm: MPI.Intracomm, points: Floats, cells: Indices) -> NDArray[np.int32]:
    """The rank for each cell: the lowest that any of its corners falls to. Collective."""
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
