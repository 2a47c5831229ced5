"""A sum of Kronecker products of sparse matrices with small dense ones."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ...approximation.realisation import Realisation
from ...parallel import allgather_objects, offset_of
from ...support.arrays import Floats
from ..pencil import Pencil


@dataclass(frozen=True, eq=False)
class KroneckerSum:
    """Σ A ⊗ b over the terms (A, b). Each A holds this rank's rows, with global columns."""

    comm: MPI.Intracomm
    terms: list[tuple[sparse.csr_array, Floats]]

    @classmethod
    def of(cls, pencil: Pencil, realisation: Realisation) -> "KroneckerSum":
        """operator ⊗ slope + mass ⊗ offset, which approximation/realisation.py explains."""
        operator = pencil.operator.with_global_columns()
        if pencil.mass is None:
            first = pencil.operator.column_map.local_range[0]
            mass = sparse.eye_array(*operator.shape, k=first, format="csr")
        else:
            mass = pencil.mass.with_global_columns()
        return cls(pencil.comm, [(operator, realisation.slope), (mass, realisation.offset)])

    @property
    def width(self) -> int:
        return len(self.terms[0][1])

    def with_blocks(self, blocks: Iterable[Floats]) -> "KroneckerSum":
        """The same sparse matrices with other small ones."""
        pairs = zip(self.terms, blocks, strict=True)
        return KroneckerSum(self.comm, [(rows, block) for (rows, _), block in pairs])

    def own_rows(self) -> slice:
        count = self.terms[0][0].shape[0]
        first = offset_of(self.comm, count)
        return slice(first, first + count)

    def whole_terms(self) -> list[sparse.csr_array]:
        """The sparse matrices with the rows of all ranks."""
        if self.comm.size == 1:
            return [rows for rows, _ in self.terms]
        return [sparse.vstack(allgather_objects(self.comm, x), "csr") for x, _ in self.terms]

    def __matmul__(self, whole: Floats) -> Floats:
        """This rank's rows of the product with an array of (all rows, width, columns)."""
        products = [rows @ (block @ whole).reshape(len(whole), -1) for rows, block in self.terms]
        return np.sum(products, axis=0).reshape(-1, *whole.shape[1:])
