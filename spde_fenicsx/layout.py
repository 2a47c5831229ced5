"""Between the user's nodal rows and the algebra's columns, which are scaled and in its order."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .domains import Domain
from .errors import SolverError
from .fem.pair import MatrixPair
from .linalg.functionals import Functionals
from .native import load_kernel
from .parallel import raise_together

type _Array = NDArray[np.float64]


class Layout:
    """A column times `factors` gives the values at the free nodes. All methods are collective."""

    def __init__(self, domain: Domain, pair: MatrixPair, factors: _Array) -> None:
        self._comm, self._numbering = domain._comm, domain._numbering
        self._pair, self.factors = pair, factors
        self._nodal_factors = self._numbering.to_nodes(self._with_pinned(factors))
        self._kernel = load_kernel(self._comm, "layout.c")

    def to_columns(self, rows: _Array) -> _Array:
        """Without the factors."""
        return self._numbering.to_dofs(rows.T)[self._pair.free]

    def to_rows(self, columns: _Array, out: _Array | None = None) -> _Array:
        arrived, index = self._numbering.unsorted_nodes(self._with_pinned(columns))
        shape = columns.shape[1], len(index)
        with raise_together(self._comm):
            rows = np.empty(shape) if out is None else out
            source = (index, self._nodal_factors, np.ascontiguousarray(arrived))
            if not self._kernel.to_rows(len(index), len(rows), *source, rows):
                raise SolverError("The result overflows double precision. Use a larger tau.")
        return rows

    def variances(self, scaled: _Array) -> _Array:
        """At the nodes, from those of the algebra's unknowns."""
        return self.to_rows((scaled * self.factors)[:, None])[0]

    def unscaled(self, basis: sparse.csr_array) -> Functionals:
        return Functionals(self._comm, basis[:, self._pair.nodes])

    def functionals(self, basis: sparse.csr_array) -> Functionals:
        """What takes columns to the values at the points of a basis."""
        return Functionals(self._comm, sparse.csr_array(self.unscaled(basis).local * self.factors))

    def _with_pinned(self, free: _Array) -> _Array:
        if isinstance(self._pair.free, slice):
            return free
        values = np.zeros((self._numbering.num_dofs, *free.shape[1:]))
        values[self._pair.free] = free
        return values
