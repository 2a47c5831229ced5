"""Finds equal cells and points across all ranks, and nearly equal points within one process.

It compares hashes first, which sort much faster than rows.
"""

import numbers
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..errors import Argument, InputError
from ..geometry.components import components
from ..parallel import Routing, inverse_permutation
from ..support import checks
from ..support.arrays import Floats, Indices, Mask

type Hashes = NDArray[np.uint64]

_ODD = np.uint64(0x9E3779B97F4A7C15)


def repeated_cells(comm: MPI.Intracomm, cells: Indices) -> Indices:
    """The rows whose corners an earlier cell has too, in any order."""
    hashes = np.zeros(len(cells), dtype=np.uint64)
    for column in cells.view(np.uint64).T:
        hashes += _scrambled(column + _ODD)
    rows = _with_shared_hash(comm, hashes)
    return rows[_is_repeat(comm, np.sort(cells[rows], axis=1), hashes[rows])]


def repeated_points(comm: MPI.Intracomm, points: Floats) -> Indices:
    """The rows that equal an earlier one."""
    hashes = _point_hashes(points)
    rows = _with_shared_hash(comm, hashes)
    return rows[_is_repeat(comm, points[rows], hashes[rows])]


def _firsts_by_hashing(points: Floats) -> Indices:
    """For each of one process's points, the first row that equals it."""
    firsts = np.arange(len(points))
    rows = _with_shared_hash(MPI.COMM_SELF, _point_hashes(points))
    firsts[rows] = rows[firsts_by_sorting(points[rows])]
    return firsts


def _point_hashes(points: Floats) -> Hashes:
    hashes = np.zeros(len(points), dtype=np.uint64)
    for column in points.T:
        # Adding zero turns -0.0 into 0.0.
        hashes = _scrambled(hashes + (column + 0.0).view(np.uint64))
    return hashes


def _scrambled(words: Hashes) -> Hashes:
    for _ in range(2):
        words ^= words >> np.uint64(32)
        words *= _ODD
    return words ^ (words >> np.uint64(32))


def _routing_by_hash(comm: MPI.Intracomm, hashes: Hashes) -> Routing:
    """A routing that brings rows with equal hashes together on one rank."""
    return Routing(comm, (hashes % np.uint64(comm.size)).astype(np.intp))


def _with_shared_hash(comm: MPI.Intracomm, hashes: Hashes) -> Indices:
    """The rows whose hash another row has too."""
    routing = _routing_by_hash(comm, hashes) if comm.size > 1 else None
    arrived = routing.forward(hashes) if routing else hashes
    ordered = np.sort(arrived)
    is_shared = np.isin(arrived, ordered[1:][ordered[1:] == ordered[:-1]])
    return np.flatnonzero(routing.back(is_shared) if routing else is_shared)


def _is_repeat(comm: MPI.Intracomm, rows: NDArray[Any], hashes: Hashes) -> Mask:
    """Which rows equal an earlier one, on this rank or on a lower one."""
    routing = _routing_by_hash(comm, hashes)
    arrived = routing.forward(rows)
    return routing.back(firsts_by_sorting(arrived) != np.arange(len(arrived)))


def firsts_by_sorting(rows: NDArray[Any]) -> Indices:
    """For each row, the first row that equals it. Hashes gain nothing where many rows repeat."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    is_new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))[: len(rows)]
    return order[is_new][np.cumsum(is_new) - 1][inverse_permutation(order)]


def weld_distance(weld: Any) -> float | None:
    """The distance within which the argument `weld` merges vertices, or None for no welding."""
    if weld is None or isinstance(weld, bool | np.bool_):
        return 0.0 if weld else None
    if not isinstance(weld, numbers.Real) or not 0 <= float(weld) < np.inf:
        raise InputError(
            Argument("weld"),
            f" is {checks.shown(weld)}, but must be True (merge equal vertices), a distance "
            "(merge those within it) or False (keep them apart).",
        )
    return float(weld)


def first_rows(points: Floats, distance: float, *, is_weld: bool = False) -> Indices:
    """For each point, the first row that is linked to it by steps of at most `distance`.

    With `is_weld` the distance is the user's, and is refused if it links far too many pairs.
    """
    firsts = _firsts_by_hashing(points) if is_weld else firsts_by_sorting(points)
    if not distance:
        return firsts
    rows = np.flatnonzero(firsts == np.arange(len(points)))
    tree = KDTree(points[rows], balanced_tree=False)
    if is_weld and tree.count_neighbors(tree, distance) > 100 * len(rows) + 10**6:
        raise InputError(
            Argument("weld", distance),
            " would merge whole patches of the mesh. Use a distance well below the cells' size.",
        )
    count, labels = components(tree.query_pairs(distance, output_type="ndarray"), len(rows))
    leaders = np.full(count, len(points))
    np.minimum.at(leaders, labels, rows)
    nearby = np.empty_like(firsts)
    nearby[rows] = leaders[labels]
    return nearby[firsts]
