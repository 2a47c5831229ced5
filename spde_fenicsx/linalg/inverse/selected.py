"""The entries of a sparse matrix's inverse on its own pattern, by Takahashi's recursion.

PETSc gives no access to a factor, and MUMPS's entries of the inverse take time quadratic in the
nodes. So this eliminates the fronts of a dissection itself, and then walks back down the tree.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from scipy.linalg import blas, lapack

from ...errors import SolverError
from ...parallel import raise_together, reduced
from ...support import limits
from ...support.arrays import Floats, Indices
from .dissection import Dissection, Front


def selected_inverse(
    tree: Dissection,
    terms: Sequence[tuple[Floats, Floats]],
    cure: str,
    report: Callable[[float], None],
) -> Floats:
    """For the sum of Kronecker products of sparse entries and a small matrix, the first entry of
    each of its inverse's blocks. Entries are those at the tree's `rows` and `columns`.
    """
    comm, width = tree.comm, len(terms[0][1])
    ours = [(number, front) for number, front in enumerate(tree.fronts) if front.rank == comm.rank]
    stored = sum(front.own * front.size for front in tree.fronts)
    passing = 4 * max(front.size for front in tree.fronts) ** 2
    with raise_together(comm):
        limits.require_memory(8 * width**2 * (2 * stored / comm.size + passing), "Variances", cure)
    entries = np.column_stack([entries for entries, _ in terms])
    blocks = np.array([block.ravel() for _, block in terms])
    total_work = 3 * sum(_work(front, width) for _, front in ours)
    result = np.zeros(len(entries))

    with _post(tree, width) as post, np.errstate(all="ignore"):
        factors = {}
        for number, front in ours:
            dense = np.zeros((front.size * width,) * 2)
            by_node = dense.reshape(front.size, width, front.size, width)
            values = _times(entries[front.entries], blocks).reshape(-1, width, width)
            rows, columns = front.places
            by_node[rows, :, columns] = by_node[columns, :, rows] = values
            for child in front.children:
                places = _widened(tree.fronts[child].in_parent, width)
                flat = (places[:, None] * len(dense) + places).ravel()
                np.add.at(dense.reshape(-1), flat, post.take(child, child).reshape(-1))
            own = front.own * width
            pivots = lapack.dgetrf(dense[:own, :own])[:2]
            solved = dense[:own, :0]
            if front.parent >= 0:
                solved = lapack.dgetrs(*pivots, dense[:own, own:])[0]
                post.give(
                    number, front.parent, dense[own:, own:] - _times(dense[own:, :own], solved)
                )
            factors[number] = pivots, solved
            report(_work(front, width) / total_work)

        for number, front in reversed(ours):
            (pivots, solved), own = factors.pop(number), front.own * width
            dense = np.empty((front.size * width,) * 2)
            dense[:own, :own] = lapack.dgetri(*pivots, lwork=64 * own)[0]
            if front.parent >= 0:
                dense[own:, own:] = border = post.take(number, front.parent)
                dense[:own, own:] = mixed = -_times(solved, border)
                dense[own:, :own] = mixed.T
                dense[:own, :own] -= _times(mixed, solved.T)
            result[front.entries] = dense[::width, ::width][front.places]
            for child in front.children:
                places = _widened(tree.fronts[child].in_parent, width)
                post.give(child, child, dense.take(places, axis=0).take(places, axis=1))
            report(2 * _work(front, width) / total_work)

    result = reduced(comm, result)
    if not np.isfinite(result).all():
        raise SolverError(
            "The matrix is singular to rounding. Use a more even mesh, or more noise."
        )
    return result


def _times(left: Floats, right: Floats) -> Floats:
    """By SciPy's BLAS, as the rest. NumPy has its own, and the two pools of threads would fight."""
    return blas.dgemm(1, right.T, left.T).T


def _work(front: Front, width: int) -> float:
    return 1e6 + front.own * front.size**2 * width**3


def _widened(places: Indices, width: int) -> Indices:
    return places if width == 1 else (width * places[:, None] + np.arange(width)).ravel()


class _Post:
    """Carries a square on a front's border between that front and its parent, either way."""

    def __init__(self, comm: MPI.Intracomm, fronts: list[Front], width: int) -> None:
        self._comm, self._fronts, self._width = comm, fronts, width
        crossings = (n for n, front in enumerate(fronts) if front.rank != fronts[front.parent].rank)
        self._tags = {number: tag for tag, number in enumerate(crossings)}
        self._waiting: dict[int, Floats] = {}
        self.sent: list[MPI.Request] = []

    def give(self, border: int, receiver: int, square: Floats) -> None:
        rank = self._fronts[receiver].rank
        if rank == self._comm.rank:
            self._waiting[border] = square
        else:
            self.sent.append(self._comm.Isend(square.ravel(), rank, self._tags[border]))

    def take(self, border: int, sender: int) -> Floats:
        rank = self._fronts[sender].rank
        if rank == self._comm.rank:
            return self._waiting.pop(border)
        square = np.empty((len(self._fronts[border].in_parent) * self._width,) * 2)
        self._comm.Recv(square, rank, self._tags[border])
        return square


@contextmanager
def _post(tree: Dissection, width: int) -> Iterator[_Post]:
    comm = tree.comm.Dup()  # so that no message of the user's can be taken for ours
    post = _Post(comm, tree.fronts, width)
    try:
        yield post
        MPI.Request.Waitall(post.sent)
    finally:
        comm.Free()
