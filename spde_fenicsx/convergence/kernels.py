"""Kernels between two sets of points, as operators on blocks of columns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError
from ..models.field import Field
from ..parallel import raise_together
from ..support.arrays import Floats

type Kernel = Callable[[Any, Any], Floats]

# Either dense, or a few weighted columns of the identity.
type Columns = NDArray[np.float64] | sparse.csc_array

BLOCK_ENTRIES = 4_000_000


class FieldKernel:
    """This rank's `rows` of the kernel between x and y."""

    def __init__(self, field: Field, x: Any, y: Any, rows: slice) -> None:
        self._field = field
        self._left = field.domain.basis(x)[rows]
        self._right = field.domain.basis(y).T.tocsr()
        self._nodal: Floats | None = None

    def keep_nodal_covariance(self) -> None:
        """Compute the dense covariance once, which saves solves on a mesh with few nodes."""
        self._nodal = self._product(np.eye(self._field.domain.num_nodes))

    def __matmul__(self, columns: Columns) -> Floats:
        loads = (self._right @ columns).T
        if self._nodal is not None:
            return self._left @ (loads @ self._nodal).T
        return self._left @ self._product(loads.toarray() if sparse.issparse(loads) else loads).T

    def _product(self, vectors: Floats) -> Floats:
        return self._field.domain.gather(self._field.apply_covariance(vectors))


class ExactKernel:
    def __init__(self, comm: MPI.Intracomm, kernel: Kernel, x: Any, y: Any, rows: slice) -> None:
        self._comm, self._kernel, self._x, self._y = comm, kernel, x[rows], y

    def __matmul__(self, columns: Columns) -> Floats:
        y = self._y
        if isinstance(columns, sparse.csc_array):
            used = slice(columns.indices[0], columns.indices[-1] + 1)
            y, columns = y[used], columns[used]
        result = np.empty((len(self._x), columns.shape[1]))
        step = max(BLOCK_ENTRIES // len(y), 1)
        with raise_together(self._comm):
            for first in range(0, len(self._x), step):
                x = self._x[first : first + step]
                values = np.asarray(self._kernel(x, y))
                if values.shape != (len(x), len(y)) or not np.isfinite(values).all():
                    raise InputError(
                        f"reference(x, y) must give finite values of shape {(len(x), len(y))}, "
                        f"as the kernels of spde.exact do. It gave the shape {values.shape}."
                    )
                result[first : first + step] = values @ columns
        return result


def kernel_between(
    comm: MPI.Intracomm, source: Field | Kernel, x: Any, y: Any, rows: slice
) -> FieldKernel | ExactKernel:
    if isinstance(source, Field):
        return FieldKernel(source, x, y, rows)
    return ExactKernel(comm, source, x, y, rows)
