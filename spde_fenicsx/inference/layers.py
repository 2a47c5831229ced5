"""The algebra of fields that have a layer of nodes for each time.

Replicates whose observations have different weights in each are layers too, but independent ones.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ..linalg.functionals import Functionals
from ..parallel import reduced
from ..support.arrays import Floats, Indices


class Split(NamedTuple):
    """Rows over (node, layer), as rows over the nodes that each belong to one row and one layer."""

    rows: Indices
    layers: Indices
    matrix: sparse.csr_array

    @classmethod
    def of(cls, layered: sparse.csr_array, count: int) -> "Split":
        entries = layered.tocoo()
        nodes, layers = np.divmod(entries.col, count)
        keys, owners = np.unique(entries.row.astype(np.int64) * count + layers, return_inverse=True)
        shape = (len(keys), layered.shape[1] // count)
        return cls(
            *np.divmod(keys, count), sparse.csr_array((entries.data, (owners, nodes)), shape)
        )

    def joined(self, matrix: sparse.csr_array, rows: int, count: int) -> sparse.csr_array:
        """The way back, for another matrix with the same rows."""
        entries = matrix.tocoo()
        columns = entries.col.astype(np.int64) * count + self.layers[entries.row]
        shape = (rows, matrix.shape[1] * count)
        return sparse.csr_array((entries.data, (self.rows[entries.row], columns)), shape)


def correlated(values: Floats, decays: Floats) -> Floats:
    """The correlation matrix in time times an array whose first axis runs over the times.

    `decays` are the correlations of each time with the next.
    """
    earlier, later = values.copy(), values.copy()
    for t in range(1, len(values)):
        earlier[t] += decays[t - 1] * earlier[t - 1]
        later[-t - 1] += decays[-t] * later[-t]
    return earlier + later - values


def in_space(functionals: Functionals, count: int) -> tuple[Functionals, Indices]:
    """Split functionals that each lie within one layer into their part in space and the layer."""
    split, rows = Split.of(functionals.local, count), len(functionals)
    layers = np.zeros(rows, dtype=np.int64)
    layers[split.rows] = split.layers
    entries = split.matrix.tocoo()
    matrix = sparse.csr_array(
        (entries.data, (split.rows[entries.row], entries.col)), (rows, entries.shape[1])
    )
    return Functionals(functionals.comm, matrix), reduced(functionals.comm, layers, MPI.MAX)
