"""Converts between the user's nodal arrays and the solvers' vectors.

The user has a row for each field, in the order of the input. The solvers have a column for each
field, which is scaled, is in the order of the dofs, and lacks the pinned nodes and the copies
of periodic ones.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..domains.domain import Domain, numbering_of
from ..errors import SolverError, naming
from ..linalg.functionals import Functionals
from ..linalg.pair import MatrixPair
from ..parallel import raise_together
from ..parallel.routing import FRESH, Memory
from ..runtime.native import Kernel, load_kernel
from ..runtime.scratch import Scratch
from ..runtime.teams import in_stretches
from ..support.arrays import Floats, Indices


class Layout:
    """A column times `factors` gives the values at the free nodes. All methods are collective."""

    def __init__(self, domain: Domain, pair: MatrixPair, factors: Floats) -> None:
        self._comm, self._numbering = domain.comm, numbering_of(domain)
        self._pair, self.factors = pair, factors
        self._nodal_factors = self._numbering.to_nodes(self._at_all_dofs(factors))
        self._kernel = load_kernel(self._comm, "models/layout.c")
        self._scratch = Scratch(self._comm)

    def through(
        self, function: Callable[[Floats], Floats], rows: Floats, out: Floats | None, parts: Any = 1
    ) -> Floats:
        """Apply a function of columns to nodal rows. Only its result is scaled by `factors`."""
        size = len(rows) * max(rows.shape[1], self._numbering.num_dofs)
        with self._scratch.borrowed(2 * size) as halves:
            memory = _Halves(self._kernel, halves)
            return self.to_rows(function(self.to_columns(rows, parts, memory)), out, memory)

    def to_columns(self, rows: Floats, parts: Any = 1, memory: Memory = FRESH) -> Floats:
        """Turn nodal rows into columns, without `factors`.

        The values of periodic nodes that are joined add up, each times its dof's entry in `parts`.
        """
        dofs = self._numbering.redistribution.from_slices(rows.T, memory)
        if self._pair.copies:
            dofs = self._pair.copies.summed(dofs * np.reshape(parts, (-1, 1)))
        return dofs[self._pair.free]

    def transposed(self, columns: Floats, parts: Any) -> Floats:
        """The transpose of `to_columns`."""
        return self._numbering.to_nodes(self._at_all_dofs(columns) * np.reshape(parts, (-1, 1))).T

    def unscaled(self, basis: sparse.csr_array) -> Functionals:
        """The same map as `functionals`, but without `factors`."""
        merged = self._pair.copies.of_basis(basis) if self._pair.copies else basis
        return Functionals(self._comm, merged[:, self._pair.nodes])

    def functionals(self, basis: sparse.csr_array) -> Functionals:
        """The linear map from columns to the values at the points of `basis`."""
        return Functionals(self._comm, sparse.csr_array(self.unscaled(basis).local * self.factors))

    def to_rows(self, columns: Floats, out: Floats | None = None, memory: Memory = FRESH) -> Floats:
        """Turn columns into nodal rows, and multiply them by `factors`."""
        dofs = self._at_all_dofs(columns)
        arrived, index = self._numbering.redistribution.unsorted_slices(dofs, memory)
        with raise_together(self._comm):
            rows = np.empty((columns.shape[1], len(index))) if out is None else out
            source = (index, self._nodal_factors, np.ascontiguousarray(arrived))
            move = partial(self._kernel.to_rows, len(index), len(rows), *source, rows)
            if not all(in_stretches(move, len(index), 2e-9 * rows.size)):
                raise SolverError(
                    *naming("The result overflows double precision. Use a larger `tau`.")
                )
        return rows

    def _at_all_dofs(self, free: Floats) -> Floats:
        if isinstance(self._pair.free, slice):
            return free
        values = np.zeros((self._numbering.num_dofs, *free.shape[1:]))
        values[self._pair.free] = free
        return self._pair.copies.copied(values) if self._pair.copies else values


class _Halves(Memory):
    """Memory in two halves, so that each step can read one and write the other."""

    def __init__(self, kernel: Kernel, memory: Floats) -> None:
        self._kernel, self._halves = kernel, itertools.cycle(memory.reshape(2, -1))

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Floats:
        return next(self._halves)[: math.prod(shape)].reshape(shape)

    def take(self, rows: Floats, index: Indices) -> Floats:
        result = self.empty((len(index), rows.shape[1]), float)
        take = partial(self._kernel.take, rows.shape[1], index, np.ascontiguousarray(rows), result)
        in_stretches(take, len(index), 2e-9 * result.size)
        return result
