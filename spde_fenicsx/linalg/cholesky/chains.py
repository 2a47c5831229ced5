"""Direct solves on a network, where nearly all nodes lie on chains between junctions.

chains.c eliminates the chains without storing a factor. What remains for each shift is a small
matrix of the junctions, which `Factors` takes.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ...errors import SolverError
from ...parallel import raise_together
from ...runtime.native import Kernels, struct_pointer
from ...runtime.teams import in_stretches
from ...support.arrays import Floats, Mask
from ..pencil import Pencil
from ..rows import SymmetricRows, summation
from .factors import SINGULAR, Factors, Shifted, width_for

_SHIFTS = 8

# With more junctions than this share of the rows, one general factorisation is as good.
_MOST_JUNCTIONS = 0.15


def suits_chains(pencil: Pencil) -> bool:
    """Whether the mass is lumped and nearly all nodes have two neighbours. Collective."""
    pair = pencil.pair
    if pair.dim > 1 or pencil.mass is not None:
        return False
    if pair.lattice:  # a grid is one chain, and its matrix may never be needed
        junctions = 2
    else:
        junctions = pencil.comm.allreduce(int((np.diff(pair.operator.csr.indptr) != 3).sum()))
    return junctions < _MOST_JUNCTIONS * pencil.size


class ChainFactors:
    """Solves with `matrix` + shift · I, for each of the shifts. All methods are collective."""

    block_size = 8

    def __init__(self, matrix: SymmetricRows, shifts: Floats) -> None:
        self._shifts = shifts
        self._kernels = Kernels(matrix.comm, "linalg/cholesky/chains.c")
        is_junction = self._find_chains(matrix)
        self._junctions = np.flatnonzero(is_junction)
        ends = self._ends
        # Adds up what the chains take from their ends.
        arrays = (np.ones(ends.size), (ends.ravel(), np.arange(ends.size)))
        self._to_ends = sparse.csr_array(arrays, (len(self._junctions), ends.size))

        among = matrix.restriction(is_junction)(matrix)
        rows = np.r_[among.entry_rows, ends[:, [0, 1, 0, 1]].ravel()]
        columns = np.r_[among.csr.indices, ends[:, [0, 1, 1, 0]].ravel()]
        add_up = summation(rows, columns, among.csr.shape)
        pattern = SymmetricRows(matrix.comm, add_up(np.zeros(len(rows))), among.column_map)
        complements, lost, kernel = [], np.empty((len(ends), 3, _SHIFTS)), self._kernels[1]
        with raise_together(matrix.comm):
            for number, shift in enumerate(shifts):
                if number % _SHIFTS == 0:
                    some = np.resize(shifts[number:], _SHIFTS)
                    if not kernel.complement(self._struct, some, lost):
                        raise SolverError(SINGULAR)
                entries = np.r_[among.csr.data, -lost[:, [0, 1, 2, 2], number % _SHIFTS].ravel()]
                complements.append(Shifted(add_up(entries).data, None, shift))
        self._factors = Factors(pattern, complements)

    def solve(self, block: Floats, right: Floats, kept: float, weights: dict[int, float]) -> None:
        """Set block = kept · block + Σ weights[k] (matrix + shifts[k] · I)⁻¹ right.

        `block` and `right` may be the same array.
        """
        numbers, (size, count), chains = list(weights), right.shape, len(self._ends)
        if len(numbers) > _SHIFTS and right is block:
            right = right.copy()
        kernel, width = self._kernels[width_for(count)], width_for(count)
        at_junctions, seconds = right[self._junctions], 3e-8 * size
        for some in (numbers[k : k + _SHIFTS] for k in range(0, len(numbers), _SHIFTS)):
            shifts = np.resize(self._shifts[some], _SHIFTS)
            lost = np.empty((2 * chains, _SHIFTS * width))
            forward = partial(kernel.forward, self._struct, shifts, right, count, lost)
            in_stretches(forward, chains, seconds)
            x = (self._to_ends @ lost).reshape(-1, _SHIFTS, width)
            gains, total = np.zeros(_SHIFTS), kept * block[self._junctions]
            for lane, number in enumerate(some):
                rows = at_junctions - x[:, lane, :count]
                self._factors.solve(rows, rows, 0, [(number, 1)])
                x[:, lane, :count], gains[lane] = rows, weights[number]
                total += weights[number] * rows
            block[self._junctions] = total
            given = (self._struct, shifts, gains, right, count, x, float(kept), block)
            in_stretches(partial(kernel.backward, *given), chains, seconds)
            kept = 1

    def _find_chains(self, matrix: SymmetricRows) -> Mask:
        """Find the chains, and return the mask of the rows that lie on none of them."""
        csr, size = matrix.csr, matrix.size
        state = (np.diff(csr.indptr) == 3).astype(np.uint8)
        state[matrix.interface_rows()] = 0
        start, rows, ends = (np.empty(k * size + 2, dtype=np.int32) for k in (1, 1, 2))
        diagonal, onward, inward = (np.empty(size + 1) for _ in range(3))
        self._arrays = (start, rows, diagonal, onward, ends, inward)
        count = self._kernels[1].find(size, *matrix.pattern, csr.data, state, *self._arrays)
        self._ends = ends[: 2 * count].reshape(count, 2)
        self._ends[:] = np.searchsorted(np.flatnonzero(state == 0), self._ends)
        self._struct = struct_pointer(count, *self._arrays)
        return state == 0
