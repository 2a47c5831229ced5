"""Linear functionals of a field's unknowns, such as its values at points, and their variances."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ..parallel import allgather_objects, reduced
from ..support import progress
from ..support.arrays import Floats, Indices

# The number of functionals that are solved for at once.
BLOCK_SIZE = 16


@dataclass(frozen=True, eq=False)
class Functionals:
    """A sparse matrix of which each rank has all rows, and the columns of its own unknowns."""

    comm: MPI.Intracomm
    local: sparse.csr_array

    def __len__(self) -> int:
        return self.local.shape[0]

    def __getitem__(self, rows: Any) -> "Functionals":
        return Functionals(self.comm, self.local[rows])

    def __matmul__(self, block: Floats) -> Floats:
        return reduced(self.comm, self.local @ block)

    def columns(self) -> Floats:
        """This rank's rows of the dense transpose, with one column for each functional."""
        return self.local.T.toarray()

    def whole(self) -> sparse.csr_array:
        """The matrix with the columns of all ranks. Collective."""
        return sparse.hstack(allgather_objects(self.comm, self.local), "csr")

    def paired(self, block: Floats) -> Floats:
        """Each functional's value on its own column of `block`."""
        return reduced(self.comm, self.local.multiply(block.T).sum(axis=1))


def padded_rows(basis: sparse.csr_array) -> tuple[Indices, Floats]:
    """Each point's nodes and their weights, padded to four with the node -1 and the weight 0."""
    basis, shape = basis.sorted_indices(), (basis.shape[0], 4)
    is_stored = np.arange(4) < np.diff(basis.indptr)[:, None]
    nodes, weights = np.full(shape, -1), np.zeros(shape)
    nodes[is_stored], weights[is_stored] = basis.indices, basis.data
    return nodes, weights


def variances_by_products(times: Callable[[Floats, int], Floats], at: Functionals) -> Floats:
    """The variances of any functionals, from one product with the covariance for each."""
    variances = np.empty(len(at))
    for first in range(0, len(at), BLOCK_SIZE):
        some = at[first : first + BLOCK_SIZE]
        variances[first : first + BLOCK_SIZE] = some.paired(times(some.columns(), len(at)))
        progress.advance("variances", len(some) / len(at))
    return variances


def variances_from(
    entries: sparse.csr_array, at: Functionals | None, own: tuple[int, int]
) -> Floats:
    """The variances at the points `at`, or else of this rank's unknowns.

    `entries` holds the covariances between the nodes of each cell.
    """
    if at is None:
        return entries.diagonal()[slice(*own)]
    rows = at.whole()
    return (rows @ entries[: rows.shape[1], : rows.shape[1]]).multiply(rows).sum(axis=1)
