"""A sum of Kronecker products of sparse matrices with small dense ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ...approximation.realisation import Realisation
from ...parallel import offset_of
from ...support.arrays import Floats
from ..pencil import Pencil
from .dissection import Dissection
from .selected import selected_inverse


@dataclass(frozen=True, eq=False)
class KroneckerSum:
    """Each sparse matrix is given by this rank's rows, with global columns."""

    comm: MPI.Intracomm
    terms: list[tuple[sparse.csr_array, Floats]]

    @classmethod
    def of(cls, pencil: Pencil, realisation: Realisation) -> "KroneckerSum":
        """The first unknowns' block of its inverse is the realised function of the pencil."""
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

    def rows(self) -> sparse.csr_array:
        """With the whole diagonal: on several ranks, PETSc drops the rows that lack theirs."""
        width, (count, total) = self.width, self.terms[0][0].shape
        own = np.arange(width * count, dtype=np.int32)
        parts = [(np.zeros(len(own)), own, own + width * offset_of(self.comm, count))]
        for rows, block in self.terms:
            entries = rows.tocoo()
            row, column = (width * places.astype(np.int32) for places in entries.coords)
            places = np.argwhere(block).tolist()
            parts += [(block[i, j] * entries.data, row + i, column + j) for i, j in places]
        values, *coordinates = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, tuple(coordinates)), (width * count, width * total))

    def dissection(self, nodes: int) -> Dissection:
        patterns = [
            sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), rows.shape)
            for rows, _ in self.terms
        ]
        whole = self._gathered(sum(patterns[1:], patterns[0]))
        return Dissection(self.comm, whole, nodes, leaf_size=max(80 // self.width, 12))

    def selected_inverse(
        self, tree: Dissection, cure: str, report: Callable[[float], None]
    ) -> Floats:
        terms = [
            (self._gathered(rows)[tree.rows, tree.columns], block) for rows, block in self.terms
        ]
        return selected_inverse(tree, terms, cure, report)

    def _gathered(self, rows: sparse.csr_array) -> sparse.csr_array:
        return rows if self.comm.size == 1 else sparse.vstack(self.comm.allgather(rows), "csr")
