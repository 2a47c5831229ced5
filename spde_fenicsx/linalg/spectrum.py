"""The lowest eigenpairs of a pencil, with none missed and the same at any rank count."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..errors import InputError, SolverError
from ..parallel import allgather_objects, broadcast, on_root
from ..support.arrays import Floats
from .pencil import Pencil
from .petsc.slepc import ShiftInvert, count_below
from .rows import SymmetricRows

# Lanczos needs room, so small problems and large shares of a spectrum are solved densely.
_ALWAYS_DENSE = 300
DENSE_LIMIT = 6000

_INVERT_FROM_CONDITION = 1e6
_EXTRA_PAIRS = 3
_MAX_ROUNDS = 200


class Eigenpairs(NamedTuple):
    values: Floats
    vectors: Floats  # columns, orthonormal in the pencil's mass

    def first(self, count: int) -> "Eigenpairs":
        return Eigenpairs(self.values[:count], self.vectors[:, :count])


class Spectrum:
    """Computes the eigenpairs at first need, and keeps them. `lowest` is collective."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil = pencil
        self._known = Eigenpairs(np.empty(0), np.empty((len(pencil.weights), 0)))
        self._ends = [0]

    def lowest(self, count: int) -> Eigenpairs:
        if count > len(self._known.values):
            pairs = self._dense(count) if self._is_dense(count) else self._sparse(count)
            self._ends = self._cluster_ends(pairs)
            self._known = self._canonical(pairs)
        return self._known.first(count)

    def blur(self) -> float:
        """The widest relative spread of known eigenvalues that are treated as one."""
        values, ends = self._known.values, np.array(self._ends)
        return float((values[ends - 1] / values[np.r_[0, ends[:-1]]]).max() - 1)

    def _is_dense(self, count: int) -> bool:
        size = self._pencil.size
        if size > DENSE_LIMIT and 2 * count > size:
            raise InputError(
                f"{count} eigenpairs are more than half of all {size}, which needs a dense solve, "
                f"and that is limited to {DENSE_LIMIT} nodes. Ask for fewer, or use a coarser mesh."
            )
        return size <= _ALWAYS_DENSE or (size <= DENSE_LIMIT and 8 * count > size)

    def _dense(self, count: int) -> Eigenpairs:
        pencil = self._pencil
        operator = _gathered(pencil.operator)
        mass = _gathered(pencil.mass) if pencil.mass else sparse.eye_array(pencil.size)

        def solve() -> tuple[Floats, Floats]:
            values, vectors = linalg.eigh(operator.toarray(), pencil.mass and mass.toarray())
            # These errors are relative to the largest eigenvalue. Those of the inverse problem are
            # relative to the smallest, so it is better below the spectrum's geometric mean.
            if pencil.condition > _INVERT_FROM_CONDITION:
                inverses, modes = linalg.eigh(mass.toarray(), operator.toarray())
                trusted = int((inverses > np.sqrt(inverses[-1] / pencil.condition)).sum())
                if trusted >= count:
                    inverses, modes = inverses[::-1][:trusted], modes[:, ::-1][:, :trusted]
                    return 1 / inverses, modes / np.sqrt(inverses)
            return values, vectors

        values, vectors = broadcast(pencil.comm, on_root(pencil.comm, solve))
        return Eigenpairs(values, vectors[slice(*pencil.operator.column_map.local_range)].copy())

    def _sparse(self, count: int) -> Eigenpairs:
        """Lanczos can miss copies of a repeated eigenvalue, so go on until a count confirms it."""
        solver = ShiftInvert(self._pencil, self._gap)
        values, vectors = self._known.first(0)
        wanted = count
        for _ in range(_MAX_ROUNDS):
            if self._is_dense(len(values) + wanted):
                return self._dense(count)
            new_values, new_vectors = solver.nearest(wanted + _EXTRA_PAIRS, vectors)
            order = np.argsort(np.r_[values, new_values], kind="stable")
            values = np.r_[values, new_values][order]
            vectors = np.hstack([vectors, new_vectors])[:, order]

            ends = self._cluster_ends(Eigenpairs(values, vectors))
            end = next(end for end in ends if end >= count)
            if end == len(values):
                wanted = max(end - count, 1)  # no gap is in sight yet
                continue
            wanted = count_below(self._pencil, values[end - 1 : end + 1].mean()) - end
            if wanted == 0:
                return Eigenpairs(values, vectors).first(end)
            if wanted < 0:
                break
            wanted = min(wanted, end)
        raise SolverError(
            f"The {count} lowest eigenvalues could not be confirmed, at condition number "
            f"{self._pencil.condition:.1e}. Remesh the smallest cells, or ask for another count."
        )

    @cached_property
    def _gap(self) -> float:
        """About the distance between the lowest eigenvalues, from a typical cell's stiffness."""
        pencil, pair = self._pencil, self._pencil.pair
        diagonal = pair.stiffness.diagonal() * pencil.weights**2 / pencil.lower
        typical = np.exp(pencil.comm.allreduce(np.log(diagonal).sum()) / pencil.size)
        return max(float(typical) / pencil.size ** (2 / pair.dim), 1e-12)

    def _cluster_ends(self, pairs: Eigenpairs) -> list[int]:
        """The index after each cluster of eigenvalues that rounding cannot tell apart."""
        values, pencil = pairs.values, self._pencil
        # Rounding moves an eigenvalue in proportion to the entries where its eigenvector is large.
        sizes = pencil.comm.allreduce(pencil.operator.diagonal() @ pairs.vectors**2)
        noise = 32 * np.finfo(float).eps * sizes + 1e-9 * (values - values[0] + self._gap)
        gaps = np.diff(values) > np.maximum(noise[1:], noise[:-1])
        return [*(np.flatnonzero(gaps) + 1).tolist(), len(values)]

    def _canonical(self, pairs: Eigenpairs) -> Eigenpairs:
        """Fix each sign, and the basis of each eigenspace, by projecting fixed vectors."""
        groups = list(map(slice, [0, *self._ends], self._ends))
        probes = self._pencil.probes(range(max(group.stop - group.start for group in groups)))
        projections = self._pencil.inner(pairs.vectors, probes)
        for group in groups:
            rotation, triangle = np.linalg.qr(projections[group, : group.stop - group.start])
            rotation *= np.where(np.diag(triangle) < 0, -1, 1)
            pairs.vectors[:, group] = pairs.vectors[:, group] @ rotation
        return pairs


def _gathered(matrix: SymmetricRows) -> sparse.csr_array:
    return sparse.vstack(allgather_objects(matrix.comm, matrix.with_global_columns()))
