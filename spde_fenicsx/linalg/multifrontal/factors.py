"""The factorisation of a symmetric block matrix, which need not be definite, front by front.

A front [[F₁₁, F₁₂], [F₂₁, F₂₂]] keeps the LU factors of F₁₁ and X = F₂₁ F₁₁⁻¹, and passes
F₂₂ − X F₁₂ up to its parent. The determinant is the product of those of all F₁₁. Takahashi's
recursion walks back down the tree for the inverse Z on the matrix's own pattern:

    Z₂₁ = −Z₂₂ X,    Z₁₁ = F₁₁⁻¹ − Xᵀ Z₂₁.

MUMPS cannot serve here: PETSc gives no access to its factor, and its own entries of the inverse
take time quadratic in the nodes.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.linalg import cython_blas, cython_lapack

from ...errors import SolverError
from ...parallel import allgather, raise_together, reduced
from ...runtime.native import struct_pointer
from ...support import limits
from ...support.arrays import Floats, Indices
from ..reporting import Report, ignore
from .dissection import Analyses
from .kronecker import KroneckerSum

_MOST_CORRECTION = 0.03
_CURE = "Use a more even mesh, a shorter range, or more noise."


class Factors:
    """The immutable factors of one matrix. All methods are collective.

    Rows from `nodes` on are constraints. If memory is short, the error names the task as `what`,
    and gives the advice `cure`.
    """

    def __init__(
        self, matrix: KroneckerSum, analyses: Analyses, nodes: int, what: str, cure: str
    ) -> None:
        self._matrix, comm, width = matrix, matrix.comm, matrix.width
        wholes = matrix.whole_terms()
        self._tree = tree = analyses.of(comm, _pattern(wholes), nodes)
        self._sizes = sizes = width * (tree.owns + tree.borders)
        panels = width * tree.owns * sizes * (tree.ranks == comm.rank)
        with raise_together(comm):
            limits.require_memory(8.0 * (panels.sum() + 3 * sizes.max() ** 2), what, cure)
            pivots = np.empty(width * len(tree.order), dtype=np.intc)
            self._arrays = (np.empty(panels.sum()), np.cumsum(panels) - panels, pivots)
            entries = np.column_stack([whole[tree.rows, tree.columns] for whole in wholes])
        routines = _address(cython_blas, "dgemm"), _address(cython_lapack, "dgetrf")
        self._struct = struct_pointer(*routines, *self._arrays, width)

        blocks, logarithm = np.array([block for _, block in matrix.terms], float), np.zeros(1)
        arguments = (entries, blocks, len(blocks), logarithm)
        self._sweep(tree.kernel.factorise, arguments, (width * tree.borders) ** 2)
        self.log_determinant = float(reduced(comm, logarithm)[0])  # of its absolute value
        if not np.isfinite(self.log_determinant):
            raise SolverError(f"The matrix is singular to rounding. {_CURE}")

    def solve(self, block: Floats) -> Floats:
        """E S⁻¹ Eᵀ times `block`, where S is the matrix and E selects each node's first unknown.

        `block` holds this rank's rows. One step of iterative refinement restores the accuracy that
        is lost by pivoting only within fronts.
        """
        right = np.zeros((len(block), self._matrix.width, block.shape[1]))
        right[:, 0] = block
        solution = self._substituted(right)
        correction = self._substituted(right - self._matrix @ solution)
        corrections, sizes = (np.abs(x).max(axis=(0, 1)) for x in (correction, solution))
        if not (corrections <= _MOST_CORRECTION * sizes).all():
            raise SolverError(f"Rounding has ruined the factorisation. {_CURE}")
        own = self._matrix.own_rows()
        return solution[own, 0] + correction[own, 0]

    def selected_inverse(self, report: Report = ignore) -> sparse.csr_array:
        """The first entry of each block of the inverse on the matrix's pattern, on every rank."""
        tree = self._tree
        entries, messages = np.zeros(len(tree.rows)), (self._matrix.width * tree.borders) ** 2
        self._sweep(tree.kernel.invert, (entries,), messages, report, is_downward=True)
        return tree.matrix(reduced(tree.comm, entries))

    def _substituted(self, right: Floats) -> Floats:
        """The solution at all ranks' rows. `right` has the shape (own rows, width, columns)."""
        tree, (_, width, count) = self._tree, right.shape
        x = allgather(tree.comm, right).take(tree.order, axis=0)
        message_sizes = width * count * tree.borders
        self._sweep(tree.kernel.forward, (x, count), message_sizes)
        self._sweep(tree.kernel.backward, (x, count), message_sizes, is_downward=True)
        x[np.repeat(tree.ranks != tree.comm.rank, tree.owns)] = 0
        solution = np.empty_like(x)
        solution[tree.order] = reduced(tree.comm, x)
        return solution

    def _sweep(
        self,
        run: Callable[..., int],
        arguments: tuple[Any, ...],
        message_sizes: Indices,
        report: Report = ignore,
        is_downward: bool = False,
    ) -> None:
        """Run a kernel on this rank's fronts, and carry the messages that cross to other ranks."""
        tree, rank, sizes = self._tree, self._tree.comm.rank, self._sizes
        crossing = np.flatnonzero(tree.is_crossing)
        senders, receivers = (crossing, tree.parents[crossing])[:: -1 if is_downward else 1]
        is_ours = (tree.ranks[senders] == rank) | (tree.ranks[receivers] == rank)
        with raise_together(tree.comm):
            buffers = [np.empty(size) for size in message_sizes[crossing] * is_ours]
            messages, places = np.zeros(len(sizes), dtype=np.uintp), np.empty_like(tree.order)
            work = np.empty((sizes * tree.owns).max() * self._matrix.width)
        messages[crossing] = [buffer.ctypes.data for buffer in buffers]
        arrays = (messages, tree.is_crossing, places, np.empty(sizes.max(), dtype=np.int64), work)
        state = (ctypes.c_void_p * 5)(*(array.ctypes.data for array in arrays))

        effort = tree.owns * sizes.astype(float) ** 2 * (tree.ranks == rank)
        # On a communicator of its own, where no message of the user's can be taken for ours.
        comm, sent, has_failed = tree.comm.Dup(), [], 0
        try:
            for fronts in tree.steps[:: -1 if is_downward else 1]:
                for k in np.flatnonzero(np.isin(receivers, fronts)).tolist():
                    comm.Recv(buffers[k], tree.ranks[senders[k]], k)
                given = (tree.struct, self._struct, state, fronts, len(fronts), *arguments)
                has_failed = has_failed or run(*given)  # the others still get their messages
                for k in np.flatnonzero(np.isin(senders, fronts)).tolist():
                    sent.append(comm.Isend(buffers[k], tree.ranks[receivers[k]], k))
                report(effort[fronts].sum() / max(effort.sum(), 1))
            MPI.Request.Waitall(sent)
        finally:
            comm.Free()
            tree.kernel.drop_messages(state, len(messages))
        if tree.comm.allreduce(has_failed):
            raise MemoryError("a front of the factorisation does not fit")


def _pattern(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    """The union of the patterns, with the entries that are stored as zeros."""
    ones = [sparse.csr_array((np.ones(x.nnz), x.indices, x.indptr), x.shape) for x in matrices]
    return sum(ones[1:], ones[0]).sorted_indices()


def _address(module: Any, name: str) -> int:
    """Where SciPy's own BLAS or LAPACK has this routine, so that no other must be linked."""
    capsule, python = module.__pyx_capi__[name], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", python))
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return prototype(("PyCapsule_GetPointer", python))(capsule, name_of(capsule))
