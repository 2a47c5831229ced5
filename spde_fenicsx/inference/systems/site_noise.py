"""The covariance N of what the mesh's field does not explain at the sites.

It is the independent noise, plus with `subcell` one small block of R for each cell.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...support.arrays import Floats, Mask
from ..subcell import Subcell

# A block's entries are known to about a tenth of this share of the variance across its cell.
_LEAST_SHARE = 1e-9

# Below this share of σ², what sets two sites apart drowns in rounding.
_LEAST_VARIANCE = 1e-13


@dataclass(frozen=True, eq=False)
class SiteNoise:
    matrix: sparse.csr_array  # block diagonal but for the order, with every block stored in full
    subcell: Subcell | None = None

    @cached_property
    def variances(self) -> Floats:
        return self.matrix.diagonal()

    @cached_property
    def is_alone(self) -> Mask:
        """Which sites are independent of all others. Only those may have a variance of zero."""
        return np.diff(self.matrix.indptr) == 1

    @cached_property
    def inverse(self) -> sparse.csr_array:
        """The inverse of N, with zeros where the variance is zero."""
        return by_blocks(self.matrix, np.linalg.inv, lambda x: 1 / np.where(x > 0, x, np.inf))

    def log_determinant(self, is_counted: Mask) -> float:
        """The log determinant of the blocks whose sites are marked in `is_counted`."""
        pivots = by_blocks(self.matrix, np.linalg.cholesky, np.sqrt).diagonal()
        return 2 * float(np.log(pivots[is_counted]).sum())


def site_noise(variances: Floats, subcell: Subcell | None) -> SiteNoise:
    own = np.arange(len(variances) + 1)
    if subcell is None:
        return SiteNoise(sparse.csr_array((variances, own[:-1], own), (len(variances),) * 2))
    # Sites at a node are independent of each other, however many share it.
    apart = replace(
        subcell, cells=np.where(subcell.sigmas > 0, subcell.cells, own[:-1].astype(np.uint64))
    )
    matrix = apart.covariance(apart)
    least = _LEAST_SHARE * subcell.scales + _LEAST_VARIANCE * subcell.sigmas**2
    diagonal = subcell.variances() + variances
    is_alone = np.diff(matrix.indptr) == 1
    floor = np.where(is_alone, least - diagonal, least - variances).clip(min=0)
    matrix.setdiag(diagonal + floor)
    return SiteNoise(matrix, subcell)


def square_root(matrix: sparse.csr_array) -> sparse.csr_array:
    """The symmetric root of blocks that are semidefinite but for rounding."""

    def root(blocks: Floats) -> Floats:
        values, vectors = np.linalg.eigh(blocks)
        return vectors * np.sqrt(values.clip(min=0))[:, None] @ vectors.mT

    return by_blocks(matrix, root, lambda x: np.sqrt(x.clip(min=0)))


def by_blocks(
    matrix: sparse.csr_array,
    function: Callable[[Floats], Floats],
    of_numbers: Callable[[Floats], Floats],
) -> sparse.csr_array:
    """Apply a function to all blocks of each size at once, and another to those of size one."""
    starts, sizes = matrix.indptr[:-1], np.diff(matrix.indptr)
    entries = np.empty(matrix.nnz)
    entries[starts[sizes == 1]] = of_numbers(matrix.data[starts[sizes == 1]])
    leaders = np.flatnonzero((sizes > 1) & (matrix.indices[starts] == np.arange(len(sizes))))
    for size in np.unique(sizes[leaders]):
        members = matrix.indices[starts[leaders[sizes[leaders] == size], None] + np.arange(size)]
        places = starts[members][..., None] + np.arange(size)
        entries[places] = function(matrix.data[places])
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
